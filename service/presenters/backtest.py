"""A backtest."""

import numpy as np

from service.rendering.presenter import Choice, Presenter, Summary
from service.rendering.short_tables import ShortTable
from service.rendering.style import (
    COLOURS,
    DASHES,
    GREY,
    Figure,
    legend_below,
    numbers,
)
from service.rendering.tidy import Layout, Rows, Table, floats, three
from service.subject import Subject
from store.tables import Document

_LAYOUT = Layout(
    ("entry", "p"),
    {"entry": int, "model": str, "p": float, "observed": int}
    | floats(
        "expected ratio ratio_lower ratio_upper pinball pinball_skill crps crps_skill "
        "pointwise_coverage simultaneous_coverage"
    ),
    ("pinball", "crps"),
    {"model": "entry"},
)

_MARKERS = "osD^vP<>"


def _rows(document: Document) -> Rows:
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


def _summary(subject: Subject) -> Summary:
    document, years = subject.document, subject.document["test_years"]
    best = min(document["models"], key=lambda model: model["crps"]["estimate"])
    meaning = [
        f"Each of {len(years)} years, {years[0]} to {years[-1]}, was forecast from the years "
        f"before it. The model {best['model']['type']} had the lowest CRPS."
    ]
    rows = []
    for model in document["models"]:
        top = max(model["quantiles"], key=lambda entry: entry["p"])
        meaning.append(
            f"The {100 * top['p']:g}% quantile of {model['model']['type']} was passed "
            f"{top['observed']} times, where {top['expected']:.1f} were expected."
        )
        for entry in model["quantiles"]:
            ratio, skills = entry["ratio"], (entry["skill"], model["skill"])
            counts = [f"{entry['p']:g}", str(entry["observed"]), f"{entry['expected']:.1f}"]
            shown = (
                f"{ratio['estimate']:.2f} ({ratio['lower']:.2f} to {ratio['upper']:.2f})"
                if ratio
                else ""
            )
            rows.append(
                [
                    model["model"]["type"],
                    *counts,
                    shown,
                    *(f"{s['estimate']:+.1%}" if s else "" for s in skills),
                ]
            )
    header = ["Model", "Quantile", "Observed", "Expected", "Ratio", "Pinball skill", "CRPS skill"]
    trust = (
        "The 95% intervals resample whole years. A ratio whose interval leaves out 1 is "
        "miscalibrated. Skill is against climatology."
    )
    return Summary("Backtest", meaning, [trust], [ShortTable("Scores", header, rows)])


def _draw(canvas: Figure, subject: Subject, _: Choice) -> str:
    models, (ratios, pit) = subject.document["models"], canvas.subplots(1, 2)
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
    legend_below(canvas, 4)
    years = subject.document["test_years"]
    return f"Calibration, {years[0]} to {years[-1]}: 1 is right"


BACKTEST = Presenter(
    table=Table(_LAYOUT, _rows), summary=_summary, pictures=lambda _: {"calibration": _draw}
)
