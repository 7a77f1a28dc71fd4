"""Starting the long-running commands, with plain messages for what stops them."""

import ipaddress
import sys

from alembic.util import CommandError
from pydantic import ValidationError
from sqlalchemy.exc import ArgumentError, DBAPIError

from tailcast.settings import Settings
from tailcast.store.database import Database
from tailcast.store.migrate import migrate


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = {str(entry["loc"][0]).upper(): entry["msg"] for entry in error.errors()}
        sys.exit("\n".join(f"TAILCAST_{name}: {fault}" for name, fault in faults.items()))


def upgrade_database(settings: Settings) -> None:
    try:
        migrate(Database(settings.database_url, pooled=False))
    except (ArgumentError, ValueError):
        sys.exit("TAILCAST_DATABASE_URL is not a valid URL. Percent-encode its password.")
    except DBAPIError as error:
        sys.exit(f"Cannot use the database; check TAILCAST_DATABASE_URL. It said: {error.orig}")
    except CommandError as error:
        sys.exit(f"The database is from a newer Tailcast; upgrade this one. ({error})")


def serve(host: str, port: int) -> None:
    import uvicorn

    from tailcast.service.app import create_app

    settings = read_settings()
    if not settings.has_keys and not is_loopback(host):
        sys.exit(f"Without keys, anyone who reaches {host} could use it. Set TAILCAST_API_KEYS.")
    upgrade_database(settings)
    uvicorn.run(
        create_app(settings), host=host, port=port, log_config=None, timeout_graceful_shutdown=5
    )


def work(concurrency: int | None) -> None:
    from tailcast.workers.celery_worker import run_worker

    settings = read_settings()
    if not settings.broker_url:
        sys.exit("A worker needs TAILCAST_BROKER_URL. Without it, `tailcast serve` runs the jobs.")
    upgrade_database(settings)
    settings = settings.model_copy(update={"concurrency": concurrency or settings.concurrency})
    run_worker(settings, settings.broker_url or "")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
