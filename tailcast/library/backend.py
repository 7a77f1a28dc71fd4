"""Defines what the library needs of the place where its work is done: the process, or a service."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Protocol, TypeAlias, TypeGuard, Union

from tailcast.library.keywords import Query

if TYPE_CHECKING:
    import xarray as xr

Document: TypeAlias = dict[str, Any]  # a JSON object
Values: TypeAlias = Union[Path, "xr.Dataset"]  # a file, or arrays as a file would hold them
Report: TypeAlias = Callable[[float, str], None]  # takes the share that is done, and a message

SOURCE_KINDS = ("series", "dataset")


class Item(Protocol):
    """Stands for a series, a dataset or a result."""

    @property
    def kind(self) -> str:
        """Return "series", "dataset", or the kind of job that made it."""

    @property
    def id(self) -> str:
        """Return the id by which requests name it."""

    @property
    def home(self) -> str | None:
        """Return the URL of the service that holds it, or None if it is in this process."""

    @property
    def questions(self) -> list[str]:
        """Return the names of the questions that it answers."""

    def document(self) -> bytes:
        """Return its JSON."""

    def input(self, role: str) -> "Item | None":
        """Return the `series`, `dataset` or `fit` that a result rests on, if it has one."""

    def fetch(
        self,
        route: str,
        query: Query,
        file: IO[bytes],
        body: bytes | None = None,
        others: Sequence["Item"] = (),
    ) -> None:
        """Write the answer of a route below its URL. `others` are what the query names by id."""


class CallBackend(Protocol):
    """Reads data and runs jobs. It raises only the library's own errors."""

    @property
    def home(self) -> str | None:
        """Return the URL of the service, or None for this process."""

    def open(self, identifier: str, kinds: Sequence[str]) -> Item:
        """Return the item with that id, which is of one of those kinds."""

    def read(
        self, kind: str, values: Values, stations: Path | None, query: Query, report: Report
    ) -> Item:
        """Return the values as a series or a dataset."""

    def check(self, kind: str, request: Document) -> None:
        """Refuse a request that still lacks its data, if that can be done at no cost."""

    def run(
        self,
        kind: str,
        request: Document,
        inputs: Sequence[Item],
        report: Report,
        cores: int | None = None,
    ) -> Item:
        """Return the result of a job. `inputs` are what the request names by id."""


def is_id(value: object) -> TypeGuard[str]:
    """Return whether a value is text in the form of an id."""
    return isinstance(value, str) and bool(re.fullmatch("[0-9a-f]{32}", value))
