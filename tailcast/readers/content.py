"""Gives one interface to a file's bytes, whether they are in memory or on disk."""

import io
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Content:
    """Holds a file as its bytes or as its path. It can be read any number of times."""

    place: bytes | Path
    scratch: Path | None = None  # a folder for what is `derived`, which its owner removes

    def __len__(self) -> int:
        return len(self.place) if isinstance(self.place, bytes) else self.place.stat().st_size

    def open(self) -> IO[bytes]:
        return io.BytesIO(self.place) if isinstance(self.place, bytes) else self.place.open("rb")

    def first(self, count: int) -> bytes:
        with self.open() as stream:
            return stream.read(count)

    def startswith(self, marks: bytes | tuple[bytes, ...]) -> bool:
        return self.first(16).startswith(marks)

    def chunks(self) -> Iterator[bytes]:
        with self.open() as stream:
            yield from chunks_of(stream)

    def whole(self) -> bytes:
        return self.place if isinstance(self.place, bytes) else self.place.read_bytes()

    def derived(self, chunks: Iterable[bytes]) -> "Content":
        """Return new content, such as an unpacked file.

        It is on disk if there is a `scratch` folder.
        """
        if self.scratch is None:
            return Content(b"".join(chunks))
        with tempfile.NamedTemporaryFile(dir=self.scratch, delete=False) as file:
            file.writelines(chunks)
        return Content(Path(file.name), self.scratch)


def chunks_of(stream: IO[bytes] | io.BufferedIOBase) -> Iterator[bytes]:
    return iter(partial(stream.read, CHUNK_BYTES), b"")
