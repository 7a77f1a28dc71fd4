"""Defines the audit trail: the files behind stored values, and the inputs behind a result."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, Self

from tailcast.models.base import Frozen, omitted_if

# Every result repeats its inputs' lists. The whole of a longer one is in the dataset's summary.
_MOST_FILES = 100


class SourceFile(Frozen):
    """Names one file that values were read from."""

    name: str
    sha256: str | None
    """This is null for a file that was imported without being read whole."""


class Origin(Frozen):
    """Says from which files, and with which options, a series or a dataset was read."""

    sha256: str | None = None
    """This is the file's SHA-256 or, for several, that of their sorted digests, a line each. It is
    null where one is not known.
    """
    files: list[SourceFile] = omitted_if([])
    """These are the files that had names. An extension lists what it extends first, by its id."""
    options: dict[str, Any] = {}
    """These reading options were given."""

    @classmethod
    def of(cls, files: Sequence[SourceFile], options: dict[str, Any]) -> Self:
        """Return the origin of values that were read from one file or more."""
        digests = sorted(file.sha256 for file in files if file.sha256)
        joint = hashlib.sha256("".join(f"{each}\n" for each in digests).encode()).hexdigest()
        if len(files) == 1:
            return cls(
                sha256=files[0].sha256, files=files if files[0].name else [], options=options
            )
        return cls(
            sha256=joint if len(digests) == len(files) else None, files=files, options=options
        )


class RecordedInput(Origin):
    """Describes an input as it was when a result was made. It may have been deleted since.

    A fit or a projection has the name and the origin of its own series or dataset.
    """

    id: str
    kind: str
    name: str | None = None
    unit: str | None = None
    read_as: dict[str, Any] = {}
    """This was decided while reading, such as the column and any `window`."""

    @classmethod
    def described(
        cls, identifier: str, kind: str, summary: Mapping[str, Any], with_files: bool
    ) -> Self:
        """Return the record of an input, from the summary of its series or dataset."""
        origin = summary.get("origin", {})
        origin = origin | {"files": origin.get("files", [])[: _MOST_FILES if with_files else 0]}
        read_as = {name: value for name, value in summary["read_as"].items() if name != "source"}
        facts = {"name": summary["name"], "unit": summary["unit"], "read_as": read_as}
        return cls(id=identifier, kind=kind, **origin, **facts)


class AssetsRecord(Frozen):
    """Names a file of assets. Posted to the projection's `/assets`, it gives the same table."""

    sha256: str
    query: dict[str, Any]


class Provenance(Frozen):
    """Says what a result was made from, and how to make it again."""

    inputs: dict[str, RecordedInput]
    """They are listed by role, such as `series`, `dataset`, `warming` or `ensemble:000`."""
    route: str | None
    request: dict[str, Any] | None
    """Posted to `route`, this gives the same numbers. Both are null for a result from before
    provenance was kept, if its job has been pruned.
    """
    assets: AssetsRecord | None = omitted_if(None)
