"""Messages between a parent and its child process, over a Unix socket.

A message is a JSON header and a body of raw bytes, preceded by their two lengths. Nothing is
pickled, so a child that a hostile file has taken over cannot run code in its parent.
"""

import asyncio
import json
import socket
import struct
from typing import Any

Header = dict[str, Any]

_LENGTHS = struct.Struct("!II")
_MAX_READ_BYTES = 2**18
# A child's `faulthandler` writes to the channel, and begins so. No header is that long.
_CRASH_REPORT = b"Fatal Py"


class ChannelClosedError(Exception):
    """The process at the other end has closed the channel, died, or sent a broken message."""


class CrashedError(ChannelClosedError):
    """The process has crashed, as opposed to being killed. The message says where."""


class Channel:
    """One end of a socket pair. It is tied to no event loop, and serves one task at a time."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.socket = connection

    async def send(self, header: Header, body: bytes = b"") -> None:
        """Sends one message, and waits while the socket's buffer is full."""
        text = json.dumps(header).encode()
        message = _LENGTHS.pack(len(text), len(body)) + text + body
        try:
            await asyncio.get_running_loop().sock_sendall(self.socket, message)
        except ConnectionError as error:
            raise ChannelClosedError from error

    async def receive(self) -> tuple[Header, bytes]:
        """Waits for the next message, and returns its header and its body."""
        try:
            if (lengths := await self._read(_LENGTHS.size)) == _CRASH_REPORT:
                raise CrashedError((lengths + await self._last_words()).decode(errors="replace"))
            header_size, body_size = _LENGTHS.unpack(lengths)
            return json.loads(await self._read(header_size)), await self._read(body_size)
        except (ConnectionError, ValueError) as error:
            raise ChannelClosedError from error

    async def _last_words(self) -> bytes:
        loop, text = asyncio.get_running_loop(), b""
        while len(text) < 4000 and (piece := await loop.sock_recv(self.socket, 4000)):
            text += piece
        return text

    async def _read(self, size: int) -> bytes:
        loop, data = asyncio.get_running_loop(), bytearray()
        while missing := size - len(data):
            if not (piece := await loop.sock_recv(self.socket, min(missing, _MAX_READ_BYTES))):
                raise ChannelClosedError
            data += piece
        return bytes(data)
