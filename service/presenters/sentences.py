"""What a result means and how far to trust it, in a few sentences and one short table."""

import re
from calendar import month_name
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from models.base import DataError
from models.extremes.risk.questions import Climate, return_levels
from service.rendering.short_tables import (
    ShortTable,
    figure,
    forecast_table,
    levels_table,
    span,
)
from service.rendering.tidy import tidy
from service.subject import Subject
from store.tables import Document

_TARGETS = {
    "fitted_curve": "the curve that a fit to that year alone will show",
    "climate_quantile": "the true quantile",
    "observation": "the value itself",
}


@dataclass
class Summary:
    title: str
    meaning: list[str] = field(default_factory=list)
    trust: list[str] = field(default_factory=list)
    tables: list[ShortTable] = field(default_factory=list)


def summarise(subject: Subject) -> Summary:
    makers = {
        "series": _series,
        "forecast": _forecast,
        "fit": _fit,
        "backtest": _backtest,
        "diagnostic": _diagnostic,
    }
    return makers[subject.kind](subject)


def _amount(value: float | None, document: Document) -> str:
    return f"{figure(value)} {document['unit'] or ''}".strip()


def _when(label: Any) -> str:
    if not isinstance(label, str):
        return f"at position {label:g}"
    return (
        f"around {int(label[3:])} {month_name[int(label[:2])]}"
        if "-" in label
        else f"in {month_name[int(label)]}"
    )


def _series(subject: Subject) -> Summary:
    document = subject.document
    dates = f" from {document['start']} to {document['end']}" if document["start"] else ""
    meaning = (
        f"{document['count']:,} values{dates}, between {figure(document['min'])} and "
        f"{_amount(document['max'], document)}."
    )
    facts = [
        [
            name.replace("_", " "),
            re.sub(r"['\[\]{}]", "", str(fact)) if isinstance(fact, list | dict) else str(fact),
        ]
        for name, fact in document["read_as"].items()
        if fact
    ]
    return Summary(
        "Series",
        [meaning],
        [f"Values missing or left out: {document['missing']:,}."],
        [ShortTable("How it was read", ["", ""], facts)],
    )


def _forecast(subject: Subject) -> Summary:
    document, step = subject.document, subject.document["steps"][0]
    summary = Summary(f"Forecast for {step['label']}", tables=[forecast_table(document)])
    upper, curve = document["tail"] == "upper", max(step["quantiles"], key=lambda each: each["p"])
    if step["point"]:
        summary.meaning.append(
            f"The forecast for {step['label']} is {_amount(step['point'][0], document)}."
        )
    else:
        at = int(np.argmax(curve["value"]) if upper else np.argmin(curve["value"]))
        summary.meaning.append(
            f"By this model, on any one date a value {'above' if upper else 'below'} the curve has "
            f"a chance of {100 * (1 - curve['p']):.3g}%. The curve is "
            f"{'highest' if upper else 'lowest'} {_when(document['grid'][at])}, at "
            f"{_amount(curve['value'][at], document)}."
        )
    if year := step["annual_maximum"]:
        levels = {entry["p"]: entry["value"] for entry in year["quantiles"]}
        summary.meaning.append(
            f"The year's {'maximum' if upper else 'minimum'} should be near "
            f"{_amount(levels[0.5], document)}, and nine times in ten within "
            f"{span(*sorted([levels[0.05], levels[0.95]]))}. The chance of passing the record, "
            f"{_amount(year['record'], document)}, is {100 * year['new_record_probability']:.2g}%."
        )
    if bands := document["bands"]:
        summary.trust.append(
            f"The {100 * bands['level']:g}% bands are for {_TARGETS[bands['target']]}, from "
            f"{bands['draws']:,} draws."
        )
    if record := document["track_record"]:
        entry = next(each for each in record["quantiles"] if each["p"] == curve["p"])
        summary.trust.append(
            f"Forecasting {record['first']} to {record['last']} from the past alone, this model's "
            f"{100 * curve['p']:g}% quantile was passed {entry['observed']} times, where "
            f"{entry['expected']:.1f} were expected."
        )
    else:
        summary.trust.append("This forecast has no track record, so it is untested on this series.")
    summary.trust += (
        [document["selection"]["reason"].replace("`", "")] if document["selection"] else []
    )
    return summary


