"""Defines the client of a service, and the handle on a job that runs there."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, Unpack
from urllib.parse import parse_qs, urlsplit

from tailcast.library.backend import SOURCE_KINDS, Document
from tailcast.library.calls import Calls, PreparedCall, prepare
from tailcast.library.errors import invalid
from tailcast.library.keywords import (
    KEYWORDS,
    Data,
    Kind,
    ReadingOptions,
    Several,
    UploadOptions,
    as_query,
    as_request,
    check_known,
    plain,
)
from tailcast.library.progress import progress_bar
from tailcast.library.reading import read
from tailcast.library.results import Result, Source, item_of

if TYPE_CHECKING:
    from tailcast.library.remote import Remote

RETRY_SECONDS = 300.0
_PAGE_ITEMS = 200
_COLLECTIONS = (
    *("series", "datasets", "jobs", "batches"),
    *(f"{kind}s" for kind in KEYWORDS),
)


class Job:
    """Stands for a job on a service. It goes on whether or not anything waits for it."""

    def __init__(self, remote: "Remote", job: Document, sent: PreparedCall | None = None) -> None:
        self._remote, self._job, self._sent = remote, job, sent

    @property
    def id(self) -> str:
        """Return the id with which `Client.job` opens it again."""
        return str(self._job["id"])

    @property
    def status(self) -> str:
        """Return its status now: accepted, running, successful, failed or dismissed."""
        return str(self._remote.job("GET", self.id)["status"])

    def result(self, timeout: float | None = None, *, progress: bool | None = None) -> Result:
        """Wait for the job, and return its result. After `timeout` seconds, raise TimeoutError."""
        with progress_bar(progress) as report:
            item = self._remote.wait(self._job, report, timeout)
        if item.kind == "dataset":
            raise invalid(f"This job is an import. Open its dataset with `source({item.id!r})`.")
        return self._sent.result(item) if self._sent else Result(item)

    def cancel(self) -> None:
        """Stop the job, unless it has ended."""
        self._remote.job("DELETE", self.id)

    def __repr__(self) -> str:
        return f"<tailcast.Job {self.id}: a {self._job['kind']} on {self._remote.home}>"


class Client(Calls):
    """Runs the library's calls on a service, which stores their data and their results.

    While the service is away or busy, a request is repeated for up to `retry_seconds`. A repeat
    makes nothing twice.
    """

    def __init__(
        self,
        url: str = "http://localhost:8000",
        key: str | None = None,
        *,
        retry_seconds: float = RETRY_SECONDS,
    ) -> None:
        from tailcast.library.remote import Remote

        self._remote = Remote(url, key, retry_seconds)

    def _backend(self) -> "Remote":
        return self._remote

    def submit(self, kind: Kind, data: Data | Result, **options: Any) -> Job:
        """Upload the data and start a job, without waiting. The keywords are those of its call."""
        with progress_bar(options.get("progress")) as report:
            sent = prepare(self._remote, kind, data, options, report)
        return Job(self._remote, self._remote.start(kind, sent.request), sent)

    def upload(
        self, data: Data, *, progress: bool | None = None, **options: Unpack[UploadOptions]
    ) -> Source:
        """Store the data as a series, or as a dataset if it is of many sites."""
        check_known(options, UploadOptions.__annotations__)
        with progress_bar(progress) as report:
            stations = options.pop("stations", None)
            return read(self._remote, data, options, report, True, stations)

    def import_dataset(
        self, urls: Several[str], *, progress: bool | None = None, **options: Unpack[ReadingOptions]
    ) -> Source:
        """Have the service read NetCDF files or Zarr stores, from file:// or s3:// URLs."""
        check_known(options, ReadingOptions.__annotations__)
        grouped: dict[str, list[str]] = {}
        for name, text in as_query(options):
            grouped.setdefault(name, []).append(text)
        own = {name: texts if texts[1:] else texts[0] for name, texts in grouped.items()}
        request = as_request("import", {"source": plain(urls), "options": own})
        with progress_bar(progress) as report:
            return Source(self._remote.run("import", request, (), report))

    def source(self, id: str) -> Source:
        """Return a stored series or dataset."""
        return Source(self._remote.open(id, SOURCE_KINDS))

    def result(self, id: str) -> Result:
        """Return a stored result, of any kind."""
        return Result(self._remote.open(id, [*KEYWORDS]))

    def job(self, id: str) -> Job:
        """Return a job that was submitted before."""
        return Job(self._remote, self._remote.job("GET", id))

    def list(self, collection: str, **filters: Any) -> Iterator[dict[str, Any]]:
        """Yield the items of a collection, such as "projections", newest first and page by page.

        The filters are those of its route, such as `tag`. `limit` is the most items to yield.
        """
        if collection not in _COLLECTIONS:
            raise invalid(f"There is no {collection!r}. Choose one of: {', '.join(_COLLECTIONS)}.")
        most = filters.pop("limit", None)
        if not (most is None or (isinstance(most, int) and most >= 0)):
            raise invalid(f"`limit` is {most!r}: it should be a whole number, 0 or more.")
        size = _PAGE_ITEMS if most is None else min(most, _PAGE_ITEMS)
        return islice(self._pages(collection, filters | {"limit": size}), most)

    def _pages(self, collection: str, query: Document) -> Iterator[Document]:
        while True:
            page = self._remote.transport.json("GET", collection, params=as_query(query))
            yield from page["items"]
            if not page["next"]:
                return
            query |= {"before": parse_qs(urlsplit(page["next"]).query)["before"]}

    def delete(self, item: Source | Result, *, cascade: bool = False) -> None:
        """Delete a series, a dataset or a result. One that others rest on needs `cascade`."""
        self._remote.delete(item_of(item, self._remote.home), cascade)

    def close(self) -> None:
        """Close the connections. Its results can then fetch nothing more."""
        self._remote.transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"tailcast.Client({self._remote.home!r})"
