"""Installs the last commit outside the checkout, both ways, and runs the main job on each."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.records import PAPER_MODEL
from tests.support.servers import Api
from tests.support.shared import ROOT, shared_file


def run(*command):
    subprocess.run(command, check=True, capture_output=True)


def main_job(source):
    with tempfile.TemporaryDirectory() as folder:
        run(sys.executable, "-m", "venv", f"{folder}/env")
        run(f"{folder}/env/bin/pip", "install", source)
        with Api(folder, program=f"{folder}/env/bin/tailcast") as server:
            series = server.client.upload(shared_file("data/stations/hadcet.csv").read_bytes())
            request = {"series_id": series["id"], "model": PAPER_MODEL, "quantiles": [0.999]}
            forecast = server.client.run("forecasts", **request)
    step = forecast["steps"][0]
    return (
        f"{step['quantiles'][0]['value'][182]:.3f} on 1 July {step['label']}, {forecast['bands']}"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        run("git", "clone", ROOT, f"{folder}/source")
        run(sys.executable, "-m", "build", "--wheel", "-o", folder, f"{folder}/source")
        print("From a wheel:", main_job(next(Path(folder).glob("*.whl"))), flush=True)
    print("From a git URL:", main_job(f"git+{ROOT.as_uri()}"))


if __name__ == "__main__":
    main()