def _fit(subject: Subject) -> Summary:
    document = subject.document
    if "parameters" not in document:
        periods = document.get("periods", [])
        years = (
            f" to {len(periods)} years, {periods[0]['label']} to {periods[-1]['label']}"
            if periods
            else ""
        )
        meaning = (
            f"The parameters of the model {subject.model_type}, fitted{years}. Forecasts can start "
            f"from them."
        )
        return Summary(
            f"Fit of {subject.model_type}",
            [meaning],
            ["A forecast from this fit shows its track record."],
            [_head_of(subject)],
        )

    summary, reopened = Summary(f"Return levels ({subject.model_type})"), subject.reopened()
    answers = []
    for period in (2, 5, 10, 20, 50, 100):
        try:
            answers.append(return_levels(reopened, [period], Climate(None, {})).model_dump())
        except DataError:  # within the threshold, or no dates
            continue
    if answers:
        answer, level = answers[-1], answers[-1]["levels"][0]
        when = f" in {answer['year']}" if answer["year"] else ""
        summary.meaning.append(
            f"The 100-year level{when} is {_amount(level['level'], document)}: it has "
            f"about a 1% chance of being passed in a year. With 95% confidence it lies within "
            f"{span(level['lower'], level['upper'])}."
        )
        summary.tables.append(
            levels_table(answer | {"levels": [each["levels"][0] for each in answers]})
        )
    first, last = reopened.predictors.data.years
    summary.trust.append(
        f"The fit rests on {document['count']} "
        f"{'peaks' if document['peaks'] else 'block extremes'} from {last - first + 1} years; "
        f"rarer levels than that are extrapolated."
    )
    if test := document["anderson_darling"]:
        verdict = "finds no fault with" if test["p_value"] > 0.05 else "casts doubt on"
        summary.trust.append(
            f"The Anderson-Darling test {verdict} the model (p = {test['p_value']:.2g})."
        )
    rows = [
        [name, figure(p["estimate"]), figure(p["standard_error"]), span(p["lower"], p["upper"])]
        for name, p in document["parameters"].items()
    ]
    summary.tables.append(
        ShortTable("Parameters", ["Parameter", "Estimate", "Standard error", "95% interval"], rows)
    )
    return summary


def _head_of(subject: Subject) -> ShortTable:
    rows = list(tidy(subject).rows)
    last = (subject.document.get("periods") or [{"label": "all"}])[-1]["label"]
    shown = [[row[1], figure(row[2])] for row in rows if row[0] == last][:24]
    return ShortTable(f"Parameters ({last})", ["Parameter", "Estimate"], shown)


def _backtest(subject: Subject) -> Summary:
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


def _diagnostic(subject: Subject) -> Summary:
    document = subject.document
    if subject.model_type == "thresholds":
        suggested = document["suggested"]
        meaning = (
            "No threshold can be suggested."
            if suggested is None
            else f"The suggested threshold is {_amount(suggested, document)}."
        )
        rows = [
            [
                figure(row["threshold"]),
                str(row["peaks"]),
                figure(row["mean_excess"]["estimate"]),
                figure(row["shape"]["estimate"]) if row["shape"] else "",
            ]
            for row in document["thresholds"][:: 1 + len(document["thresholds"]) // 12]
        ]
        trust = (
            "Beyond a good threshold the mean excess is straight, and the shape and modified scale "
            "are level within their intervals."
        )
        return Summary(
            "Threshold choice",
            [meaning],
            [trust],
            [ShortTable("By threshold", ["Threshold", "Peaks", "Mean excess", "Shape"], rows)],
        )
    index = document["estimates"]["intervals"]
    meaning = (
        f"The extremal index is {index['estimate']:.2f}, so a spell has about "
        f"{1 / max(index['estimate'], 1e-9):.1f} extreme values."
    )
    trust = (
        f"Its 95% interval is {index['lower']:.2f} to {index['upper']:.2f}, from "
        f"{document['exceedances']} exceedances in {len(document['clusters'])} clusters."
    )
    rows = [
        [name, f"{e['estimate']:.2f}", f"{e['lower']:.2f} to {e['upper']:.2f}"]
        for name, e in document["estimates"].items()
        if e
    ]
    return Summary(
        "Extremal index",
        [meaning],
        [trust],
        [ShortTable("Estimates", ["Estimator", "Estimate", "95% interval"], rows)],
    )
