import subprocess

import pytest

from tests.support.servers import BIN, clean_environment


def tailcast(folder, *arguments, **settings):
    command, environment = [BIN / "tailcast", *arguments], clean_environment(**settings)
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120
    )


def test_the_demo_forecasts_a_station_labelled_synthetic(tmp_path):
    demo = tailcast(tmp_path, "demo")
    assert demo.returncode == 0, demo.stderr
    assert "Synthetic" in demo.stdout
    assert "2026" in demo.stdout


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["worker"], {}, "TAILCAST_BROKER_URL"),
        (["serve", "--host", "0.0.0.0"], {}, "TAILCAST_API_KEYS"),
        (["migrate"], {"database_url": "mysql://me:secret@localhost/db"}, "TAILCAST_DATABASE_URL"),
        (["migrate"], {"database_url": "sqlite:///no/such/folder.db"}, "Cannot use the database"),
    ],
)
def test_a_command_that_cannot_start_says_why(tmp_path, arguments, settings, cause):
    stopped = tailcast(tmp_path, *arguments, **settings)
    assert stopped.returncode == 1
    assert cause in stopped.stderr
    assert "Traceback" not in stopped.stderr
    assert "secret" not in stopped.stderr
