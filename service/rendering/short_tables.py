"""The few rows that a person reads, on a page or in a terminal. Only the standard library."""

from dataclasses import dataclass
from typing import Any

_ROWS = 12


@dataclass(frozen=True)
class ShortTable:
    caption: str
    header: list[str]
    rows: list[list[str]]


def figure(value: float | None) -> str:
    """Three digits, or a whole number with a decimal or none."""
    if value is None:
        return "no limit"
    if 10 <= abs(value) < 1e9:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.1f}"
    return f"{value:.3g}"


def span(lower: float | None, upper: float | None) -> str:
    return f"{figure(lower)} to {figure(upper)}"


def amount(value: float | None, document: dict[str, Any]) -> str:
    """With the document's unit."""
    return f"{figure(value)} {document['unit'] or ''}".strip()


def _in_unit(document: dict[str, Any]) -> str:
    return f", {document['unit']}" if document["unit"] else ""


def steps_table(forecast: dict[str, Any]) -> ShortTable:
    """Of a forecast of single steps."""
    steps, unit = forecast["steps"], _in_unit(forecast)
    rows = [
        [
            step["label"],
            figure(step["point"][0]),
            span(*(edge[0] for edge in step["interval"].values())) if step["interval"] else "",
        ]
        for step in steps[:: 1 + (len(steps) - 1) // (2 * _ROWS)]
    ]
    return ShortTable(f"Forecast{unit}", ["", "Value", "Interval"], rows)


def quantiles_table(forecast: dict[str, Any]) -> ShortTable:
    """Of a forecast of yearly curves."""
    steps, unit = forecast["steps"], _in_unit(forecast)
    grid, curves = (
        forecast["grid"],
        sorted(steps[0]["quantiles"], key=lambda curve: curve["p"])[-4:],
    )
    bands = [name for name in ("pointwise", "simultaneous") if curves[-1][name]]
    middles = [n for n, label in enumerate(grid) if str(label).endswith("-15")]
    rows = [
        [
            str(grid[at]),
            *(figure(curve["value"][at]) for curve in curves),
            *(span(curves[-1][b]["lower"][at], curves[-1][b]["upper"][at]) for b in bands),
        ]
        for at in middles or range(0, len(grid), 1 + (len(grid) - 1) // _ROWS)
    ]
    names = [f"{100 * curve['p']:g}%" for curve in curves]
    header = ["", *names, *(f"{names[-1]}, {band}" for band in bands)]
    return ShortTable(f"Quantiles for {steps[0]['label']}{unit}", header, rows)


def levels_table(answer: dict[str, Any]) -> ShortTable:
    rows = [
        [f"{e['period']:g}", figure(e["level"]), span(e["lower"], e["upper"])]
        for e in answer["levels"]
    ]
    caption = (
        "Return levels" + (f" in {answer['year']}" if answer["year"] else "") + _in_unit(answer)
    )
    return ShortTable(
        caption,
        ["Years", "Level", f"{100 * answer['confidence']:g}% interval ({answer['interval']})"],
        rows,
    )
