"""Receives a request's body within its limits of size and time, without parsing or holding it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

from starlette.requests import Request

from tailcast.readers.options import MOST_BYTES_SENT, MOST_DATASET_BYTES, TooLargeError
from tailcast.runtime.scratch import held, naming_lack_of_room, new_scratch_path, remove
from tailcast.service.http.prefix import own_path
from tailcast.service.http.problems import ProblemError
from tailcast.service.http.uploads import MOST_REQUEST_BYTES

_IN_MEMORY_BYTES = 2**16
_MOST_ASSET_BYTES = 64 * 2**20
# So much must arrive within each period of the idle limit, or a trickle could last for ever.
_LEAST_PROGRESS_BYTES = 2**12
# A socket is read only as fast as its body is written, so this keeps each turn of the loop short.
_WRITING = asyncio.Semaphore(2)


@asynccontextmanager
async def received_body(request: Request, idle_seconds: float) -> AsyncIterator[bytes | Path]:
    """Yields a small body itself, and the path of a temporary file that holds any other."""
    folder, first, file = new_scratch_path(), b"", None
    with ExitStack() as kept:
        try:
            with naming_lack_of_room(), ExitStack() as writing:
                async for piece in _pieces(request, idle_seconds):
                    if file is None and len(first := first + piece) > _IN_MEMORY_BYTES:
                        kept.enter_context(held(folder))
                        file = writing.enter_context((folder / "body").open("wb"))
                        piece, first = first, b""
                    if file:
                        async with _WRITING:
                            await asyncio.to_thread(file.write, piece)
            yield folder / "body" if file else first
        finally:
            if file:
                remove(folder)


async def _pieces(request: Request, idle_seconds: float) -> AsyncIterator[bytes]:
    limit, advice = _limit(own_path(request.scope))
    too_large = TooLargeError(f"The body is over {limit >> 20} MiB. {advice}")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    stream, loop, seen, renew_at = request.stream(), asyncio.get_running_loop(), 0, 0
    while True:
        if seen >= renew_at:
            deadline, renew_at = loop.time() + idle_seconds, seen + _LEAST_PROGRESS_BYTES
        try:
            async with asyncio.timeout_at(deadline):
                piece = await anext(stream, None)
        except TimeoutError:
            detail = (
                f"The body stalled for {idle_seconds:g} s, after {seen:,} bytes. Send it again."
            )
            raise ProblemError(408, "request_timeout", detail, {"Connection": "close"}) from None
        if piece is None:
            return
        if (seen := seen + len(piece)) > limit:
            raise too_large
        yield piece


def _limit(path: str) -> tuple[int, str]:
    """Returns the most bytes that may be sent to a path, and what to do with more."""
    if path.endswith("/derive"):
        return MOST_REQUEST_BYTES, "Send only the window and its options."
    if path.startswith("/v1/datasets"):
        return MOST_DATASET_BYTES, "Import it with /v1/imports, or send each year's extremes."
    if path.startswith(("/v1/series", "/v1/batches")):
        return MOST_BYTES_SENT, "Compress it with gzip, or send part."
    if path.endswith("/assets"):
        return _MOST_ASSET_BYTES, "Compress it with gzip, or send fewer assets at a time."
    if path.endswith("/lookup"):
        return MOST_REQUEST_BYTES, "Send fewer points at a time."
    return MOST_REQUEST_BYTES, "Post the series to /v1/series first."
