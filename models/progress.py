"""How long work says where it is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Progress:
    """Maps a step's own 0 to 1 onto the whole job. The listener may raise to stop the work."""

    listener: Callable[[float, str], None] | None = None
    start: float = 0.0
    end: float = 1.0

    def report(self, fraction: float, message: str) -> None:
        """`fraction` is of this step."""
        if self.listener:
            self.listener(self._overall(fraction), message)

    def part(self, start: float, end: float) -> "Progress":
        """For a step that takes this stretch of this one."""
        return Progress(self.listener, self._overall(start), self._overall(end))

    def each(self, items: Sequence[T], message: str) -> Iterator[T]:
        """Reports before each item."""
        for done, item in enumerate(items):
            self.report(done / len(items), message)
            yield item

    def _overall(self, fraction: float) -> float:
        return self.start + fraction * (self.end - self.start)


SILENT = Progress()
