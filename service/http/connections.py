"""Closes the connections of clients that have gone silent, which uvicorn would keep for ever."""

import asyncio
from functools import cache

from uvicorn.protocols.http.h11_impl import H11Protocol

from tailcast.runtime.settings import Settings

_CHECKS = 4  # in each period of the idle limit
# A client may have good reason to pause while it reads a table, so it gets so many periods.
_PERIODS_TO_READ = 10


@cache
def _idle_seconds() -> float:
    return Settings().idle_seconds


class ImpatientProtocol(H11Protocol):
    """Gives a client the idle limit to send a request's headers, and longer to go on reading."""

    _state: object = None
    _checks_in_state = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._check()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def _check(self) -> None:
        self._timer: asyncio.TimerHandle = self.loop.call_later(
            _idle_seconds() / _CHECKS, self._check
        )
        unsent = self.transport.get_write_buffer_size()
        is_working = self.cycle is not None and not self.cycle.response_complete and not unsent
        if is_working or (state := (self.cycle, unsent)) != self._state:
            self._state, self._checks_in_state = None if is_working else state, 0
            return
        self._checks_in_state += 1
        if self._checks_in_state >= _CHECKS * (_PERIODS_TO_READ if unsent else 1):
            self.transport.abort()
