"""No container engine is assumed: the file's commands and settings run as plain processes."""

import os
import re
import subprocess
from contextlib import ExitStack

import pytest
import yaml

from tailcast.runtime.settings import Settings
from tests.support import records
from tests.support.client import Client, problem
from tests.support.servers import BIN, Process, Redis, clean_environment, free_port, wait_until
from tests.support.shared import ROOT

pytestmark = pytest.mark.slow

COMPOSE = ROOT / "docker-compose.yml"
VARIABLES = {"POSTGRES_PASSWORD": "p@ss/word", "TAILCAST_API_KEYS": "old,new"}


def interpolated(text):
    def value(match):
        name, kind, rest = match.groups()
        return "$" if name is None else VARIABLES[name] if kind == "?" else rest

    return re.sub(r"\$\$|\$\{(\w+):([-?])([^}]*)\}", value, text)


def test_the_file_fits_the_compose_schema():
    command = [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_the_image_drops_root_and_copies_files_that_exist():
    lines = [line.split() for line in (ROOT / "Dockerfile").read_text().splitlines() if line]
    assert [line[1] for line in lines if line[0] == "USER"] == ["10001"]
    copied = [name for line in lines if line[0] == "COPY" for name in line[1:-1]]
    assert all((ROOT / name).exists() for name in copied)
    assert {f"!{name}" for name in copied} <= set((ROOT / ".dockerignore").read_text().split())


def test_its_commands_settings_and_health_checks_work_together(postgres, postgres_url, tmp_path):
    port, redis_port = free_port(), Redis(tmp_path).port
    text = interpolated(COMPOSE.read_text())
    on_loopback = {
        "postgresql://tailcast@postgres:5432/tailcast": postgres_url,
        "//redis:6379": f"//127.0.0.1:{redis_port}",
        '"redis-server",': '"redis-server", "--bind", "127.0.0.1",',
        '"6379"': f'"{redis_port}"',
        '"5432"': f'"{postgres.port}"',
        "0.0.0.0": "127.0.0.1",
        "8000": str(port),
    }
    text = re.sub("|".join(map(re.escape, on_loopback)), lambda found: on_loopback[found[0]], text)
    services = yaml.safe_load(text)["services"]
    path = os.pathsep.join([str(BIN), os.path.dirname(postgres.command[0]), os.environ["PATH"]])

    def environment(service):
        given = {k: str(v) for k, v in service.get("environment", {}).items() if v is not None}
        return clean_environment() | given | {"PATH": path}

    def healthy(service):
        kind, *command = service["healthcheck"]["test"]
        options = {
            "shell": kind == "CMD-SHELL",
            "env": environment(service),
            "capture_output": True,
        }
        return subprocess.run(command, **options).returncode == 0

    with ExitStack() as stack:
        for service in (services[name] for name in ("redis", "api", "worker")):
            stack.enter_context(Process(service["command"], tmp_path, environment(service)))
        for name, service in services.items():
            wait_until(lambda service=service: healthy(service), what=f"the health of {name}")
        client = stack.enter_context(Client(f"http://127.0.0.1:{port}"))
        assert "Bearer" in problem(client.get("/v1/jobs"), 401)
        client.headers["Authorization"] = "Bearer new"
        series = records.as_json(records.daily())
        forecast = client.run("forecasts", series=series, model=records.PAPER_MODEL)
        assert forecast["steps"][0]["label"] == "2026"


def test_every_setting_can_be_given():
    passed = set(re.findall(r"TAILCAST_(\w+):", COMPOSE.read_text()))
    assert {name.upper() for name in Settings.model_fields} - passed == {"ALLOW_OPEN"}
