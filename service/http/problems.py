"""Maps every error to a status and an RFC 9457 problem document. It is the only such handler."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from sqlalchemy import exc
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from tailcast.models.base import DataError
from tailcast.readers.formats.validation import explain
from tailcast.runtime.scratch import NoRoomError
from tailcast.service.operations.refusals import refusal_of
from tailcast.store.errors import (
    InUseError,
    KeyReusedError,
    NotFoundError,
    QueueFullError,
    UnstorableError,
)
from tailcast.store.faults import Outage, cause_of, outage_of

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_STATUS_OF_REFUSAL = {"too_large": 413, "source_not_allowed": 403}
# The status and code of each error that the store raises.
_CAUSES: dict[type[Exception], tuple[int, str]] = {
    UnstorableError: (413, "too_large"),
    NotFoundError: (404, "not_found"),
    InUseError: (409, "in_use"),
    KeyReusedError: (422, "key_reused"),
    QueueFullError: (429, "queue_full"),
}
_OF_OUTAGE = {
    Outage.AWAY: (503, "database_unavailable", "The database is not answering. Try again shortly."),
    Outage.FULL: (507, "database_full", "The database's disk is full, so nothing was stored."),
    Outage.READ_ONLY: (503, "database_read_only", "The database is read-only for now. Try again."),
}


class Problem(BaseModel):
    """Says why a request failed. Programs should match the code; the detail may be reworded."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    code: str
    parameter: str | None = None
    """Setting this query parameter would settle the problem."""
    candidates: list[str] | None = None
    """With the code "ambiguous", these are the possible values of `parameter`."""


class ProblemError(Exception):
    """Carries a refusal of the HTTP layer itself, with its status. Operations never raise one."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        headers: Mapping[str, str] | None = None,
        **more: Any,
    ) -> None:
        super().__init__(detail)
        self.status, self.code, self.headers = status, code, headers
        self._more = more

    def response(self) -> JSONResponse:
        """Return the problem document as a response."""
        # A user's text may hold half a surrogate pair, which UTF-8 cannot carry.
        detail = str(self).encode(errors="replace").decode()
        own = {"title": HTTPStatus(self.status).phrase, "status": self.status, "code": self.code}
        body = Problem(detail=detail, **own, **self._more).model_dump(exclude_none=True)
        return JSONResponse(body, self.status, self.headers, MEDIA_TYPE)


def database_unavailable(outage: Outage = Outage.AWAY) -> ProblemError:
    """Return the problem of a database that does not answer, or takes no writes."""
    return ProblemError(*_OF_OUTAGE[outage], {"Retry-After": "5"})


EXPECTED: tuple[type[Exception], ...] = (
    DataError,
    *_CAUSES,
    exc.SQLAlchemyError,
    NoRoomError,
    MemoryError,
    ProblemError,
    ClientDisconnect,
    RequestValidationError,
    HTTPException,
)
INTERNAL_ERROR = ProblemError(
    500,
    "internal_error",
    "Tailcast met a fault of its own. Its log has it under this X-Request-ID.",
)
STOPPING = ProblemError(
    503, "answer_lost", "The service is stopping. Try again.", {"Retry-After": "1"}
)
PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {
        "description": description,
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    for status, description in [("4XX", "The request cannot be served"), ("5XX", "Try again later")]
}


def install_handlers(app: FastAPI) -> None:
    """Handle the expected errors. `RequestTelemetry` logs any other, and answers with a 500."""
    for kind in EXPECTED:
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> JSONResponse:
    return as_problem(request, error).response()


def as_problem(request: Request, error: Exception) -> ProblemError:
    """Return the problem that an expected error stands for, and raise any other again."""
    match error:
        case ProblemError():
            return error
        case DataError():
            code, parameter, candidates = refusal_of(error)
            status = _STATUS_OF_REFUSAL.get(code, 422)
            return ProblemError(
                status, code, str(error), parameter=parameter, candidates=candidates
            )
        case ClientDisconnect():
            return ProblemError(400, "bad_request", "The client left before its body had arrived.")
        case RequestValidationError():
            return ProblemError(422, "invalid_request", explain(error.errors(), error.body))
        case HTTPException():
            code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "_")
            route = f"{request.method} {request.url.path[:200]}"
            detail = f"{error.detail}: {route}. See /docs for the routes and what they take."
            return ProblemError(error.status_code, code, detail, error.headers)
        case exc.SQLAlchemyError() if outage := outage_of(error):
            log.warning("The request was turned away: %s", cause_of(error))
            return database_unavailable(outage)
        case NoRoomError():
            log.warning("The request was turned away: temporary_folder: its disk is full")
            detail = (
                "The service's temporary folder has too little room for this request. Nothing was "
                "stored. Try again once room has been made there."
            )
            return ProblemError(507, "temporary_folder_full", detail, {"Retry-After": "5"})
        case MemoryError():
            detail = "The request needs more memory than it may have. Send or ask for less."
            return ProblemError(422, "memory_limit", detail)
    for cause, (status, code) in _CAUSES.items():
        if isinstance(error, cause):
            headers = {"Retry-After": "10"} if cause is QueueFullError else None
            return ProblemError(status, code, str(error), headers)
    raise error
