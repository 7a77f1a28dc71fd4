"""A GEV fit with a 1,000-draw bootstrap interval, beside pyextremes (`pip install pyextremes`)."""

import pandas as pd
from pyextremes import EVA

from benchmarks.tools import one_core, seconds, table
from tests.support.records import fitted, level
from tests.support.shared import station


def main():
    series = station("hadcet")

    def ours():
        return level(fitted(series, {"type": "gev"}, "bootstrap", bootstrap=1000)).level

    def theirs():
        model = EVA(pd.Series(series.values, pd.DatetimeIndex(series.time)))
        model.get_extremes("BM")
        model.fit_model("MLE", "genextreme")
        return model.get_return_value(100, alpha=0.95, n_samples=1000)[0]

    with one_core():
        quick, slow = seconds(ours), seconds(theirs, 1)
    row = [quick, slow, round(slow / quick), f"{ours():.2f}", f"{theirs():.2f}"]
    table(
        "HadCET annual maxima, one core",
        ["Tailcast, s", "pyextremes, s", "Ratio", "Our level", "Theirs"],
        [row],
    )


if __name__ == "__main__":
    main()
