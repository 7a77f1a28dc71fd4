"""Which pictures a subject has, and turning one into a file."""

import io
import textwrap
import threading
import warnings
from typing import Literal

import matplotlib
from matplotlib.figure import Figure

from models.base import DataError
from service.presenters.plots import checks, curves, extremes
from service.rendering.style import STYLE, Choice, Draw
from service.subject import Subject

_MATPLOTLIB = threading.Lock()  # it is not thread-safe


def pictures_of(subject: Subject) -> dict[str, Draw]:
    """The default comes first."""
    model = subject.model_type
    if subject.kind == "forecast":
        return {"forecast": curves.steps_ahead if model == "boot_expos" else curves.forecast}
    if subject.kind == "backtest":
        return {"calibration": checks.calibration}
    if subject.kind == "diagnostic":
        return (
            {"stability": checks.stability}
            if model == "thresholds"
            else {"paths": checks.index_paths}
        )
    if subject.kind == "series" or model == "boot_expos":
        return {"series": curves.series, "rainbow": curves.rainbow}
    if "parameters" in subject.document:
        every = {
            "return-levels": extremes.return_levels,
            "parameters": extremes.over_the_years,
            "goodness": extremes.goodness,
        }
        return every | ({"peaks": extremes.peaks} if model == "gpd" else {})
    return {"rainbow": curves.rainbow} | (
        {} if model == "climatology" else {"parameters": curves.parameters}
    )


def render(
    subject: Subject, kind: str | None, form: Literal["svg", "png"], choice: Choice
) -> tuple[bytes, str]:
    """The file, and what it shows."""
    pictures = pictures_of(subject)
    if kind is not None and kind not in pictures:
        raise DataError(f"`kind` is {kind!r}. This {subject.kind} has: {', '.join(pictures)}.")
    with _MATPLOTLIB, matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=(9, 5), layout="constrained")
        title = pictures[kind or next(iter(pictures))](figure, subject, choice)
        name = textwrap.shorten(subject.name or "", 90, placeholder="...")
        figure.suptitle("\n".join(filter(None, [name, title])), x=0.01, ha="left")
        figure.savefig(
            file := io.BytesIO(),
            format=form,
            dpi=130,
            metadata={"Date": None} if form == "svg" else None,
        )
    return file.getvalue(), title
