"""Brings a database up to this version's schema."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext

from tailcast.store.database import Database

_LOCK = int.from_bytes(b"tailcast")


def migrate(database: Database, revision: str = "head") -> None:
    """Run the migrations in one transaction under a lock, so that processes may start together."""
    config = Config()
    location = str(Path(__file__).parent.parent / "migrations")
    config.set_main_option("script_location", location.replace("%", "%%"))
    with database.writer.begin() as connection:
        if not database.is_sqlite:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK})")
        config.attributes["connection"] = connection
        command.upgrade(config, revision)


def format_of(database: Database) -> str | None:
    """Return the number of the database's latest migration, or None if it has had none."""
    with database.engine.connect() as connection:
        return MigrationContext.configure(connection).get_current_revision()
