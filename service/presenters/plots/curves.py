"""Pictures of series, of forecasts, and of the forecast models' fits."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from models.arrays import Floats
from models.base import DataError, Scope
from models.forecasts.functional.model import restore
from models.forecasts.functional.spec import FunctionalFit
from models.records.curves import Curves, CurveSpec, cut_curves
from service.rendering.style import (
    BLUE,
    GREY,
    VERMILION,
    Choice,
    along_the_year,
    legend_below,
    measured,
    numbers,
)
from service.subject import Subject
from store.tables import Document

_MOST_POINTS, _PAST_YEARS = 3000, 30


def series(figure: Figure, subject: Subject, _: Choice) -> str:
    record, axes = subject.series, figure.subplots()
    table = record.values.reshape(len(record.values), -1)
    when = np.arange(1.0, len(table) + 1) if record.time is None else record.time
    starts = np.unique(np.linspace(0, len(table), _MOST_POINTS, endpoint=False).astype(int))
    # Each stroke spans its stretch's extremes, so that thinning hides none.
    low, high = (
        np.fmin.reduceat(np.fmin.reduce(table, axis=1), starts),
        np.fmax.reduceat(np.fmax.reduce(table, axis=1), starts),
    )
    if np.array_equal(low, high, equal_nan=True):
        axes.plot(
            when, high, ".-" if len(when) < 400 else ".", color=BLUE, linewidth=0.6, markersize=4
        )
    else:
        axes.vlines(when[starts], low, high, color=BLUE, linewidth=0.8, capstyle="round")
    axes.set(xlabel="Row" if record.time is None else "Date", ylabel=measured(subject, "Value"))
    return "The record"


def rainbow(figure: Figure, subject: Subject, _: Choice) -> str:
    curves, axes = _curves(subject), figure.subplots()
    values, title = curves.values, "Each year's values"
    if subject.kind == "fit" and isinstance(subject.fit, FunctionalFit):
        fits = restore(subject.fit, curves).fits
        values, title = (
            fits.splines.distribution(fits.coefficients).quantile(0.5),
            "Each year's fitted median",
        )
    elif curves.step == "day":
        unbroken = np.pad(values.ravel(), 15, constant_values=np.nan)
        totals, counts = (
            np.convolve(part, np.ones(31), "valid")
            for part in (np.nan_to_num(unbroken), ~np.isnan(unbroken))
        )
        values = (totals / np.where(counts > 15, counts, np.nan)).reshape(values.shape)
        title = "Each year's 31-day running mean"
    x = along_the_year(axes, curves.grid)
    lines = LineCollection(
        [np.column_stack([x, curves.sign * row]) for row in values],
        cmap="viridis",
        linewidth=0.8,
        rasterized=True,
    )
    lines.set_array(curves.first_year + np.arange(len(values)))
    axes.add_collection(lines)
    axes.autoscale_view(scalex=curves.step == "curves")
    axes.set_ylabel(measured(subject, "Value"))
    figure.colorbar(lines, label="Year", format="%d")
    return title


def parameters(figure: Figure, subject: Subject, _: Choice) -> str:
    document = subject.document
    periods = [period for period in document["periods"] if period.get("converged", True)]
    years = _years(periods)
    if subject.model_type == "calibrated":
        axes, scaled = figure.subplots(), document["model"]["change"] == "scale"
        shown = np.exp if scaled else numbers
        future, reach = (
            numbers([y["trend"][0] for y in document["future"]]),
            1.96 * np.sqrt([y["variance"] for y in document["future"]]),
        )
        axes.plot(
            years,
            shown([p["level"][0] for p in periods]),
            "o",
            color=GREY,
            markersize=4,
            label="Each year's mean",
        )
        axes.plot(
            years, shown([p["trend"][0] for p in periods]), color=BLUE, linewidth=2, label="Level"
        )
        axes.plot(
            _years(document["future"]),
            shown(future),
            "--",
            color=VERMILION,
            linewidth=2,
            label="Forecast level, with 95% interval",
        )
        axes.fill_between(
            _years(document["future"]),
            shown(future - reach),
            shown(future + reach),
            color=VERMILION,
            alpha=0.18,
            linewidth=0,
        )
        axes.set(
            xlabel="Year", ylabel="Ratio to the mean" if scaled else measured(subject, "Anomaly")
        )
        legend_below(figure)
        return "The level over the years"
    names = {
        "location": measured(subject, "Location"),
        "log_scale": measured(subject, "Scale"),
        "shape": "Shape",
    }
    for axes, (name, label) in zip(figure.subplots(3, sharex=True), names.items(), strict=True):
        means = numbers([np.mean(period["coefficients"][name]) for period in periods])
        axes.plot(
            years, np.exp(means) if name == "log_scale" else means, ".-", color=BLUE, linewidth=0.7
        )
        axes.set_ylabel(label)
    axes.set_xlabel("Year")
    return "Each year's parameters, averaged over its knots"


def chosen_curve(document: Document, choice: Choice) -> tuple[Document, Document]:
    """By default the first step's highest quantile."""
    steps = document["steps"]
    if choice.step > len(steps):
        raise DataError(f"`step` is {choice.step}, and this forecast has {len(steps)}.")
    curves = {curve["p"]: curve for curve in steps[choice.step - 1]["quantiles"]}
    if choice.p is not None and choice.p not in curves:
        raise DataError(
            f"`p` is {choice.p:g}. Choose one of this forecast's quantiles: {list(curves)}."
        )
    return steps[choice.step - 1], curves[choice.p or max(curves)]


