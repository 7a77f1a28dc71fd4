"""Renders HTML pages. The templates escape all text, and a page loads and runs nothing."""

import base64
import json
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING, Any

from tailcast.models.base import DataError
from tailcast.models.version import __version__
from tailcast.service.rendering.display_units import with_degree_signs
from tailcast.service.rendering.exports import csv_pieces
from tailcast.service.rendering.naming import source_name
from tailcast.service.rendering.pictures import render
from tailcast.service.rendering.presenter import PlotQuery, Presenter
from tailcast.service.rendering.short_tables import fact_text
from tailcast.service.subject import Subject

if TYPE_CHECKING:
    from jinja2 import Environment
    from markupsafe import Markup


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader(__spec__.parent or "")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    templates.filters |= {"prose": _prose, "fact_text": fact_text}
    return templates


def _prose(text: str) -> "Markup":
    """Return a message as HTML: escaped, with degree signs, and with its `names` set as code."""
    from markupsafe import Markup, escape

    return Markup(re.sub("`([^`]*)`", r"<code>\1</code>", str(escape(with_degree_signs(text)))))


def page(template: str, version: str = __version__, **values: Any) -> bytes:
    """Return the template, filled with `values`, as UTF-8. The footer names `version`."""
    return _templates().get_template(template).render(version=version, **values).encode()


def report(
    subject: Subject,
    presenter: Presenter[Any],
    home: str | None,
    links: Mapping[str, str],
    shown: PlotQuery | None = None,
) -> Iterator[bytes]:
    """Return the report's HTML in pieces. Any DataError is raised before the first piece.

    `home` is the URL of the service's home page, and `links` are downloads by their labels. With no
    `home` the page stands alone, and holds the result's table as an embedded CSV file.
    `shown` picks what the pictures are of.
    """
    pictures, images = presenter.pictures(subject), []
    for kind in pictures:
        with suppress(DataError):  # not every picture suits every series
            content, title = render(
                subject, pictures, (shown or PlotQuery()).model_copy(update={"kind": kind})
            )
            images.append((title, base64.b64encode(content).decode()))
    # The CSV may be large, so it is streamed into the place that this token marks.
    token, embeds_csv = secrets.token_hex(), home is None and presenter.table.layout.types
    summary, request = presenter.summary(subject), subject.provenance and subject.provenance.request
    html = page(
        "report.html",
        getattr(subject.result, "version", __version__),
        subject=subject,
        source=source_name(subject.source),
        warnings=[*summary.warnings, *warnings_of(subject)],
        summary=summary,
        request=request and json.dumps(request, ensure_ascii=False),
        images=images,
        downloads={"CSV": f"data:text/csv;base64,{token}"} if embeds_csv else links,
        home=home,
    )
    if not embeds_csv:
        return iter([html])
    before, after = html.split(token.encode())
    return chain([before], _in_base64(csv_pieces(presenter.table.of(subject.result))), [after])


def warnings_of(subject: Subject) -> list[str]:
    """Return the result's warnings, and the upload's, which a report's reader has not seen."""
    codes = {warning.code for warning in subject.result.warnings}
    of_upload = [warning for warning in subject.source.warnings if warning.code not in codes]
    return [warning.message for warning in (*subject.result.warnings, *of_upload)]


def _in_base64(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Encode a stream. Only whole groups of three bytes can be encoded without padding."""
    pending = b""
    for piece in pieces:
        whole = len(pending := pending + piece) // 3 * 3
        yield base64.b64encode(pending[:whole])
        pending = pending[whole:]
    yield base64.b64encode(pending)
