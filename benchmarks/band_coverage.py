"""Do the 95% bands of `boot_expos` and `climatology` cover a known truth?"""

import numpy as np
from scipy import stats

from benchmarks.tools import table
from tests.support.futures import daily_climate, forecast_from, past_and_future
from tests.support.records import codes, edges, fit, forecast

# A process, the length of its record, and the number of records.
RECORDS = [
    ("Gumbel", 40, 150),
    ("Gumbel", 120, 100),
    ("Student's t, 5", 40, 100),
    ("AR(1) 0.5", 15, 100),
    ("AR(1) 0.5", 40, 100),
    ("AR(1) 0.9", 40, 100),
    ("Trend", 40, 100),
    ("Drifting walk", 40, 100),
    ("Slow level", 60, 100),
    ("Months, AR(1) 0.5", 48, 60),
    ("Days, AR(1) 0.7", 800, 120),
]
HORIZONS = (24, 60, 365)
# A law, the memory from day to day, and the years.
CLIMATES = {
    "Normal, independent": (stats.norm(), 0.0, 30),
    "Normal, AR(1) 0.8": (stats.norm(), 0.8, 30),
    "Gamma(0.7), AR(1) 0.3": (stats.gamma(0.7), 0.3, 30),
    "Normal, AR(1) 0.8, 10 years": (stats.norm(), 0.8, 10),
}
STATIONS, LEVELS = 100, [0.5, 0.99, 0.999]


def outcome(five, truth):
    """The share of points covered, whether all are, and the simultaneous band's mean width."""
    lowest, low, _, high, highest = five
    covered = ((lowest <= truth) & (truth <= highest)).all()
    return ((low <= truth) & (truth <= high)).mean(), covered, (highest - lowest).mean()


def cell(outcomes):
    pointwise, whole, widths = np.transpose(outcomes)
    return f"{pointwise.mean():.0%}, {whole.mean():.0%}, {np.median(widths):.3g}"


def boot_expos_row(process, count, records):
    outcomes = {horizon: [] for horizon in HORIZONS}
    for seed in range(records):
        series, future = past_and_future(process, count, max(HORIZONS), seed)
        stored = fit(series, {"type": "boot_expos"})
        for horizon, found in outcomes.items():
            result = forecast_from(stored, series, horizon=horizon, quantiles=[0.5], seed=seed)
            found.append(outcome(edges(result)[:, 0, :, 0].T, future[:horizon]))
    return [process, count, records, *map(cell, outcomes.values())]


def climatology_row(name):
    (law, memory, years), outcomes, warned = CLIMATES[name], [], 0
    for seed in range(STATIONS):
        series = daily_climate(law, memory, years, seed)
        result = forecast(series, {"type": "climatology"}, quantiles=LEVELS, bands={})
        outcomes.append(list(map(outcome, edges(result)[0], law.ppf(LEVELS))))
        warned += "beyond_sample" in codes(result)
    return [name, *map(cell, np.swapaxes(outcomes, 0, 1)), f"{warned / STATIONS:.0%}"]


if __name__ == "__main__":
    measures = "pointwise and simultaneous coverage, and the band's median width"
    table(
        f"`climatology`, {STATIONS} stations: {measures}",
        ["Days", *(f"p = {p}" for p in LEVELS), "`beyond_sample`"],
        [climatology_row(name) for name in CLIMATES],
    )
    table(
        f"`boot_expos`: {measures}",
        ["Process", "Values", "Records", *(f"{horizon} ahead" for horizon in HORIZONS)],
        [boot_expos_row(*each) for each in RECORDS],
    )
