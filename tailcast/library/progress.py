"""Shows a progress bar in a terminal or a notebook."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tailcast.library.backend import Report

_LAYOUT = "{desc} {bar:20} {percentage:3.0f}% {elapsed}"
_DELAY_SECONDS = 0.5  # quick work shows no bar


@contextmanager
def progress_bar(shown: bool | None = None) -> Iterator[Report]:
    """Yield a function that moves the bar, from any thread. By default only people see a bar."""
    if shown is None:
        shown = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not shown:
        yield lambda share, message: None
        return
    from tqdm import tqdm

    lock = threading.Lock()
    with tqdm(total=1.0, bar_format=_LAYOUT, leave=False, delay=_DELAY_SECONDS, miniters=0) as bar:

        def report(share: float, message: str) -> None:
            with lock:
                bar.set_description_str(message, refresh=False)
                bar.update(min(share, 1.0) - bar.n)

        yield report
