"""A batch on one Celery worker and on two, and what a job costs PostgreSQL and Redis."""

import tempfile
import time

import psutil

from benchmarks.tools import table
from tests.support.records import as_json, daily
from tests.support.servers import Postgres, celery_stack

JOBS = 32


def processor_seconds(server):
    """With its children, alive or ended."""
    family = [psutil.Process(server.process.pid), *server.children()]
    try:
        return sum(sum(member.cpu_times()[:4]) for member in family)
    except psutil.NoSuchProcess:  # its time now counts as its parent's
        return processor_seconds(server)


def finish_batch(client, series_ids):
    batch = client.submit("batches", request={}, series_ids=series_ids)
    while not batch["finished"]:
        batch = client.get(f"/v1/batches/{batch['id']}", headers={"Prefer": "wait=60"}).json()
    assert batch["counts"]["successful"] == len(series_ids), batch


def measure(postgres, folder, workers):
    with postgres.database() as url, celery_stack(folder, url, workers) as (server, broker, _):
        records = (daily(1900, 2025, seed) for seed in range(JOBS))
        series_ids = [server.client.upload(as_json(record))["id"] for record in records]
        finish_batch(server.client, series_ids[:4])

        def readings():
            size = f"SELECT pg_database_size('{url.rpartition('/')[2]}')"
            stored = postgres.execute(size).fetchone()[0]
            return processor_seconds(postgres) * 1e3, processor_seconds(broker) * 1e3, stored / 1e3

        before, began = readings(), time.perf_counter()
        finish_batch(server.client, series_ids)
        taken = time.perf_counter() - began
        costs = [(after - start) / JOBS for start, after in zip(before, readings(), strict=True)]
        clients = "SELECT count(*) - 1 FROM pg_stat_activity WHERE backend_type = 'client backend'"
        return [taken, *costs, postgres.execute(clients).fetchone()[0]]


def main():
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        one, two = (measure(postgres, folder, workers) for workers in (1, 2))
    table(
        f"{JOBS} default forecasts of 126 years; processor time and storage are for one job",
        ["Workers", "Speed-up", "Seconds", "PostgreSQL, ms", "Redis, ms", "kB", "Connections"],
        [[1, 1.0, *one], [2, one[0] / two[0], *two]],
    )


if __name__ == "__main__":
    main()
