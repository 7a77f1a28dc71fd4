"""The routes of pictures and pages."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from tailcast.service.answering.lanes import in_a_child
from tailcast.service.context import ChildsDatabase, Running
from tailcast.service.http.answers import PageQuery
from tailcast.service.links import public
from tailcast.service.operations.answers import ReportQuery, ResultSummary, summarise
from tailcast.service.operations.jobs import JOBS
from tailcast.service.operations.results import StoredSubject, source_names
from tailcast.service.presenters import outputs
from tailcast.service.presenters.registry import ANSWER_TABLES
from tailcast.service.rendering import pages
from tailcast.service.rendering.presenter import PlotQuery
from tailcast.service.routes.downloads import NO_SCRIPTS
from tailcast.store.tables import RESULT_TABLES, STORED_TABLES

router = APIRouter()

_IMAGES = {"svg": "image/svg+xml", "png": "image/png"}


@router.get("/", response_class=HTMLResponse, tags=["pages"])
def get_home(service: Running) -> HTMLResponse:
    """List the recent jobs, with links to their reports."""
    jobs, _ = JOBS.page(service.database, PageQuery())
    names = source_names(service.database, {job.series_id or job.dataset_id for job in jobs})
    content = pages.page("home.html", jobs=jobs, names=names, prefix=public(""))
    return HTMLResponse(content, headers=NO_SCRIPTS)


def _download_links(subject: StoredSubject, url: str) -> dict[str, str]:
    """Return the URLs, by their labels, that the report of the subject at `url` offers."""
    if subject.kind not in RESULT_TABLES:
        return {} if subject.of_dataset else {"Values (JSON)": f"{url}/values"}
    links = {name: f"{url}?format={name.lower()}" for name in ("JSON", "CSV", "Parquet", "NetCDF")}
    for name in (q.name for q in subject.questions if q.answer in ANSWER_TABLES):
        links[f"{name.replace('-', ' ').capitalize()} (CSV)"] = f"{url}/{name}?format=csv"
    return links


def _add_views(kind: str) -> None:
    """Add the routes of the pictures, report and summary of one kind of stored thing."""
    collection = f"{kind.removesuffix('s')}s"

    @router.get(
        f"/v1/{collection}/{{id}}/plot",
        name=f"plot_{kind}",
        tags=[collection],
        response_class=Response,
        responses={200: {"content": {media: {} for media in _IMAGES.values()}}},
    )
    @in_a_child("pictures")
    def plot(id: str, query: Annotated[PlotQuery, Query()], database: ChildsDatabase) -> Response:
        picture = outputs.plot(StoredSubject(database, kind, id), query)
        return Response(picture.content, headers=NO_SCRIPTS, media_type=_IMAGES[query.format])

    @router.get(
        f"/v1/{collection}/{{id}}/report",
        name=f"report_{kind}",
        tags=[collection],
        response_class=HTMLResponse,
    )
    @in_a_child("pictures")
    def report(
        id: str, query: Annotated[ReportQuery, Query()], database: ChildsDatabase
    ) -> Response:
        subject = StoredSubject(database, kind, id)
        if query.standalone:
            return StreamingResponse(outputs.report(subject), 200, NO_SCRIPTS, "text/html")
        links = _download_links(subject, public(f"/v1/{collection}/{subject.id}"))
        content = b"".join(outputs.report(subject, public("/"), links))
        return HTMLResponse(content, headers=NO_SCRIPTS)

    @router.get(f"/v1/{collection}/{{id}}/summary", name=f"summarise_{kind}", tags=[collection])
    @in_a_child("questions")
    def summary(id: str, database: ChildsDatabase) -> ResultSummary:
        return summarise(StoredSubject(database, kind, id))


for stored_kind in STORED_TABLES:
    _add_views(stored_kind)
