"""Timing and printing."""

import os
import statistics
import time
from contextlib import contextmanager
from functools import partial


@contextmanager
def one_core():
    """Child processes inherit it."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def seconds(work, repeats=5, *arguments):
    """The median time of `work`, after one run that warms it up."""
    return in_turn([partial(work, *arguments)], repeats)[0]


def in_turn(works, repeats=21):
    """The median time of each. They take turns, so a change in the machine's speed hits all."""
    times = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, own in zip(works, times, strict=True):
            began = time.perf_counter()
            work()
            own.append(time.perf_counter() - began)
    return [statistics.median_high(own[1:]) for own in times]


def table(title, header, rows):
    """As Markdown, ready for the docs."""
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
