"""Settings, read from TAILCAST_* environment variables. docs/operations.md describes each."""

import os
from typing import Annotated, Any

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


def _cores() -> int:
    available = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return len(available) if available else os.cpu_count() or 1


class Settings(BaseSettings):
    # Errors must not echo their input: it may be a key or a password.
    model_config = SettingsConfigDict(
        env_prefix="TAILCAST_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str = Field("sqlite:///tailcast.db", repr=False)
    broker_url: str | None = Field(None, repr=False)
    api_keys: Annotated[tuple[str, ...], NoDecode] = Field((), repr=False)
    read_keys: Annotated[tuple[str, ...], NoDecode] = Field((), repr=False)
    concurrency: int = Field(default_factory=lambda: min(_cores(), 4), ge=1)
    lease_seconds: float = Field(30.0, ge=1, le=86_400)
    job_seconds: float = Field(900.0, gt=0, le=86_400)
    grace_seconds: float = Field(20.0, ge=0)
    queue_limit: int = Field(20_000, ge=1)
    allow_open: bool = False

    @field_validator("api_keys", "read_keys", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        return value.replace(",", " ").split() if isinstance(value, str) else value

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
        return url

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.read_keys)

    @property
    def kill_after_seconds(self) -> float:
        """For a process too frozen to keep its own time limit."""
        return self.job_seconds + self.lease_seconds + 15
