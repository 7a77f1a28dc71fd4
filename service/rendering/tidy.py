"""Results as tidy tables. Column names are part of the contract: see docs/pipelines.md."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from service.subject import Subject
from store.tables import Document


@dataclass(frozen=True)
class Layout:
    keys: tuple[str, ...]  # together they name a row, and they are NetCDF's dimensions
    types: dict[str, type]  # every column, in order
    measured: tuple[str, ...] = ()  # the columns in the series' unit
    labels: dict[str, str] = field(default_factory=dict)  # columns that depend on one key alone


@dataclass(frozen=True)
class Tidy:
    layout: Layout
    rows: Iterable[tuple[Any, ...]]


def _floats(names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), float)


_EDGES = "pointwise_lower pointwise_upper simultaneous_lower simultaneous_upper"
FORECAST = Layout(
    ("step", "p", "point"),
    {"step": int, "label": str, "p": float, "point": int, "grid": str}
    | _floats(f"value {_EDGES} location scale shape"),
    ("value", *_EDGES.split(), "location", "scale"),
    {"label": "step", "grid": "point"},
)
PARAMETERS = Layout(
    ("period", "parameter"),
    {"period": str, "parameter": str} | _floats("estimate standard_error lower upper"),
)
LEVELS = Layout(
    ("period",),
    _floats("period level lower upper predictive"),
    ("level", "lower", "upper", "predictive"),
)
BACKTEST = Layout(
    ("entry", "p"),
    {"entry": int, "model": str, "p": float, "observed": int}
    | _floats(
        "expected ratio ratio_lower ratio_upper pinball pinball_skill crps crps_skill "
        "pointwise_coverage simultaneous_coverage"
    ),
    ("pinball", "crps"),
    {"model": "entry"},
)
DIAGNOSTIC = Layout(
    ("point", "quantity"),
    {"point": int, "threshold": float, "count": int, "quantity": str}
    | _floats("estimate lower upper"),
    ("threshold",),
)
LAYOUTS = {"forecast": FORECAST, "fit": PARAMETERS, "backtest": BACKTEST, "diagnostic": DIAGNOSTIC}
Rows = Iterator[tuple[Any, ...]]


def tidy(subject: Subject) -> Tidy:
    makers = {
        "forecast": _forecast,
        "fit": _parameters,
        "backtest": _backtest,
        "diagnostic": _diagnostic,
    }
    return Tidy(LAYOUTS[subject.kind], makers[subject.kind](subject.document))


def level_rows(answer: Document) -> Tidy:
    return Tidy(LEVELS, [tuple(entry[name] for name in LEVELS.types) for entry in answer["levels"]])


def _forecast(document: Document) -> Rows:
    grid = [str(label) for label in document["grid"]]
    none = [None] * len(grid)
    for step in document["steps"]:
        parameters = [step[name] or none for name in ("location", "scale", "shape")]
        for curve in step["quantiles"]:
            edges = [
                curve[band][side] if curve[band] else none
                for band in ("pointwise", "simultaneous")
                for side in ("lower", "upper")
            ]
            for point, cells in enumerate(
                zip(grid, curve["value"], *edges, *parameters, strict=True), 1
            ):
                yield step["step"], step["label"], curve["p"], point, *cells


def _parameters(document: Document) -> Rows:
    for name, entry in document.get("parameters", {}).items():
        yield (
            "all",
            name,
            entry["estimate"],
            entry["standard_error"],
            entry["lower"],
            entry["upper"],
        )
    sets = [
        (period["label"], period.get("coefficients") or period)
        for period in document.get("periods", [])
    ]
    sets += [(year["label"], year) for year in document.get("future", [])]
    sets += [
        ("all", document[part]) for part in ("smoothing", "sieve", "seasonal") if part in document
    ]
    for label, numbers in sets:
        for name, value in _flattened(numbers, ""):
            yield label, name, value, None, None, None


def _flattened(part: Any, name: str) -> Iterator[tuple[str, float]]:
    """The numbers in a document, named like location_1, location_2."""
    if isinstance(part, float):
        yield name, part
    elif isinstance(part, dict | list):
        for key, inner in part.items() if isinstance(part, dict) else enumerate(part, 1):
            yield from _flattened(inner, f"{name}_{key}".lstrip("_")) if key != "below" else ()


def _backtest(document: Document) -> Rows:
    def three(entry: Document | None) -> list[float | None]:
        return [entry[name] if entry else None for name in ("estimate", "lower", "upper")]

    for number, model in enumerate(document["models"], 1):
        for scores in model["quantiles"]:
            coverage = scores["band_coverage"] or {}
            figures = [
                scores["pinball"],
                scores["skill"],
                model["crps"],
                model["skill"],
                coverage.get("pointwise"),
                coverage.get("simultaneous"),
            ]
            counts = scores["p"], scores["observed"], scores["expected"]
            yield (
                number,
                model["model"]["type"],
                *counts,
                *three(scores["ratio"]),
                *(three(each)[0] for each in figures),
            )


def _diagnostic(document: Document) -> Rows:
    for point, row in enumerate(document.get("thresholds", []), 1):
        for name in ("mean_excess", "shape", "modified_scale"):
            if entry := row[name]:
                yield (
                    point,
                    row["threshold"],
                    row["peaks"],
                    name,
                    entry["estimate"],
                    entry["lower"],
                    entry["upper"],
                )
    if path := document.get("path"):
        chosen = document["threshold"]["value"], document["exceedances"]
        for name, entry in document["estimates"].items():
            yield (
                0,
                *chosen,
                name,
                *(entry and entry[part] for part in ("estimate", "lower", "upper")),
            )
        for name, curve in path["estimates"].items():
            columns = zip(
                path["threshold"],
                path["k"],
                curve["estimate"],
                curve["lower"],
                curve["upper"],
                strict=True,
            )
            for point, (threshold, k, *three) in enumerate(columns, 1):
                yield point, threshold, k, name, *three
