"""Lets a long computation report its progress, and be stopped."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Progress:
    """Maps one step's progress, from 0 to 1, onto the part `start` to `end` of the whole job.

    The listener gets the job's fraction and a message. It may raise an exception to stop the work.
    """

    listener: Callable[[float, str], None] | None = None
    start: float = 0.0
    end: float = 1.0

    def report(self, fraction: float, message: str) -> None:
        """Tell the listener that `fraction` of this step is done."""
        if self.listener:
            self.listener(self._overall(fraction), message)

    def part(self, start: float, end: float) -> "Progress":
        """Return the Progress of a sub-step that runs from `start` to `end` of this step."""
        return Progress(self.listener, self._overall(start), self._overall(end))

    def split(self, count: int) -> list["Progress"]:
        """Return the Progress of each of `count` equal sub-steps."""
        return [self.part(k / count, (k + 1) / count) for k in range(count)]

    def each(self, items: Sequence[T], message: str) -> Iterator[T]:
        """Yield the items, and report the share that is done before each."""
        for done, item in enumerate(items):
            self.report(done / len(items), message)
            yield item

    def _overall(self, fraction: float) -> float:
        return self.start + fraction * (self.end - self.start)


SILENT = Progress()
