"""The commands `prune` and `backup`. Neither makes a database where there is none."""

import os
import shutil
import sqlite3
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from tailcast.commands.launch import exit_on_database_errors, read_settings
from tailcast.runtime.process import unwind_on_sigterm
from tailcast.store import upkeep
from tailcast.store.database import Database
from tailcast.store.faults import Outage, outage_of
from tailcast.store.migrate import format_of, migrate
from tailcast.store.pruning import count_prunable, prune
from tailcast.store.tables import now

_FIRST_COUNTABLE = "0003"  # the tables and columns that pruning reads have not changed since


@contextmanager
def _existing_database() -> Iterator[Database]:
    """Yields the database as it is. Exits if it is not one of Tailcast, or if it fails."""
    with exit_on_database_errors():
        database = Database(read_settings().database_url, pooled=False)
        if (database.path and not database.path.exists()) or format_of(database) is None:
            sys.exit(
                f"There is no Tailcast database at {database.path or 'that address'}. Run this in "
                "the service's folder, or set TAILCAST_DATABASE_URL."
            )
        yield database


def prune_old(days: float, with_series: bool, dry_run: bool) -> Iterator[str]:
    """Deletes what is older than `days`, or only counts it, and yields what there is to say."""
    with _existing_database() as database:
        if not dry_run:
            migrate(database)
        elif (format_of(database) or "") < _FIRST_COUNTABLE:
            sys.exit("A dry run changes nothing, and this database needs `tailcast migrate` first.")
        before = now() - timedelta(days=days)
        with database.read() if dry_run else Session(database.writer) as session:
            counts = (count_prunable if dry_run else prune)(session, before, with_series)
        listed = ", ".join(f"{count} {name}" for name, count in counts.items())
        yield f"{'Would delete' if dry_run else 'Deleted'} {listed}."
        if database.is_sqlite and not dry_run:
            try:
                upkeep.shrink_sqlite(database)
            except (DBAPIError, sqlite3.Error) as error:
                cause = outage_of(error) or error
                print(f"The file was not shrunk ({cause}), but reuses its room.", file=sys.stderr)


def back_up(target: Path, overwrite: bool) -> None:
    """Writes a snapshot of the database. A failure leaves any older file as it was."""
    unwind_on_sigterm()
    partial = Path(f"{target.absolute()}.partial")
    with _existing_database() as database:
        own = [os.path.realpath(f"{database.path}{end}") for end in ("", "-wal", "-shm")]
        if {os.path.realpath(target), os.path.realpath(partial)} & {*own}:
            sys.exit(f"{target} is the database itself. Name another file.")
        if os.path.exists(target) and not overwrite:
            sys.exit(f"{target} exists. Name another file, or pass --force.")
        try:
            _remove_partial(partial)  # of a run that was killed
            partial.touch(0o600)
            if database.is_sqlite:
                upkeep.copy_sqlite(database, partial)
            else:
                _dump_postgresql(database, partial)
            with partial.open("rb") as file:
                os.fsync(file.fileno())
            partial.replace(target)
        except OSError as error:
            sys.exit(f"Cannot write {target}: {error.strerror}.")
        except DBAPIError as error:
            if outage_of(error) is not Outage.FULL:
                raise
            sys.exit(f"Cannot write {target}: its disk is full.")
        finally:
            _remove_partial(partial)


def _remove_partial(partial: Path) -> None:
    for path in (partial, f"{partial}-journal"):
        with suppress(OSError):
            os.unlink(path)


def _dump_postgresql(database: Database, target: Path) -> None:
    if not shutil.which("pg_dump"):
        sys.exit(
            "A back-up of PostgreSQL needs its program `pg_dump`. Install it, or run it there."
        )
    url = database.engine.url
    # Anyone on the machine can read a command line, so the password goes in the environment.
    secret = url.password or url.query.get("password")
    public = url._replace(drivername="postgresql", password=None).difference_update_query(
        ["password"]
    )
    command = ["pg_dump", "--format=custom", "--no-password", f"--file={target}"]
    environment = os.environ | ({"PGPASSWORD": str(secret)} if secret else {})
    address, mark, query = public.render_as_string().partition("?")
    command.append(address + mark + query.replace("+", "%20"))  # libpq reads no + as a space
    if subprocess.run(command, env=environment).returncode:
        sys.exit("pg_dump failed, so there is no back-up.")
