"""The `tailcast` command. Heavy imports wait until a command needs them."""

from pathlib import Path
from typing import Annotated

import typer

from tailcast import __version__
from tailcast.process import configure_process

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Forecast extremes: heat, rain, floods, sea level."""


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
) -> None:
    """Run the API, and the jobs too unless TAILCAST_BROKER_URL is set."""
    configure_process()
    from tailcast.service import launch

    launch.serve(host, port)


@app.command()
def worker(
    concurrency: Annotated[int | None, typer.Option(min=1, help="Jobs at a time.")] = None,
) -> None:
    """Run a Celery worker."""
    configure_process()
    from tailcast.service import launch

    launch.work(concurrency)


@app.command()
def migrate() -> None:
    """Upgrade the database to this version."""
    from tailcast.service import launch

    launch.upgrade_database(launch.read_settings())
    typer.echo("The database is up to date.")


@app.command(name="compile")
def compile_() -> None:
    """Compile and cache the numerical kernels, so that workers start at once."""
    from tailcast.models.core.fitting import compile_kernels

    compile_kernels()


@app.command()
def demo(
    file: Annotated[
        Path | None, typer.Argument(exists=True, dir_okay=False, help="Your own record.")
    ] = None,
) -> None:
    """Start a temporary service, forecast a synthetic station over HTTP, and stop."""
    from tailcast.service.demo import run_demo

    run_demo(file)
