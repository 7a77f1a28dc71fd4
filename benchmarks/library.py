"""How long the command line takes to answer, and how a grid in the process gains from threads."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import tailcast
from benchmarks.peers import python_of
from benchmarks.tools import in_turn, table
from tests.support.grids import yearly_grid, yearly_heat
from tests.support.shared import ROOT, shared_file

RELEASE = "27c7609"  # its command line started a service


def command_line():
    boston = shared_file("data/stations/boston.csv")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        os.mkdir(old := f"{folder}/old")
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        project = [sys.executable, "-m", "tailcast", "project", boston]
        script = [
            python_of("pyextremes"),
            ROOT / "benchmarks/peer_scripts/pyextremes_fit.py",
            boston,
        ]
        # Each has its code compiled and cached, as after an install.
        usual = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        commands = {
            "`tailcast project`": partial(run, project, env=usual),
            f"the same at {RELEASE}": partial(run, project, env=usual | {"PYTHONPATH": old}),
            "a pyextremes script": partial(run, script, env=usual),
        }
        times = in_turn([*commands.values()], repeats=5)
    rows = [[name, each, times[0] / each] for name, each in zip(commands, times, strict=True)]
    table("Boston, from start to exit", ["Command", "Seconds", "Ours over it"], rows)


def threads():
    source = tailcast.project(yearly_grid(yearly_heat(60, 100)), at=2050, periods=2).source
    requests = {3: {"scenarios": "ssp245", "at": 2050, "periods": [10, 50, 100]}, 72: {}}
    rows = []
    for levels, request in requests.items():
        calls = [partial(tailcast.project, source, cores=n, **request) for n in (1, 2)]
        one, two = in_turn(calls, repeats=3)
        rows.append([levels, one, two, one / two])
    table("6,000 cells in the process, in seconds", ["Levels", "One core", "Two", "Ratio"], rows)


if __name__ == "__main__":
    for part in (command_line, threads):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
