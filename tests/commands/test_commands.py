import gzip
import json
import subprocess

import pandas as pd
import pytest

from tailcast.service import synthetic
from tests.support import records
from tests.support.servers import BIN, clean_environment, free_port, with_sitecustomize

pytestmark = pytest.mark.slow


def tailcast(folder, *arguments, **settings):
    command, environment = [BIN / "tailcast", *arguments], clean_environment(**settings)
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120
    )


def test_the_demo_forecasts_a_station_labelled_synthetic_and_ends_with_both_reports(tmp_path):
    demo = tailcast(tmp_path, "demo")
    assert demo.returncode == 0, demo.stderr
    assert "Synthetic" in demo.stdout
    assert demo.stdout.strip().endswith((tmp_path / "tailcast-demo.html").as_uri())
    assert "Forecast for 2026" in (tmp_path / "tailcast-demo.html").read_text()
    assert "100-year heat" in (tmp_path / "tailcast-demo-projection.html").read_text()
    assert demo.stdout.splitlines()[1].startswith("The highest temperature of 2026 should be near")
    assert len(list(tmp_path.iterdir())) == 2


def test_forecast_and_fit_against_a_running_service(tmp_path, server):
    (tmp_path / "[bold]my.csv").write_bytes(synthetic.daily_csv())
    common = ["[bold]my.csv", "--url", server.url]
    forecast = tailcast(
        tmp_path,
        "forecast",
        *common,
        "--model",
        "fgev",
        "--quantile",
        "0.9",
        "--set",
        "bands=null",
        "--json",
        "-o",
        "f.nc",
        "-o",
        "f.png",
    )
    assert json.loads(forecast.stdout)["steps"][0]["quantiles"][0]["p"] == 0.9
    assert [(tmp_path / name).read_bytes()[1:4] for name in ("f.nc", "f.png")] == [b"HDF", b"PNG"]

    fit = tailcast(
        tmp_path,
        "fit",
        *common,
        "--period",
        "100",
        "-o",
        "levels.csv",
        "--strict",
        "--set",
        "years=[2013,2025]",
    )
    level = pd.read_csv(tmp_path / "levels.csv").level[0]
    assert fit.stdout.startswith("[bold]my.csv: 29,220 values")
    assert f"{level:.1f}" in fit.stdout
    assert (fit.returncode, "Warning: Only 13 extremes" in fit.stderr) == (5, True)


def test_exit_codes(tmp_path, server):
    (tmp_path / "two.csv").write_text(
        "year,a,b\n" + "".join(f"{1990 + n},{n},{n % 5}\n" for n in range(30))
    )
    cases = [
        (["--url", server.url, "--value", "a", "--model", "gpd"], 1, "No threshold leaves"),
        (["-o", "out.docx"], 2, ".csv"),
        (["--set", "model.location=[time]"], 2, "quotes"),
        (["--url", server.url], 3, "--value "),
        (["--url", f"http://127.0.0.1:{free_port()}"], 4, "--url"),
    ]
    for arguments, code, cause in cases:
        ended = tailcast(tmp_path, "fit", "two.csv", *arguments)
        assert (ended.returncode, cause in ended.stderr) == (code, True), ended.stderr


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


def test_an_old_sqlite_is_named_and_the_library_does_without_it(tmp_path):
    old = "import sqlite3 as s; s.sqlite_version, s.sqlite_version_info = '3.34.1', (3, 34, 1)"
    environment = clean_environment() | with_sitecustomize(tmp_path, old)
    (tmp_path / "station.csv").write_bytes(synthetic.daily_csv())
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    served = subprocess.run([BIN / "tailcast", "serve"], **options, timeout=60)
    assert served.returncode == 1 and not (tmp_path / "tailcast.db").exists()
    assert served.stderr.startswith("Tailcast needs SQLite 3.35 or later, and this Python has 3.34")
    assert subprocess.run([BIN / "tailcast", "fit", "station.csv"], **options).returncode == 0


