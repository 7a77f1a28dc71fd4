"""The commands `serve`, `worker` and `migrate`, which exit plainly on a bad set-up."""

import logging
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from alembic.util import CommandError
from pydantic import ValidationError
from sqlalchemy.exc import ArgumentError, DBAPIError

from tailcast.runtime.process import loading_for_good
from tailcast.runtime.settings import Settings
from tailcast.store.database import Database
from tailcast.store.errors import OldSqliteError
from tailcast.store.faults import Outage, outage_of
from tailcast.store.migrate import migrate

_DATABASE_WAIT_SECONDS = 60
# These errors mean that the server may yet come up. Its Unix socket is missing until it has.
_NOT_UP_YET = re.compile(
    "refused|starting up|shutting down|not yet accepting|timeout|on socket.*No such file"
)


def read_settings(**flags: int | None) -> Settings:
    """Returns the settings, overridden by each flag that is set. Exits if one is not valid."""
    try:
        return Settings().model_copy(update={name: flag for name, flag in flags.items() if flag})
    except ValidationError as error:
        faults = {str(entry["loc"][0]).upper(): entry["msg"] for entry in error.errors()}
        sys.exit("\n".join(f"TAILCAST_{name}: {fault}" for name, fault in faults.items()))


@contextmanager
def exit_on_database_errors() -> Iterator[None]:
    """Exits with the cause and the way out if the database fails within the block."""
    try:
        yield
    except (ArgumentError, ValueError):
        sys.exit("TAILCAST_DATABASE_URL is not a valid URL. Percent-encode its password.")
    except OldSqliteError as error:
        sys.exit(str(error))
    except CommandError as error:
        sys.exit(f"The database is from a newer Tailcast; upgrade this one. ({error})")
    except DBAPIError as error:
        if outage_of(error) is Outage.FULL:
            sys.exit("The database's disk is full. Free a few megabytes, which any command needs.")
        if outage_of(error) is Outage.READ_ONLY:
            sys.exit("The database is read-only, and this command must write to it.")
        sys.exit(f"Cannot use the database; check TAILCAST_DATABASE_URL. It said: {error.orig}")


def upgrade_database(settings: Settings, wait_seconds: float = 0) -> None:
    """Migrates the database, waiting up to `wait_seconds` for its server. Exits on failure."""
    deadline = time.monotonic() + wait_seconds
    with exit_on_database_errors():
        while True:
            try:
                return migrate(Database(settings.database_url, pooled=False))
            except DBAPIError as error:
                if time.monotonic() > deadline or not _NOT_UP_YET.search(str(error.orig)):
                    raise
                logging.getLogger(__name__).warning("Waiting for the database")
                time.sleep(1)


def serve(host: str, port: int, allow_open: bool, processes: int | None = None) -> None:
    """Migrates the database and serves the API. Without keys, it refuses a public address."""
    settings = read_settings(allow_open=allow_open, api_processes=processes)

    from tailcast.service.http.access import is_loopback

    if not (settings.keys or settings.allow_open or is_loopback(host)):
        sys.exit(
            f"Without keys, anyone who reaches {host} could use it. Set TAILCAST_API_KEYS, or pass "
            "--allow-open."
        )
    upgrade_database(settings, _DATABASE_WAIT_SECONDS)
    keys = {key.workspace for key in settings.keys}
    said = f"Keys: {len(settings.keys)}, in {len(keys)} workspaces" if keys else "No key is needed"
    logging.getLogger(__name__).info(said)
    from tailcast.commands.serving import run_api

    run_api(settings, host, port)


def work(concurrency: int | None) -> None:
    """Migrates the database and runs a Celery worker."""
    settings = read_settings(concurrency=concurrency)
    if not (broker_url := settings.broker_url):
        sys.exit("A worker needs TAILCAST_BROKER_URL. Without it, `tailcast serve` runs the jobs.")
    upgrade_database(settings, _DATABASE_WAIT_SECONDS)

    with loading_for_good():
        from tailcast.workers.celery_worker import run_worker

    run_worker(settings, broker_url)
