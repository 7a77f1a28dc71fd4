"""Names the groups of arrays that reading a dataset makes, and keeps them in a folder."""

from pathlib import Path
from typing import Protocol

from tailcast.store.packing import Arrays, pack_arrays, unpack_arrays

# A dataset keeps these groups. `VALUES` has one for each few hundred sites. For an
# extension, a grid may keep its source's last steps as `TAIL`, and a network keeps each station's
# last time as `ENDS`.
VALUES, TAIL, ENDS = KEPT = "values", "tail", "ends"
INDEX = "index"


class Shelf(Protocol):
    """Keeps groups of arrays by name and position: in a folder, or in the database."""

    def put(self, name: str, position: int, arrays: Arrays) -> None:
        """Keep a group."""

    def get(self, name: str, position: int) -> Arrays:
        """Return a group that was kept."""


class FolderShelf:
    """Keeps each group as a file in a folder."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self.folder = folder

    def path(self, name: str, position: int) -> Path:
        """Return the file that holds a group, packed as the database takes it."""
        return self.folder / f"{name}.{position}"

    def count(self, name: str) -> int:
        """Return how many groups have this name."""
        return len(list(self.folder.glob(f"{name}.*")))

    def put(self, name: str, position: int, arrays: Arrays) -> None:
        self.path(name, position).write_bytes(pack_arrays(arrays))

    def get(self, name: str, position: int) -> Arrays:
        return unpack_arrays(self.path(name, position).read_bytes())
