"""Declares the `tailcast` command and its options. Heavy imports wait until one is needed."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from tailcast.commands.flags import (
    Accumulated,
    Assets,
    At,
    Baseline,
    Bbox,
    Daily,
    Ensemble,
    EnsembleRead,
    Files,
    Json,
    Lat,
    Lon,
    MaxDistance,
    Members,
    Model,
    Output,
    Periods,
    Place,
    Read,
    Select,
    Set,
    Speed,
    Station,
    Statistic,
    Strict,
    Tail,
    ToUnit,
    Url,
    Value,
    Variable,
    Warming,
    Window,
    file_option,
    job_request,
    place_of,
    runs_query,
    upload_query,
)
from tailcast.models.version import __version__
from tailcast.runtime.process import configure_process

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(given: bool) -> None:
    if given:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Forecast extremes: heat, rain, floods, sea level."""


@app.command()
def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=1, max=65535)] = 8000,
    allow_open: Annotated[
        bool, Option("--allow-open", help="Serve other hosts without keys.")
    ] = False,
    processes: Annotated[
        int | None, Option(min=1, max=64, help="API processes on the port; 1 by default.")
    ] = None,
) -> None:
    """Run the API, and the jobs too unless TAILCAST_BROKER_URL is set."""
    configure_process()
    from tailcast.commands import launch

    launch.serve(host, port, allow_open, processes)


@app.command()
def worker(
    concurrency: Annotated[
        int | None, Option(min=1, help="How many jobs to run at a time.")
    ] = None,
) -> None:
    """Run a Celery worker."""
    configure_process()
    from tailcast.commands import launch

    launch.work(concurrency)


@app.command()
def migrate() -> None:
    """Upgrade the database to this version."""
    from tailcast.commands import launch

    launch.upgrade_database(launch.read_settings())
    typer.echo("The database is up to date.")


@app.command()
def prune(
    days: Annotated[
        float, Option(min=0, max=36_500, help="Keep what is newer than this, in days.")
    ],
    series: Annotated[
        bool, Option("--series", help="Delete unused old series and datasets too.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Count, but delete nothing.")] = False,
) -> None:
    """Delete old jobs, batches, results and idempotency keys."""
    from tailcast.commands.housekeeping import prune_old

    for line in prune_old(days, series, dry_run):
        typer.echo(line)


