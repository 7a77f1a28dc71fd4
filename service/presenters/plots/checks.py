"""Pictures of backtests and diagnostics."""

import numpy as np
from matplotlib.figure import Figure

from service.rendering.style import (
    COLOURS,
    DASHES,
    GREY,
    VERMILION,
    Choice,
    legend_below,
    measured,
    numbers,
    plain_logarithms,
    with_interval,
)
from service.subject import Subject

_MARKERS = "osD^vP<>"


def calibration(figure: Figure, subject: Subject, _: Choice) -> str:
    models, (ratios, pit) = subject.document["models"], figure.subplots(1, 2)
    types = [model["model"]["type"] for model in models]
    for k, model in enumerate(models):
        colour, label = (
            COLOURS[k % len(COLOURS)],
            types[k] + f" ({k + 1})" * (types.count(types[k]) > 1),
        )
        middle, lower, upper = (
            numbers([q["ratio"] and q["ratio"][part] for q in model["quantiles"]])
            for part in ("estimate", "lower", "upper")
        )
        x = np.arange(len(middle)) + (k - (len(models) - 1) / 2) * 0.12
        ratios.vlines(x, lower, upper, color=colour)
        ratios.plot(x, middle, _MARKERS[k], color=colour, label=label)
        pit.stairs(
            numbers(model["pit"]) * len(model["pit"]),
            np.linspace(0, 1, len(model["pit"]) + 1),
            baseline=None,
            color=colour,
            linestyle=DASHES[k % 4],
            linewidth=1.6,
        )
    for axes in (ratios, pit):
        axes.axhline(1, color=GREY, linewidth=1)
    levels = [f"{q['p']:g}" for q in models[0]["quantiles"]]
    ratios.set_xticks(range(0, len(levels), 1 + len(levels) // 9), levels[:: 1 + len(levels) // 9])
    ratios.set(xlabel="Quantile", ylabel="Exceedances, observed over expected", ylim=(0, None))
    pit.set(
        xlabel="Forecast probability of the value (PIT)",
        ylabel="Relative frequency",
        ylim=(0, None),
    )
    legend_below(figure, 4)
    years = subject.document["test_years"]
    return f"Calibration, {years[0]} to {years[-1]}: 1 is right"


def stability(figure: Figure, subject: Subject, _: Choice) -> str:
    rows = subject.document["thresholds"]
    names = {
        "mean_excess": measured(subject, "Mean excess"),
        "shape": "Shape",
        "modified_scale": measured(subject, "Modified scale"),
    }
    figure.set_figheight(6.5)
    for axes, (name, label) in zip(figure.subplots(3, sharex=True), names.items(), strict=True):
        with_interval(
            axes, [row["threshold"] for row in rows], [row[name] for row in rows], "Estimate"
        )
        if (suggested := subject.document["suggested"]) is not None:
            axes.axvline(suggested, color=VERMILION, linestyle="--", label="Suggested threshold")
        axes.set_ylabel(label)
    axes.set_xlabel(measured(subject, "Threshold"))
    legend_below(figure)
    return "Threshold stability"


def index_paths(figure: Figure, subject: Subject, _: Choice) -> str:
    document, axes = subject.document, figure.subplots()
    k, (main, *others) = document["path"]["k"], document["path"]["estimates"].items()
    with_interval(
        axes,
        k,
        [dict(zip(main[1], row, strict=True)) for row in zip(*main[1].values(), strict=True)],
        main[0],
    )
    for number, (name, curve) in enumerate(others, 1):
        axes.plot(
            k,
            numbers(curve["estimate"]),
            DASHES[number % 4],
            color=(*COLOURS, GREY)[number],
            linewidth=1.1,
            label=name,
        )
    axes.axvline(document["exceedances"], color="black", linewidth=1, label="The threshold used")
    plain_logarithms(axes)
    axes.set(xlabel="Values above the threshold, k", ylabel="Extremal index", ylim=(0, 1.03))
    legend_below(figure, 4)
    return "Extremal-index paths"
