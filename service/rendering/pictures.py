"""Draws a presenter's picture with Matplotlib, and saves it as SVG or PNG."""

import io
import re
import textwrap
import threading
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from tailcast.models.base import DataError
from tailcast.service.rendering.naming import source_name
from tailcast.service.rendering.presenter import Draw, PlotQuery
from tailcast.service.rendering.style import STYLE
from tailcast.service.subject import Subject

_STYLE_LOCK = threading.Lock()  # Matplotlib's settings are those of the whole process
# XML cannot hold these characters, even escaped.
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")


class Picture(NamedTuple):
    """The bytes of an image file, and a title that says what it shows."""

    content: bytes
    title: str


@cache
def load_matplotlib() -> None:
    """Load Matplotlib and its fonts, so that the first picture need not wait for them."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(STYLE):
        figure = Figure(layout="constrained")
        figure.subplots().set_title("Tailcast")
        figure.savefig(io.BytesIO(), format="svg")


def render(subject: Subject, pictures: Mapping[str, Draw[Any]], query: PlotQuery) -> Picture:
    """Return the one of `pictures` that the query names, or else the first."""
    import matplotlib
    from matplotlib.figure import Figure

    if (kind := query.kind) is not None and kind not in pictures:
        raise DataError(f"`kind` is {kind!r}. This {subject.kind} has: {', '.join(pictures)}.")
    is_svg, file = query.format == "svg", io.BytesIO()
    with _STYLE_LOCK, matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=(9, 5), layout="constrained")
        title = pictures[kind or next(iter(pictures))](figure, subject, query)
        name = textwrap.shorten(source_name(subject.source), 90, placeholder="...")
        figure.suptitle("\n".join(filter(None, [name, title])), x=0.01, ha="left")
        undated = {"Date": None} if is_svg else None  # so that equal pictures are equal files
        figure.savefig(file, format=query.format, dpi=130, metadata=undated)
    content = file.getvalue()
    return Picture(_NOT_XML.sub("\ufffd".encode(), content) if is_svg else content, title)
