"""A buffer between a child process and a client, so that a slow client does not hold the child."""

import asyncio
from tempfile import SpooledTemporaryFile

from starlette.types import Message, Send

from tailcast.runtime.channel import Header
from tailcast.runtime.scratch import discard, naming_lack_of_room
from tailcast.service.answering.child import encode_headers

_PIECE_BYTES, _IN_MEMORY_BYTES = 2**18, 2**20
# A child that is this far ahead waits for its client after all.
_MAX_BUFFERED_BYTES = 256 * 2**20


class Spool:
    """One HTTP response, buffered in memory while it is small and in a temporary file beyond."""

    def __init__(self) -> None:
        self.has_begun = False  # whether the client has been sent the status
        self._start: Message | None = None
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._written = self._sent = 0  # offsets in the file
        self._ended = False
        self._error: Exception | None = None
        self._changed, self._emptied = asyncio.Event(), asyncio.Event()

    async def add(self, start: Header, piece: bytes) -> None:
        """Takes one message from the child: the status and headers, or a piece of the body."""
        if start:
            self._start = start | {"headers": encode_headers(start["headers"])}
            return
        await asyncio.sleep(0)  # a fast child must not keep other requests out
        if self._written > _MAX_BUFFERED_BYTES:
            self._emptied.clear()
            await self._emptied.wait()
        self._file.seek(self._written)
        with naming_lack_of_room():
            self._written += self._file.write(piece)
            self._file.flush()
        self._changed.set()

    def end(self, error: Exception | None = None) -> None:
        """Marks the response as complete or, with an error, as failed."""
        self._ended, self._error = True, error
        self._changed.set()

    def close(self) -> None:
        """Discards the buffer."""
        discard(self._file)

    async def deliver(self, send: Send) -> None:
        """Sends the response to the client as it arrives. Raises any error that ended it."""
        while True:
            await self._changed.wait()
            if self._error:
                raise self._error
            if not self.has_begun and self._start:
                self.has_begun = True
                await send(self._start)
            piece = self._next_piece()
            more = bool(self._written or self._error) or not self._ended
            if not self._written and not self._ended:
                self._changed.clear()
            await send({"type": "http.response.body", "body": piece, "more_body": more})
            if not more:
                return
            await asyncio.sleep(0)  # a fast client must not keep other requests out

    def _next_piece(self) -> bytes:
        """Returns the next unsent bytes. Once all are sent, the file is reused from its start."""
        self._file.seek(self._sent)
        piece = self._file.read(min(_PIECE_BYTES, self._written - self._sent))
        self._sent += len(piece)
        if self._sent == self._written:
            self._sent = self._written = 0
            self._emptied.set()
        return piece