@app.command()
def backup(
    file: Annotated[Path, Argument(dir_okay=False, help="The file to write.")],
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Copy the database as it is at one moment, while the service goes on."""
    from tailcast.commands.housekeeping import back_up

    back_up(file, force)
    typer.echo(f"Wrote {file}, {file.stat().st_size / 1e6:,.1f} MB.")


@app.command(name="compile")
def compile_() -> None:
    """Compile and cache the numerical kernels, so that workers start at once."""
    from tailcast.models.numerics.kernels.compiling import compile_kernels

    compile_kernels()


@app.command()
def forecast(
    context: typer.Context,
    files: Files,
    model: Model = "auto",
    quantile: Annotated[list[float] | None, Option(help="A probability; may be repeated.")] = None,
    horizon: Annotated[int, Option(help="Years ahead; for boot_expos, steps.")] = 1,
    variable: Variable = None,
    scenario: Annotated[str | None, Option(help="Follow its warming, such as ssp245.")] = None,
    at: At = None,
    warming: Warming = None,
    tail: Tail = "upper",
    value: Value = None,
    station: Station = None,
    lat: Lat = None,
    lon: Lon = None,
    select: Select = None,
    to_unit: ToUnit = None,
    accumulated: Accumulated = None,
    daily: Daily = None,
    speed: Speed = None,
    window: Window = None,
    statistic: Statistic = None,
    read: Read = None,
    fields: Set = None,
    url: Url = None,
    as_json: Json = False,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Forecast each day's quantiles from a file, for next year or under a scenario."""
    from tailcast.commands.analyse import Task, Upload, run

    request = job_request(
        model, tail, fields, variable, quantiles=quantile, scenario=scenario, at=at
    )
    options = upload_query(read, context.params)
    task = Task("forecast", {"horizon": horizon} | request, output, covariates={"warming": warming})
    run(Upload(files, options), task, url=url, as_json=as_json, strict=strict)


@app.command()
def fit(
    context: typer.Context,
    files: Files,
    model: Model = "gev",
    period: Periods = None,
    tail: Tail = "upper",
    value: Value = None,
    station: Station = None,
    lat: Lat = None,
    lon: Lon = None,
    select: Select = None,
    to_unit: ToUnit = None,
    accumulated: Accumulated = None,
    daily: Daily = None,
    speed: Speed = None,
    window: Window = None,
    statistic: Statistic = None,
    read: Read = None,
    fields: Set = None,
    url: Url = None,
    as_json: Json = False,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Fit a model of extremes to a file, and give its return levels."""
    from tailcast.commands.analyse import Task, Upload, run

    options = upload_query(read, context.params)
    task = Task("fit", job_request(model, tail, fields), output, period)
    run(Upload(files, options), task, url=url, as_json=as_json, strict=strict)


@app.command()
def project(
    context: typer.Context,
    files: Files,
    variable: Variable = None,
    scenario: Annotated[list[str] | None, Option(help="Such as ssp245; may be repeated.")] = None,
    at: At = None,
    warming_level: Annotated[
        list[float] | None, Option(help="In °C above 1850-1900; may be repeated.")
    ] = None,
    period: Periods = None,
    duration: Annotated[
        list[str] | None, Option(help="Of rain, such as 1h; may be repeated. auto reads a table.")
    ] = None,
    warming: Warming = None,
    mean_sea_level: Annotated[Path | None, file_option("yearly mean sea level")] = None,
    ensemble: Ensemble = None,
    ensemble_read: EnsembleRead = None,
    place: Place = None,
    assets: Assets = None,
    baseline: Baseline = None,
    max_distance_km: MaxDistance = None,
    stations: Annotated[Path | None, file_option("the stations' coordinates")] = None,
    members: Members = None,
    bbox: Bbox = None,
    model: Model = "predictive_gev",
    tail: Tail = "upper",
    value: Value = None,
    station: Station = None,
    lat: Lat = None,
    lon: Lon = None,
    select: Select = None,
    to_unit: ToUnit = None,
    accumulated: Accumulated = None,
    daily: Daily = None,
    speed: Speed = None,
    window: Window = None,
    statistic: Statistic = None,
    read: Read = None,
    fields: Set = None,
    url: Url = None,
    as_json: Json = False,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Give the return levels of a series, a grid or a network, for today and to 2100."""
    from tailcast.commands.analyse import Task, Upload, run
    from tailcast.commands.runs import runs_in

    curves = {"scenarios": scenario, "at": at, "warming_levels": warming_level, "periods": period}
    curves["durations"] = [each for each in duration or () if each != "auto"]
    read = [*(read or ()), *["durations=auto"] * ("auto" in (duration or ()))]
    request = job_request(model, tail, fields, variable, place=place_of(place), **curves)
    paths = {"warming": warming, "mean_sea_level": mean_sea_level}
    options = upload_query(read, context.params)
    upload = Upload(files, options, stations, may_be_dataset=True)
    runs, reading = runs_in(ensemble) if ensemble else [], runs_query(ensemble_read, options)
    given = {"baseline": baseline, "max_distance_km": max_distance_km}
    if (of_assets := {name: x for name, x in given.items() if x is not None}) and not assets:
        raise typer.BadParameter("--baseline and --max-distance-km go with --assets")
    task = Task("projection", request, output, None, paths, runs, reading, assets, of_assets)
    run(upload, task, url=url, as_json=as_json, strict=strict)


@app.command()
def demo(
    file: Annotated[
        Path | None, Argument(exists=True, dir_okay=False, help="Your own series.")
    ] = None,
    tail: Tail = "upper",
    value: Value = None,
    station: Station = None,
    read: Read = None,
) -> None:
    """Forecast and project a synthetic station and write the reports."""
    from tailcast.commands.analyse import Task, Upload, run
    from tailcast.service import synthetic

    if file:
        upload = Upload([file], upload_query(read, {"value": value, "station": station}))
    else:
        upload = Upload(synthetic.daily_csv(), {"name": synthetic.NAME, "unit": "°C"})
    reports = {
        "forecast": Path("tailcast-demo.html"),
        "projection": Path("tailcast-demo-projection.html"),
    }
    done = run(upload, *(Task(kind, {"tail": tail}, [path]) for kind, path in reports.items()))
    typer.echo()
    for task in reversed(done):
        typer.echo(f"Open the {task.kind}'s report: {reports[task.kind].resolve().as_uri()}")


@app.command()
def samples() -> None:
    """Write the synthetic files of the manual's examples here. A file that exists is kept."""
    from tailcast.service.samples import FILES

    kept = [name for name in FILES if Path(name).exists()]
    for name, content in FILES.items():
        if name not in kept:
            Path(name).write_bytes(content())
    typer.echo(f"The samples are {', '.join(FILES)}.")
    if kept:
        typer.echo(f"Left as they were: {', '.join(kept)}.")
