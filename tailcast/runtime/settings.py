"""Settings, read from TAILCAST_* environment variables. docs/operations.md describes each."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from pydantic import Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from tailcast.runtime.cores import usable_cores
from tailcast.runtime.urls import Location

# A prefix may not start as any route does, or it could not be told from the rest of a path.
PATH_PREFIX = (
    r"(?!/(?:v1|docs|healthz|readyz|metrics|openapi\.json|static-offline-docs)(?:/|$))"
    r"(?:/[A-Za-z0-9_~-][A-Za-z0-9._~-]{0,99}){0,10}"
)


_KEY_LISTS = ("api_keys", "read_keys", "workspace_keys", "workspace_read_keys")
_WORKSPACE_KEY = r"[A-Za-z0-9_-]{1,64}=[^=].*"


class Key(NamedTuple):
    """A key, and what it opens."""

    secret: str
    workspace: str
    may_write: bool
    label: str  # for the log: its setting and its place there, such as "API_KEYS:2"


def _keys_in(settings: Mapping[str, Any]) -> list[Key]:
    keys = []
    for name in _KEY_LISTS:
        for place, text in enumerate(settings.get(name, ()), 1):
            workspace, secret = text.split("=", 1) if "workspace" in name else ("default", text)
            keys.append(Key(secret, workspace, "read" not in name, f"{name.upper()}:{place}"))
    return keys


def _default_concurrency() -> int:
    return min(usable_cores(), 4)


class Settings(BaseSettings):
    """The settings of one process. The field `name` is read from the variable TAILCAST_NAME."""

    # Errors must not echo their input: it may be a key or a password.
    model_config = SettingsConfigDict(
        env_prefix="TAILCAST_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str = Field("sqlite:///tailcast.db", repr=False)
    broker_url: str | None = Field(None, repr=False)
    api_keys: Annotated[tuple[str, ...], NoDecode] = Field((), repr=False)
    read_keys: Annotated[tuple[str, ...], NoDecode] = Field((), repr=False)
    workspace_keys: Annotated[tuple[str, ...], NoDecode] = Field((), repr=False)
    workspace_read_keys: Annotated[tuple[str, ...], NoDecode] = Field((), repr=False)
    concurrency: int = Field(default_factory=_default_concurrency, ge=1)
    lease_seconds: float = Field(30.0, ge=1, le=86_400)
    job_seconds: float = Field(900.0, gt=0, le=86_400)
    grace_seconds: float = Field(20.0, ge=0)
    queue_limit: int = Field(20_000, ge=1)
    allow_open: bool = False
    path_prefix: str = ""
    api_processes: int = Field(1, ge=1, le=64)
    answer_processes: int = Field(default_factory=_default_concurrency, ge=1, le=64)
    answer_seconds: float = Field(3600.0, gt=0, le=86_400)
    answer_megabytes: int = Field(2048, ge=400)  # an idle child holds about half of that
    answer_queue_limit: int = Field(1000, ge=1)
    idle_seconds: float = Field(60.0, gt=0, le=86_400)
    sources: Annotated[tuple[str, ...], NoDecode] = ()

    @field_validator(*_KEY_LISTS, mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("workspace_keys", "workspace_read_keys")
    @classmethod
    def _one_workspace_a_key(cls, pairs: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        if not all(re.fullmatch(_WORKSPACE_KEY, pair) for pair in pairs):
            raise ValueError(
                "write name=KEY, without spaces. A name has up to 64 letters, digits, `_` or `-`"
            )
        keys = _keys_in(info.data | {info.field_name or "": pairs})
        if len({key.secret for key in keys}) < len({(key.secret, key.workspace) for key in keys}):
            raise ValueError("a key is in two workspaces. Give each its own")
        return pairs

    @field_validator("sources", mode="before")
    @classmethod
    def _url_prefixes(cls, value: Any) -> tuple[str, ...]:
        urls = [url.strip() for url in (value.split(",") if isinstance(value, str) else value)]
        if any("*" in url for url in urls):
            raise ValueError("list folders or buckets, without `*`")
        return tuple(Location.parse(url).url for url in urls if url)

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str) -> str:
        scheme, _, rest = url.partition("://")
        if scheme in ("postgres", "postgresql", "postgresql+psycopg"):
            return f"postgresql+psycopg://{rest}"
        if scheme == "sqlite" and rest.strip("/") and ":memory:" not in rest:
            return url
        raise ValueError("use sqlite:///path/to/file.db or postgresql://user:password@host/name")

    @field_validator("broker_url")
    @classmethod
    def _known_broker(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://")):
            raise ValueError(
                "use redis://host:port/0, or leave it unset to run jobs inside `serve`"
            )
        return url and _with_tls_options(url)

    @field_validator("path_prefix")
    @classmethod
    def _plain_prefix(cls, prefix: str) -> str:
        if not re.fullmatch(PATH_PREFIX, prefix.rstrip("/")):
            raise ValueError(
                "use a path such as /tailcast, which starts as none of the routes does"
            )
        return prefix.rstrip("/")

    def as_environment(self) -> dict[str, str]:
        """Returns the environment variables from which another process reads the same settings."""
        return {
            f"TAILCAST_{name.upper()}": ",".join(value) if isinstance(value, tuple) else str(value)
            for name, value in self
            if value is not None
        }

    @property
    def keys(self) -> list[Key]:
        """Returns every key. If there are none, requests need none."""
        return _keys_in(vars(self))

    @property
    def kill_after_seconds(self) -> float:
        """Returns when a job's process is killed, if it is too stuck to end the job itself."""
        return self.job_seconds + self.lease_seconds + 15


def _with_tls_options(url: str) -> str:
    """Returns the URL with explicit TLS options, in a form that both Celery and redis-py accept.

    By default, only one of them checks the server's certificate.
    """
    if not url.startswith("rediss://"):
        return url
    address, _, query = url.partition("?")
    options = dict(parse_qsl(query))
    check = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if check not in ("required", "optional", "none"):
        raise ValueError("`ssl_cert_reqs` should be required, optional or none")
    check_hostname = options.get("ssl_check_hostname", "true").lower() not in ("false", "0", "no")
    options["ssl_cert_reqs"] = check
    options["ssl_check_hostname"] = str(check_hostname and check != "none").lower()
    return f"{address}?{urlencode(options)}"
