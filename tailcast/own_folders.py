"""Makes sure that `models`, `service` and the rest are Tailcast's.

They are common names. Python looks in the working folder and on PYTHONPATH first, where a user may
well have a `models.py`. So each Tailcast process calls `prefer_own_folders` before anything else.
Importing `tailcast` does not: in a user's own program, those names are theirs.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

FOLDERS = ("service", "workers", "models", "store", "migrations")
_ROOT = str(Path(__file__).parent.parent)


class _OwnFolders:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [_ROOT]) if name in FOLDERS else None


def prefer_own_folders() -> None:
    sys.meta_path.insert(0, _OwnFolders())
