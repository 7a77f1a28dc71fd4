"""Server-rendered pages. Templates escape everything, and a page may load and run nothing."""

import base64
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from fastapi.responses import HTMLResponse

from models.base import DataError
from models.version import __version__
from service.presenters.sentences import summarise
from service.rendering.exports import csv_chunks, with_context
from service.rendering.tidy import tidy
from service.subject import Subject

if TYPE_CHECKING:
    from jinja2 import Environment

INERT = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader(__spec__.parent or ""), autoescape=True, undefined=StrictUndefined
    )


def page(template: str, **values: Any) -> HTMLResponse:
    return HTMLResponse(
        _templates().get_template(template).render(version=__version__, **values), headers=INERT
    )


def report(subject: Subject, standalone: bool) -> HTMLResponse:
    from service.rendering.pictures import pictures_of, render
    from service.rendering.style import Choice

    pictures = []
    for kind in pictures_of(subject):
        with suppress(DataError):  # not every picture suits every record
            content, title = render(subject, kind, "svg", Choice())
            pictures.append({"title": title, "source": _embedded("image/svg+xml", content)})

    url, downloads = subject.url, {}
    if subject.kind == "series":
        downloads = {} if standalone else {"Values (JSON)": f"{url}/values"}
    elif standalone:
        downloads = {
            "CSV": _embedded(
                "text/csv", b"".join(csv_chunks(with_context(tidy(subject), subject.document)))
            )
        }
    else:
        forms = {"JSON": "json", "CSV": "csv", "Parquet": "parquet", "NetCDF": "netcdf"}
        downloads = {name: f"{url}?format={form}" for name, form in forms.items()}
        downloads |= (
            {"Return levels (CSV)": f"{url}/return-levels?format=csv"}
            if "parameters" in subject.document
            else {}
        )
    return page(
        "report.html",
        subject=subject,
        summary=summarise(subject),
        pictures=pictures,
        downloads=downloads,
        standalone=standalone,
    )


def _embedded(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
