"""Who may read, and who may write."""

import hashlib
import hmac

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from tailcast.service.problems import ProblemError
from tailcast.settings import Settings

OPEN_PATHS = ("/healthz", "/readyz")
_READING = ("GET", "HEAD")


class AccessControl:
    """Runs before routing, so that no route can be left unguarded."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http" and scope["path"] not in OPEN_PATHS and self._settings.has_keys:
            refusal = self._check_key(scope["method"], Headers(scope=scope))
        await (refusal.response() if refusal else self._app)(scope, receive, send)

    def _check_key(self, method: str, headers: Headers) -> ProblemError | None:
        scheme, _, key = headers.get("authorization", "").partition(" ")
        key = key.strip() if scheme.lower() == "bearer" else ""
        writes, reads = _among(key, self._settings.api_keys), _among(key, self._settings.read_keys)
        if not (writes or reads):
            detail = "Send a valid key in the header `Authorization: Bearer KEY`."
            return ProblemError(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})
        if not writes and method not in _READING:
            return ProblemError(403, "read_only", "This key can only read. Use a full key.")
        return None


def _among(key: str, keys: tuple[str, ...]) -> bool:
    """In constant time: digests hide the lengths, and every key is compared."""
    given = hashlib.sha256(key.encode()).digest()
    return sum(hmac.compare_digest(given, hashlib.sha256(k.encode()).digest()) for k in keys) > 0
