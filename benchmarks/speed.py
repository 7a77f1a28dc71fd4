"""Speed beside mgcv on one core, and a worker's memory. Needs R with mgcv."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tools import one_core, seconds, table
from tailcast.models.base import Scope
from tailcast.models.forecasting.curves import CurveSpec, cut_curves
from tailcast.models.functional.yearly import Sizes, YearlyFitter
from tests.support.records import as_json
from tests.support.servers import Api
from tests.support.shared import station


def peer_seconds(curves, cases):
    """Mean seconds a fit with mgcv's faster optimiser, over (location size, scale size, row)."""
    with tempfile.NamedTemporaryFile("w") as file:
        np.savetxt(file.name, [[k, j, *curves.values[row]] for k, j, row in cases], delimiter=",")
        command = ["Rscript", Path(__file__).with_name("gevlss.R"), file.name]
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    times = np.array(output.replace("NA", "nan").split(), dtype=float).reshape(-1, 2)
    return np.nanmean(times, axis=0).min()


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) // 1024


def main():
    series = station("hadcet")
    curves = cut_curves(series, CurveSpec(), Scope())
    with one_core():
        ours = seconds(lambda: YearlyFitter(curves, False).fit(Sizes(10, 10, 1))) / len(curves)
        theirs = peer_seconds(curves, [(10, 10, row) for row in range(0, len(curves), 3)])
    row = ["A yearly fit, basis 10", ours * 1e3, theirs * 1e3, round(theirs / ours)]
    table("HadCET, one core", ["", "Tailcast, ms", "mgcv, ms", "Ratio"], [row])
    with tempfile.TemporaryDirectory() as folder, Api(folder) as server:
        server.client.run("forecasts", series=as_json(series), model={"type": "fgaev"})
        print(
            f"\nA worker's peak on the default `fgaev` job: {peak_megabytes(*server.children())} MB"
        )


if __name__ == "__main__":
    main()
