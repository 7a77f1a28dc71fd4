"""The command line's consoles and exit codes."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NoReturn

from rich.console import Console

from tailcast.commands.flags import UPLOAD_FLAGS
from tailcast.library.errors import JobError, RequestError, TailcastError
from tailcast.library.packing import UNUSABLE_FILES

# Markup is off, since a user's text may hold brackets.
OUT, ERRORS = (
    Console(stderr=to_errors, markup=False, emoji=False, highlight=False, soft_wrap=True)
    for to_errors in (False, True)
)
_HINTS = {"unavailable": " Check --url."} | dict.fromkeys(
    ("unauthorized", "read_only", "foreign_host"), " Put the key in TAILCAST_KEY."
)


class Exit(IntEnum):
    """The exit codes, which docs/reports.md lists."""

    JOB_FAILED = 1
    USAGE = 2
    REFUSED = 3
    UNAVAILABLE = 4
    WARNINGS = 5


def stop(code: Exit, message: str) -> NoReturn:
    """Print the message to standard error, and exit with that code."""
    ERRORS.print(message)
    raise SystemExit(int(code))


@contextmanager
def exit_on_errors() -> Iterator[None]:
    """Print an error of the library with a hint for the command line, and exit with its code."""
    try:
        yield
    except JobError as error:
        stop(Exit.JOB_FAILED, str(error))
    except RequestError as error:
        hint = ""
        if name := error.parameter:
            option = f"--{name.replace('_', '-')} " if name in UPLOAD_FLAGS else f"--read {name}="
            hint = f" On the command line: {option}..."
        hint += " On the command line: --stations FILE" if "part `stations`" in str(error) else ""
        stop(Exit.USAGE if error.code == UNUSABLE_FILES else Exit.REFUSED, f"{error}{hint}")
    except TailcastError as error:
        stop(Exit.UNAVAILABLE, f"{error}{_HINTS.get(error.code, '')}")
