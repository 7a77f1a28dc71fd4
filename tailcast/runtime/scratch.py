"""Keeps temporary files, names a lack of room for them, and removes those that a kill has left.

A folder's user holds a lock on it. The system drops that however the process ends.
"""

import errno
import fcntl
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_PREFIX = "tailcast-scratch-"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_REMOVER = ThreadPoolExecutor(1, "removing")
FULL_BELOW_BYTES = 2**20  # a disk with less room counts as full


class NoRoomError(OSError):
    """The temporary folder is full. That is no fault of the request or its file."""

    def __init__(self, *_: object) -> None:
        super().__init__(errno.ENOSPC, "The temporary folder (TMPDIR) has too little room")


def new_scratch_path() -> Path:
    """Returns a new name in the temporary folder, for `held`."""
    return Path(tempfile.gettempdir(), _PREFIX + secrets.token_hex(8))


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Makes the folder if need be, and keeps `remove_abandoned` from it within the block."""
    while True:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            descriptor = os.open(folder, os.O_RDONLY)
            with suppress(OSError):  # without locks, nothing is removed either
                fcntl.flock(descriptor, fcntl.LOCK_SH)
            if folder.is_dir():  # or it was removed just before it was locked
                break
            os.close(descriptor)
    try:
        yield
    finally:
        os.close(descriptor)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yields a temporary folder. Raises NoRoomError if the work fails, and has filled the disk.

    Libraries report a full disk as a damaged file, so the disk itself is asked.
    """
    with naming_lack_of_room(), held(folder := new_scratch_path()):
        try:
            yield folder
        except Exception:
            check_room(folder)
            raise
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def check_room(folder: Path) -> None:
    """Raises NoRoomError if the files in a scratch folder may have been cut short."""
    if any(folder.iterdir()) and shutil.disk_usage(folder).free < FULL_BELOW_BYTES:
        raise NoRoomError


@contextmanager
def naming_lack_of_room() -> Iterator[None]:
    """Raises NoRoomError in place of any error that a full disk or a quota has led to."""
    try:
        yield
    except NoRoomError:
        raise
    except Exception as error:
        cause: BaseException | None = error
        while cause and not (isinstance(cause, OSError) and cause.errno in _NO_ROOM):
            cause = cause.__context__
        if cause:
            raise NoRoomError from error
        raise


def remove(folder: Path | str) -> None:
    """Removes a folder in the background, since a file of gigabytes takes a second to delete."""
    _REMOVER.submit(shutil.rmtree, folder, ignore_errors=True)


def discard(file: IO[bytes]) -> None:
    """Closes a file without a name in the background, which deletes it."""
    _REMOVER.submit(file.close)


def has_room() -> bool:
    """Says whether a small temporary file can be written."""
    with suppress(OSError), tempfile.TemporaryFile() as file:
        os.posix_fallocate(file.fileno(), 0, FULL_BELOW_BYTES)
        return True
    return False


def remove_abandoned() -> int:
    """Removes the scratch folders that no process holds, and returns how many had files."""
    count = 0
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # it is held, gone, or another user's
            descriptor = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                had_files = any(folder.iterdir())
                shutil.rmtree(folder)
                count += had_files
            finally:
                os.close(descriptor)
    return count