def forecast(figure: Figure, subject: Subject, choice: Choice) -> str:
    document, curves, axes = subject.document, _curves(subject), figure.subplots()
    (step, curve), x = chosen_curve(document, choice), along_the_year(axes, curves.grid)
    recent = curves.sign * curves.values[-_PAST_YEARS:]
    past = f"Values of {curves.label(len(curves) - len(recent))} to {curves.label(len(curves) - 1)}"
    axes.plot(
        np.tile(x, len(recent)),
        recent.ravel(),
        ".",
        color="#BBBBBB",
        markersize=1.5 if len(x) > 100 else 4,
        rasterized=True,
        label=past,
    )
    for name, alpha in (("simultaneous", 0.15), ("pointwise", 0.3)):
        if band := curve[name]:
            label = f"{100 * document['bands']['level']:g}% {name} band"
            axes.fill_between(
                x,
                band["lower"],
                band["upper"],
                color=BLUE,
                alpha=alpha,
                linewidth=0,
                label=label,
                zorder=3,
            )
    records = curves.sign * np.fmax.reduce(curves.values, axis=0)
    axes.plot(
        x,
        records,
        color=VERMILION,
        linewidth=0.8,
        label=f"Records since {curves.first_year}",
        zorder=4,
    )
    name = f"{100 * curve['p']:g}% quantile" + " of the lower tail" * (curves.sign < 0)
    axes.plot(x, curve["value"], color=BLUE, linewidth=2.2, label=name, zorder=5)
    axes.set_ylabel(measured(subject, "Value"))
    legend_below(figure, markers=3)
    return f"Forecast for {step['label']} ({subject.model_type})"


def steps_ahead(figure: Figure, subject: Subject, _: Choice) -> str:
    from models.records.regular import regular

    document, axes = subject.document, figure.subplots()
    record, steps = regular(subject.series, _scope(document)), document["steps"]
    places = np.arange(
        max(len(record.values) - max(4 * len(steps), 48), 0), len(record.values) + len(steps)
    )
    x = places + 1 if record.first is None else record.first + places * record.stride
    past, future = x[: -len(steps)], x[-len(steps) :]
    axes.plot(past, record.values[-len(past) :], color=GREY, label="Observed")
    axes.plot(future, [step["point"][0] for step in steps], ".-", color=BLUE, label="Forecast")
    if document["bands"]:
        lower, upper = (
            [step["interval"][side][0] for step in steps] for side in ("lower", "upper")
        )
        axes.fill_between(
            future,
            lower,
            upper,
            color=BLUE,
            alpha=0.2,
            linewidth=1,
            label=f"{100 * document['bands']['level']:g}% interval",
        )
    axes.set(xlabel="Row" if record.first is None else "Date", ylabel=measured(subject, "Value"))
    legend_below(figure)
    return f"Forecast to {steps[-1]['label']} (boot_expos)"


def _curves(subject: Subject) -> Curves:
    model = subject.document.get("model", {})
    spec = CurveSpec(**{name: model[name] for name in CurveSpec.model_fields if name in model})
    return cut_curves(subject.series, spec, _scope(subject.document))


def _scope(document: Document) -> Scope:
    return Scope(years=document.get("years"), tail=document.get("tail", "upper"))


def _years(periods: list[Document]) -> Floats:
    return numbers([period["label"].split("/")[0] for period in periods])
