"""A small disk of a test's own, which it can fill and free."""

import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.shared import unavailable


@contextmanager
def small_disk(megabytes):
    """Yields an empty folder on a file system in memory. Mounting one needs root."""
    folder = Path(tempfile.mkdtemp(prefix="tailcast-disk-"))
    try:
        command = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m,mode=1777", "tmpfs", folder]
        if subprocess.run(command, capture_output=True).returncode:
            unavailable("needs the right to mount a tmpfs")
        try:
            yield folder
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)
    finally:
        folder.rmdir()


@contextmanager
def filled(folder, leaving=0):
    """Takes all the room on a `small_disk` but `leaving` bytes, until the block ends."""
    filler = folder / "filler"
    with suppress(OSError), filler.open("wb", buffering=0) as file:
        while (room := shutil.disk_usage(folder).free - leaving) > 0:
            file.write(bytes(min(room, 2**20)))
    try:
        yield
    finally:
        filler.unlink()
