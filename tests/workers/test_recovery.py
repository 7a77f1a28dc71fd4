"""What becomes of a job when its worker is killed or stopped, or when there is no worker."""

from contextlib import contextmanager

import pytest

from tests.support import records
from tests.support.client import problem
from tests.support.faults import log_entries
from tests.support.servers import Api, Redis, celery_stack, has_ended, wait_until

pytestmark = pytest.mark.faults

SERIES = records.as_json(records.daily())
QUICK = {"series": SERIES, "model": {"type": "fgev"}}
MEDIUM = {"series": SERIES, "model": records.PAPER_MODEL, "horizon": 8, "bands": {"draws": 6000}}
LONG = MEDIUM | {"horizon": 30, "bands": {"draws": 20_000}}


@contextmanager
def service(kind, folder, **settings):
    """Yields the API, and the process whose children run the jobs."""
    if kind == "embedded":
        with Api(folder, **settings) as server:
            yield server, server
    else:
        with celery_stack(folder, f"sqlite:///{folder}/tailcast.db", **settings) as (
            server,
            _,
            workers,
        ):
            yield server, workers[0]


def wait_for_attempt(client, job, attempt=1):
    def now():
        found = client.job(job)
        return (found["status"], found["attempts"]) == ("running", attempt)

    wait_until(now, what=f"attempt {attempt}")


def test_a_killed_serve_leaves_no_orphan_and_finishes_the_job_when_started_again(tmp_path):
    with Api(tmp_path, concurrency=2) as server:
        job = server.client.submit("forecasts", **MEDIUM)
        wait_for_attempt(server.client, job)
        children = server.children()
        server.kill(family=[])
        wait_until(lambda: all(map(has_ended, children)), 20, "the children's end")
        assert len(children) >= 4  # two for jobs, the fork server, and the submission's child
        assert len(server.start().client.result(job)["steps"]) == 8


@pytest.mark.parametrize("kind", ["embedded", "celery"])
def test_a_job_that_always_kills_its_worker_fails_and_one_that_runs_too_long_too(kind, tmp_path):
    with service(kind, tmp_path, lease_seconds=1, job_seconds=2) as (server, worker):
        client = server.client
        deadly = client.submit("forecasts", **LONG)
        for attempt in (1, 2, 3):
            wait_for_attempt(client, deadly, attempt)
            for child in worker.children():
                child.kill()
        slow, after = client.submit("forecasts", **LONG), client.submit("fits", **QUICK)
        ends = [client.ended(job) for job in (deadly, slow, after)]
    assert [(job["error"] and job["error"]["code"], job["attempts"]) for job in ends] == [
        ("worker_lost", 3),
        ("time_limit", 1),
        (None, 1),
    ]


@pytest.mark.parametrize("kind", ["embedded", "celery"])
def test_an_orderly_stop_hands_the_job_back_at_no_cost_in_attempts(kind, tmp_path):
    with service(kind, tmp_path, grace_seconds=0) as (server, worker):
        job = server.client.submit("forecasts", **LONG)
        wait_for_attempt(server.client, job)
        children = worker.children()
        worker.process.terminate()
        worker.process.wait(30)
        assert all(map(has_ended, children))
        worker.start()
        wait_until(
            lambda: sum(entry["message"] == "Job started" for entry in log_entries(worker)) == 2, 25
        )
        assert server.client.job(job)["attempts"] == 1


def test_a_queue_without_workers_is_not_ready_and_fills_up(tmp_path):
    with (
        Redis(tmp_path) as broker,
        Api(tmp_path, broker_url=broker.url, lease_seconds=1, queue_limit=2) as server,
    ):
        client, headers = server.client, {"Idempotency-Key": "first"}
        first = client.post("/v1/fits", json=QUICK, headers=headers).json()
        client.submit("fits", **QUICK)
        refused = client.post("/v1/fits", json=QUICK)
        assert "limit is 2" in problem(refused, 429)
        assert int(refused.headers["Retry-After"]) > 0
        assert client.post("/v1/fits", json=QUICK, headers=headers).json() == first
        assert len(client.fetch("/v1/series")["items"]) == 2

        wait_until(lambda: client.get("/readyz").status_code == 503)
        assert "no worker" in client.get("/readyz").json()["checks"]["workers"]
        # Messages that wait are not published again.
        assert broker.call("LLEN", "tailcast") == 2
        client.delete(f"/v1/jobs/{first['id']}")
        client.submit("fits", **QUICK)


@pytest.mark.parametrize("kind", ["embedded", "celery"])
def test_a_job_may_finish_within_the_grace_time(kind, tmp_path):
    with service(kind, tmp_path, grace_seconds=100) as (server, worker):
        wait_for_attempt(server.client, server.client.submit("forecasts", **MEDIUM))
        server.client.submit("forecasts", **LONG)
        worker.process.terminate()
        worker.process.wait(100)
        entries = [each for each in log_entries(worker) if each["message"].startswith("Job ")]
        assert [each.get("outcome") for each in entries] == [None, "successful"]
