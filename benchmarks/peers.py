"""Other packages, each in an environment of its own under .peers/, made on first use."""

import json
import os
import subprocess
import sys

from tests.support.shared import ROOT

REQUIREMENTS = {
    "xclim": ["xclim>=1", "netcdf4"],
    "pyextremes": ["pyextremes"],
    "physrisk": ["physrisk-lib==1.10.*", "httpx"],
    "climada": ["climada==6.1.*", "sparse==0.17.*", "httpx", "pydantic>=2.12"],
    "cf": ["compliance-checker"],
}


def _bindings(name):
    """CLIMADA builds on the system's GDAL (Debian: libgdal-dev), and must match its version."""
    if name != "climada":
        return []
    return [f"gdal=={subprocess.check_output(['gdal-config', '--version'], text=True).strip()}"]


def python_of(name):
    folder = ROOT / ".peers" / name
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [folder / "bin/python", "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, *REQUIREMENTS[name], *_bindings(name)], check=True)
        (folder / "installed").touch()
    return folder / "bin/python"


def run_peer(name, script, *arguments, folder=None):
    """Runs a script of benchmarks/peer_scripts/. Its last line of output is JSON."""
    command = [python_of(name), ROOT / "benchmarks/peer_scripts" / script, *map(str, arguments)]
    env = os.environ | {"PYTHONPATH": str(ROOT)}  # for tailcast.integrations
    done = subprocess.run(
        command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])