@pytest.mark.parametrize("start", [[BIN / "tailcast"], [BIN / "python", "-m", "tailcast"]])
def test_the_users_own_modules_of_the_same_names_are_left_alone(tmp_path, start):
    for name in (
        "models.py",
        "store.py",
        "service/__init__.py",
        "workers/__init__.py",
        "migrations/env.py",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("raise SystemExit('The user\\'s module was imported')")
    (tmp_path / "station.csv.gz").write_bytes(gzip.compress(synthetic.daily_csv()))
    environment = clean_environment() | {"PYTHONPATH": "."}
    command = [*start, "fit", "station.csv.gz"]
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert "Return levels" in ended.stdout


def test_a_window_on_the_command_line_fits_the_running_values(tmp_path, server):
    (tmp_path / "heat.csv").write_bytes(synthetic.daily_csv())
    options = ["--window", "3d", "--statistic", "mean", "--json", "--url", server.url]
    fit = json.loads(tailcast(tmp_path, "fit", "heat.csv", *options).stdout)
    means = pd.read_csv(tmp_path / "heat.csv").iloc[:, 1].rolling(3).mean()
    assert server.client.fetch(f"/v1/series/{fit['series_id']}")["max"] == pytest.approx(
        means.max()
    )


def test_a_drought_is_called_one_and_its_window_is_named(tmp_path, server):
    series = records.rain()
    pd.DataFrame({"date": series.time, "rr (mm)": series.values}).to_csv(
        tmp_path / "rain.csv", index=False
    )
    options = ["--tail", "lower", "--window", "90d", "--url", server.url]
    said = " ".join(tailcast(tmp_path, "project", "rain.csv", *options).stdout.split())
    assert "Each value is a 90d sum." in said and "The 100-year drought is " in said


def test_the_demo_takes_a_column_and_goes_on_without_a_projection(tmp_path):
    rows = zip(*synthetic.daily_maxima(2017, 2025), strict=True)
    (tmp_path / "two.csv").write_text(
        "date,tx,tn\n" + "".join(f"{d},{v},{v - 8}\n" for d, v in rows)
    )
    demo = tailcast(tmp_path, "demo", "two.csv", "--value", "tn", "--tail", "lower")
    assert demo.returncode == 0, demo.stderr
    assert "The lowest" in demo.stdout and "projection's report" not in demo.stdout
    assert "[short_record]" in demo.stderr


def test_the_demo_projects_yearly_extremes_and_fails_if_it_can_do_nothing(tmp_path):
    rows = [f"{1950 + k},{30 + k * 7 % 11 / 3}\n" for k in range(60)]
    for count, code in [(5, 3), (60, 0)]:
        (tmp_path / "peaks.csv").write_text("year,txx (degC)\n" + "".join(rows[:count]))
        demo = tailcast(tmp_path, "demo", "peaks.csv")
        assert demo.returncode == code, demo.stderr
        assert "ask for a projection" in " ".join(demo.stderr.split())
        assert ("projection's report" in demo.stdout) == (code == 0)
        assert "forecast's report" not in demo.stdout


def test_the_first_line_names_the_column_and_any_limit_on_the_years(tmp_path, server):
    rows = (f"{1950 + k},{30 + k * 7 % 11 / 3},{k * 5 % 13}\n" for k in range(60))
    (tmp_path / "two.csv").write_text("year,Temp (max),Temp (min)\n" + "".join(rows))
    command = ["fit", "two.csv", "--url", server.url, "--value", "Temp (max)", "--read", "unit=C"]
    for years, said in [("[1970,2009]", " Limited to 1970 to 2009."), ("[1900,2020]", "")]:
        first = tailcast(tmp_path, *command, "--set", f"years={years}").stdout.splitlines()[0]
        assert first.endswith(f" to 2009-01-01. Model: gev. Column: Temp (max).{said}")


def test_a_dotted_setting_and_samples_that_keep_the_users_files(tmp_path, server):
    (tmp_path / "river.csv").write_text("mine")
    assert "as they were: river.csv." in tailcast(tmp_path, "samples").stdout
    assert (tmp_path / "river.csv").read_text() == "mine"
    fit = tailcast(
        tmp_path, "fit", "station.csv", "--url", server.url, "--json", "--set", "model.year_start=7"
    )
    assert json.loads(fit.stdout)["model"]["year_start"] == 7


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        (["--set", "seed=NaN"], 2, "`seed` holds NaN"),
        (["--quantile", "inf"], 2, "`quantiles` holds NaN or an infinite"),
        (["--set", "series_id=abc", "--set", "horizon=0"], 3, "leave `series_id` out"),
        (["--set", "years=1950,1980"], 3, "a list, in square brackets"),
        (["--set", "model.year_start=7-1"], 3, 'such as "07-01"'),
    ],
)
def test_a_mistaken_setting_is_named(tmp_path, server, options, code, cause):
    (tmp_path / "few.csv").write_text("1\n2\n3\n")
    run = tailcast(tmp_path, "forecast", "few.csv", "--url", server.url, *options)
    assert run.returncode == code and cause in " ".join(run.stderr.split()), run.stderr


def test_a_word_is_set_without_quotes_and_an_undated_flow_is_named(tmp_path, server):
    peaks = "".join(f"{100 + (n * 37) % 61 + n % 7}\n" for n in range(40))
    (tmp_path / "peaks.csv").write_text(f"peak_va (ft3/s)\n{peaks}")
    fit = tailcast(tmp_path, "fit", "peaks.csv", "--url", server.url, "--set", "model.method=pwm")
    assert "The 100-year flow is" in fit.stdout, fit.stderr
    assert "each row stands for one year" in fit.stdout and "(bootstrap)" in fit.stdout
