"""Installs the last commit outside the checkout, in three ways, and runs the main job and examples.

Everything runs beside a user's own `models.py` and the like, which must not be imported.
Given the paths of other Pythons, it installs only the wheel, with each of those.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.support.manual import PYTHON_PAGES, check_python_examples
from tests.support.records import PAPER_MODEL
from tests.support.servers import Api, Redis, Worker
from tests.support.shared import ROOT, shared_file

USERS_MODULES = ("models", "service", "store", "workers", "migrations")
TOP_LEVEL_NAMES = (
    "from importlib.metadata import packages_distributions as names;"
    "print(*(name for name, owners in names().items() if 'tailcast' in owners))"
)


def run(*command, folder=None):
    ended = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def lowest_versions():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return [each.replace(">=", "==") for each in declared]


def main_job(source, *pins, python=sys.executable):
    with tempfile.TemporaryDirectory() as folder:
        run(python, "-m", "venv", f"{folder}/env")
        run(f"{folder}/env/bin/pip", "install", source, "ipykernel", *pins)
        program = f"{folder}/env/bin/tailcast"
        names = run(f"{folder}/env/bin/python", "-c", TOP_LEVEL_NAMES, folder=folder).split()
        assert names == ["tailcast"], names
        assert [*Path(folder).glob("env/lib/*/site-packages/tailcast/py.typed")]
        for name in USERS_MODULES:
            Path(folder, f"{name}.py").write_text("raise SystemExit('A module of the user')")
        demo = run(f"{folder}/env/bin/python", "-m", "tailcast", "demo", folder=folder)
        run(program, "samples", folder=folder)
        with Api(folder, program=program) as server:
            series = server.client.upload(shared_file("data/stations/hadcet.csv").read_bytes())
            for page in PYTHON_PAGES:
                check_python_examples(page, f"{folder}/env/bin/python", server, folder)
            request = {"series_id": series["id"], "model": PAPER_MODEL, "quantiles": [0.999]}
            forecast = server.client.run("forecasts", **request)
            url = f"/v1/forecasts/{forecast['id']}"
            for view in ("?format=parquet", "?format=netcdf", "/plot", "/report"):
                server.client.get(url + view).raise_for_status()
        with Redis(folder) as broker:
            settings = {"broker_url": broker.url, "api_processes": 2}
            worker = Worker(folder, environment={"PYTHONPATH": folder}, **settings)
            worker.command[0] = program
            with worker, Api(folder, program=program, **settings) as server:
                assert server.client.run("forecasts", **request)["steps"] == forecast["steps"]
                for job in ("forecast", "project"):
                    printed = run(program, job, "station.csv", "--url", server.url, folder=folder)
                    assert printed.splitlines()[1] in demo, (printed, demo)
        run(program, "forecast", shared_file("data/stations/hadcet.csv"), "--tail", "lower")
    step = forecast["steps"][0]
    return (
        f"{step['quantiles'][0]['value'][182]:.3f} on 1 July {step['label']}, {forecast['bands']}"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        run("git", "clone", ROOT, f"{folder}/source")
        run(sys.executable, "-m", "build", "--wheel", "-o", folder, f"{folder}/source")
        wheel = next(Path(folder).glob("*.whl"))
        for python in sys.argv[1:]:
            print(run(python, "--version").strip(), main_job(wheel, python=python), flush=True)
        if sys.argv[1:]:
            return
        print("With the lowest versions:", main_job(wheel, *lowest_versions()), flush=True)
        print("From a wheel:", main_job(wheel), flush=True)
    print("From a git URL:", main_job(f"git+{ROOT.as_uri()}"))


if __name__ == "__main__":
    main()
