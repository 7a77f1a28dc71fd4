"""Sends requests to a service, and repeats them safely while it is away or busy."""

import random
import time
import uuid
from collections.abc import Callable
from typing import IO, Any

import httpx

from tailcast.library.errors import NotFoundError, RequestError, ServiceError, TailcastError

# A service takes this long at most to read a dataset.
_TIMEOUT = httpx.Timeout(1900, connect=10)
# An address that has never answered is more likely wrong than restarting.
_FIRST_CONTACT_SECONDS = 10.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 5.0
_BUSY = (408, 429, 502, 503, 504)
_REFUSED = (400, 409, 413, 422)


class Transport:
    """Holds the connections to one service."""

    def __init__(self, url: str, key: str | None, retry_seconds: float) -> None:
        try:
            headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
            self._http = httpx.Client(base_url=url, headers=headers, timeout=_TIMEOUT)
        except (httpx.InvalidURL, UnicodeError) as error:
            cause = "its key should be ASCII" if isinstance(error, UnicodeError) else error
            raise _unavailable(str(cause)) from None
        self.url = str(self._http.base_url.copy_with(userinfo=b"")).rstrip("/")
        self._retry_seconds, self._has_answered = retry_seconds, False

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def json(self, method: str, path: str, **options: Any) -> Any:
        """Return the JSON that the service answers."""
        try:
            return self.send(method, path, **options).json()
        except ValueError as error:
            if isinstance(error, TailcastError):
                raise
            raise _unavailable("its answer is not JSON") from None

    def send(
        self,
        method: str,
        path: str,
        *,
        into: IO[bytes] | None = None,
        body: Callable[[], dict[str, Any]] = dict,
        headers: dict[str, str] | None = None,
        retry_seconds: float | None = None,
        **options: Any,
    ) -> httpx.Response:
        """Return a successful response, whose content goes `into` a file if one is given.

        `body` returns further options anew for each attempt. All attempts of a POST carry one
        Idempotency-Key, so that it makes nothing twice.
        """
        if self._http.is_closed:
            raise ServiceError("The client is closed. Open the item with a new one.", "unavailable")
        once = {"Idempotency-Key": uuid.uuid4().hex} if method == "POST" else {}
        options["headers"], pause, since = (headers or {}) | once, _FIRST_PAUSE_SECONDS, None
        while True:
            asked_pause = 0.0
            try:
                response = self._attempt(method, f"/v1/{path}", into, options | body())
            except (httpx.UnsupportedProtocol, httpx.LocalProtocolError, httpx.InvalidURL):
                raise _unavailable("check its URL, as in http://host:8000, and its key") from None
            except httpx.RequestError as cause:
                error: TailcastError = _unavailable(str(cause) or type(cause).__name__)
            else:
                self._has_answered, status = True, response.status_code
                if response.is_success or (method, status, since is None) == ("DELETE", 404, False):
                    return response  # an earlier DELETE may have arrived after all
                error = _error_of(response)
                # A bare 500 is from a server that is stopping, and not from Tailcast.
                if status not in _BUSY and (status, error.code) != (500, "unavailable"):
                    raise error
                wait = response.headers.get("Retry-After", "")
                asked_pause = float(wait) if wait.isdecimal() else 0.0
            since = since or time.monotonic()
            left = since + self._patience(retry_seconds) - time.monotonic()
            if left <= 0:
                raise error
            time.sleep(min(max(asked_pause, pause) * random.uniform(1, 1.2), left))
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _patience(self, seconds: float | None) -> float:
        seconds = self._retry_seconds if seconds is None else min(seconds, self._retry_seconds)
        return seconds if self._has_answered else min(seconds, _FIRST_CONTACT_SECONDS)

    def _attempt(
        self, method: str, path: str, into: IO[bytes] | None, options: dict[str, Any]
    ) -> httpx.Response:
        with self._http.stream(method, path, **options) as response:
            if into is None or not response.is_success:
                response.read()
            else:
                into.seek(0)
                into.truncate()
                into.writelines(response.iter_bytes())
        return response


def _unavailable(cause: str) -> ServiceError:
    return ServiceError(f"The service did not answer as Tailcast: {cause}.", "unavailable")


def _error_of(response: httpx.Response) -> TailcastError:
    """Return the error that a problem document stands for."""
    status = response.status_code
    try:
        problem = response.json()
        detail, code = problem["detail"], problem["code"]
    except (ValueError, KeyError, TypeError):
        if status == 413:
            return RequestError("A proxy before the service refuses so large a body.", "too_large")
        return _unavailable(f"{status} {response.reason_phrase}")
    is_refused = status in _REFUSED or code == "source_not_allowed"
    kind = RequestError if is_refused else NotFoundError if status == 404 else ServiceError
    return kind(detail, code, problem.get("parameter"), problem.get("candidates"))
