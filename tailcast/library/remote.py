"""Does the library's work on a service."""

import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

from tailcast.library.backend import Document, Item, Report, Values
from tailcast.library.errors import (
    JobError,
    NotFoundError,
    ServiceError,
    TailcastError,
    failed,
    invalid,
)
from tailcast.library.keywords import Query
from tailcast.library.transport import Transport

_PIECE_BYTES = 2**20


def path_of(kind: str, identifier: str | None = None) -> str:
    """Return the path of a kind's collection below /v1/, or of one item in it."""
    collection = f"{kind.removesuffix('s')}s"
    if identifier is None:
        return collection
    if not isinstance(identifier, str):
        raise invalid(f"An id is text, and not a {type(identifier).__name__}. Give its `id`.")
    return f"{collection}/{quote(identifier or ' ', safe='').replace('.', '%2E')}"


class Remote:
    """Uploads data, runs jobs and opens what is stored."""

    def __init__(self, url: str, key: str | None, retry_seconds: float) -> None:
        self.transport = Transport(url, key, retry_seconds)
        self.home = self.transport.url

    def open(self, identifier: str, kinds: Sequence[str]) -> Item:
        for kind in kinds:
            with suppress(NotFoundError):
                response = self.transport.send("GET", path_of(kind, identifier))
                return StoredItem(self, kind, response.content, [*map(str, response.links)])
        raise NotFoundError(
            f"There is no {' or '.join(kinds)} with the id {identifier[:64]!r}. It may have been "
            "deleted.",
            "not_found",
        )

    def read(
        self, kind: str, values: Values, stations: Path | None, query: Query, report: Report
    ) -> Item:
        with ExitStack() as stack:
            if not isinstance(values, Path):
                from tailcast.library.arrays import write_netcdf

                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="tailcast-"))
                for share in write_netcdf(values, path := Path(folder, "values.nc")):
                    report(share, "Writing")
                values = path
            file, size = stack.enter_context(values.open("rb")), values.stat().st_size

            def pieces() -> Iterator[bytes]:
                file.seek(0)
                while piece := file.read(_PIECE_BYTES):
                    report(file.tell() / size, "Sending" if file.tell() < size else "Reading")
                    yield piece

            options: Document = {
                "headers": {"Content-Length": str(size)},
                "body": lambda: {"content": pieces()},
            }
            if stations:
                parts = {"file": ("values", file), "stations": ("stations", stations.read_bytes())}
                options = {"files": parts}
            response = self.transport.send("POST", path_of(kind), params=query, **options)
        return StoredItem(self, kind, response.content, [])

    def check(self, kind: str, request: Document) -> None:
        """Do nothing, since only the service knows what it takes."""

    def run(
        self,
        kind: str,
        request: Document,
        inputs: Sequence[Item],
        report: Report,
        cores: int | None = None,
    ) -> Item:
        job = self.start(kind, request)
        try:
            return self.wait(job, report)
        except (KeyboardInterrupt, SystemExit):
            with suppress(TailcastError):
                self.transport.send("DELETE", path_of("job", job["id"]), retry_seconds=0)
            raise

    def start(self, kind: str, request: Document) -> Document:
        """Submit a job, and return it."""
        return dict(self.transport.json("POST", path_of(kind), json=request))

    def job(self, method: str, identifier: str) -> Document:
        """Return a job as it is now, or after cancelling it with the method DELETE."""
        return dict(self.transport.json(method, path_of("job", identifier)))

    def delete(self, item: Item, cascade: bool) -> None:
        """Delete a series, a dataset or a result."""
        self.transport.send("DELETE", path_of(item.kind, item.id), params={"cascade": cascade})

    def wait(self, job: Document, report: Report, timeout: float | None = None) -> Item:
        """Return what a job makes. Raise TimeoutError if it runs on after `timeout` seconds."""
        deadline, path = time.monotonic() + (timeout or 0), path_of("job", job["id"])
        while True:
            left = None if timeout is None else max(deadline - time.monotonic(), 0)
            prefer = {"Prefer": "wait=1"} if left is None or left >= 1 else {}
            job = self.transport.json("GET", path, headers=prefer, retry_seconds=left)
            report(job["progress"] / 100, job["message"])
            if job["finished"]:
                return self._made_by(job)
            if left == 0:
                raise TimeoutError(f"The job {job['id']} is {job['status']}, and goes on.")
            time.sleep(0.05)  # in case a proxy drops `Prefer`

    def _made_by(self, job: Document) -> Item:
        if job["status"] == "dismissed":
            raise JobError(f"The job was cancelled: {job['message']}", "dismissed")
        if job["status"] != "successful":
            raise failed(job["message"], job["error"]["code"])
        if not job["result_url"]:
            raise NotFoundError(f"The result of the job {job['id']} was deleted.", "not_found")
        kind = "dataset" if job["kind"] == "import" else job["kind"]
        return self.open(job["result_url"].rpartition("/")[2], [kind])


class StoredItem:
    """Stands for a series, a dataset or a result on a service, and keeps its JSON."""

    def __init__(self, remote: Remote, kind: str, content: bytes, questions: list[str]) -> None:
        self._remote, self._content, self.home = remote, content, remote.home
        try:
            document = json.loads(content)
            self.kind, self.id, self.questions = kind, str(document["id"]), questions
        except (ValueError, KeyError, TypeError):
            raise ServiceError("The service did not answer as Tailcast.", "unavailable") from None
        self._links = {role: document.get(f"{role}_id") for role in ("series", "dataset", "fit")}

    def document(self) -> bytes:
        return self._content

    def input(self, role: str) -> Item | None:
        identifier = self._links[role]
        return self._remote.open(identifier, [role]) if identifier else None

    def fetch(
        self,
        route: str,
        query: Query,
        file: IO[bytes],
        body: bytes | None = None,
        others: Sequence[Item] = (),
    ) -> None:
        method = "GET" if body is None else "POST"
        path = f"{path_of(self.kind, self.id)}/{route}".rstrip("/")
        # Showing a result must not wait for a service that is away.
        options: dict[str, Any] = {"retry_seconds": 0, "timeout": 30} if route == "summary" else {}
        self._remote.transport.send(method, path, into=file, params=query, content=body, **options)
