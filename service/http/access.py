"""Decides who may read and who may write: by key or, without keys, by where a request is from."""

import base64
import hashlib
import hmac
import ipaddress
import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from tailcast.runtime.logs import logging_with
from tailcast.runtime.settings import Key, Settings
from tailcast.service.http.prefix import own_path
from tailcast.service.http.problems import ProblemError
from tailcast.store.workspaces import DEFAULT, in_workspace

OPEN_PATHS = ("/healthz", "/readyz")
_LOOKUP = re.compile(r"/v1/projections/\w+/(lookup|assets)")
_READING = ("GET", "HEAD")
_BROWSER_CHALLENGE = 'Basic realm="Tailcast", charset="UTF-8"'


class AccessControl:
    """Refuses requests before they are routed, and confines the rest to their key's workspace."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._keys = [(_digest(key.secret.encode()), key) for key in settings.keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or own_path(scope) in OPEN_PATHS:
            return await self._app(scope, receive, send)
        headers, method = Headers(scope=scope), scope["method"]
        key = self._key_in(headers)
        if self._keys:
            # A look-up or a table of assets is a POST only because its points do not fit in a URL.
            reads = _LOOKUP.fullmatch(own_path(scope))
            refusal = self._check_key(key, "GET" if reads else method, headers)
        else:
            refusal = self._check_sender(method, headers)
        actor = {"workspace": key.workspace, "key": key.label} if key else {}
        scope["state"]["actor"] = actor  # for the request's own line in the log
        with logging_with(**actor), in_workspace(key.workspace if key else DEFAULT):
            return await (refusal.response() if refusal else self._app)(scope, receive, send)

    def _key_in(self, headers: Headers) -> Key | None:
        """Return the request's key, in a time that does not depend on which it is.

        Digests hide the keys' lengths, and every pair is compared.
        """
        scheme, _, given = headers.get("authorization", "").partition(" ")
        bearer, basic = scheme.lower() == "bearer", scheme.lower() == "basic"
        offered = [given.strip().encode("latin-1")] if bearer else _basic(given) if basic else []
        found = [
            key
            for digest in map(_digest, reversed(offered))
            for known, key in self._keys
            if hmac.compare_digest(digest, known)
        ]
        return max(found, key=lambda key: key.may_write, default=None)

    def _check_key(self, key: Key | None, method: str, headers: Headers) -> ProblemError | None:
        """Return the refusal, unless the key allows the method."""
        bearer = headers.get("authorization", "").partition(" ")[0].lower() == "bearer"
        if key is None:
            detail = (
                "Send a valid key in the header `Authorization: Bearer KEY`. In a browser, give it "
                "as the password."
            )
            challenge = _BROWSER_CHALLENGE if method in _READING and not bearer else "Bearer"
            return ProblemError(401, "unauthorized", detail, {"WWW-Authenticate": challenge})
        # A browser sends Basic credentials by itself, also when another site makes it ask.
        if method not in _READING and not (key.may_write and bearer):
            detail = "To write, send a full key as `Authorization: Bearer KEY`."
            return ProblemError(403, "read_only", detail)
        return None

    def _check_sender(self, method: str, headers: Headers) -> ProblemError | None:
        """Return the refusal of what another site's page may have sent through a browser."""
        host, origin = headers.get("host", ""), headers.get("origin")
        host_name = re.sub(r":\d+$", "", host).strip("[]")
        if not self._settings.allow_open and not is_loopback(host_name):
            detail = "Without keys, the service answers only as localhost. Set TAILCAST_API_KEYS."
            return ProblemError(403, "foreign_host", detail)
        followed_link = method in _READING and headers.get("sec-fetch-dest") == "document"
        other_site = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        other_origin = origin is not None and origin.partition("://")[2].lower() != host.lower()
        if other_origin or (other_site and not followed_link):
            detail = "Without keys, other sites' pages cannot use the service."
            return ProblemError(403, "foreign_origin", detail)
        return None


def is_loopback(host: str) -> bool:
    """Return whether a host's name or address is that of this machine alone."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _basic(encoded: str) -> list[bytes]:
    """Return the user name and password of Basic credentials. Either may be the key."""
    try:
        return base64.b64decode(encoded.strip(), validate=True).split(b":", 1)
    except ValueError:
        return []


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
