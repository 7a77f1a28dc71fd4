"""A full disk is named in the answer, in /readyz and in the log. All goes on once it is freed."""

import gzip
import os
import re
import subprocess
from contextlib import ExitStack

import pytest

from tailcast.service import synthetic
from tests.support import records
from tests.support.client import numbers, problem
from tests.support.disks import filled, small_disk
from tests.support.grids import as_file, hazard_of, stored, yearly_grid, yearly_heat
from tests.support.servers import BIN, Api, Postgres, celery_stack, clean_environment, wait_until

pytestmark = pytest.mark.faults

GEV = {"model": {"type": "gev"}}
GRID = as_file(yearly_grid(yearly_heat(60, 100)))
LARGE = synthetic.as_csv("tmax", *synthetic.daily_maxima(1700, 2025))


def checks(client):
    answer = client.get("/readyz")
    found = {part: state for part, state in answer.json()["checks"].items() if state != "ok"}
    assert answer.status_code == (503 if found else 200)
    return found


def refused(answer, status, code):
    assert answer.json().get("code") == code and answer.headers["Retry-After"], answer.text
    return problem(answer, status)


def metric(client, name):
    return float(re.search(rf"^{re.escape(name)} (\S+)", client.get("/metrics").text, re.M)[1])


@pytest.mark.parametrize("store", ["sqlite", "postgresql"])
def test_a_full_database_holds_a_job_up_and_loses_no_attempt(tmp_path, store):
    with ExitStack() as stack:
        disk = stack.enter_context(small_disk(200))
        url = f"sqlite:///{disk}/tailcast.db"
        if store == "postgresql":  # its log of writes lies elsewhere, or it would stop altogether
            postgres = stack.enter_context(Postgres())
            (disk / "space").mkdir()
            subprocess.run(["chown", "--reference", postgres.folder, disk / "space"], check=True)
            postgres.execute(f"CREATE TABLESPACE small LOCATION '{disk}/space'")
            postgres.execute("CREATE DATABASE small TABLESPACE small")
            url = f"{postgres.url}/small"
        server = stack.enter_context(Api(tmp_path, database_url=url, lease_seconds=1))
        client, request = server.client, {"dataset_id": stored(server.client, GRID)["id"]}
        expected = hazard_of(client, client.run("projections", **request))
        job = client.submit("projections", **request)
        with filled(disk):
            wait_until(lambda: checks(client).get("database") == "its disk is full")
            wait_until(lambda: "database: its disk is full" in server.log.read_text())
            for _ in range(8):  # over several leases, and until any room within files is used up
                client.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=1"})
                upload = client.post("/v1/series", content=LARGE)
            assert "disk is full" in refused(upload, 507, "database_full")
            assert not client.job(job)["finished"]
            assert checks(client)["database"] == "its disk is full"
            if store == "sqlite":
                assert metric(client, 'tailcast_free_bytes{part="database"}') < 2**20
        assert hazard_of(client, client.result(job)).equals(expected)
        assert client.job(job)["attempts"] <= 2
        assert client.upload(LARGE)["count"] > 100_000
        wait_until(lambda: not checks(client))
        assert metric(client, "tailcast_database_bytes") > 2**20


def test_a_read_only_postgresql_is_named_and_still_read(tmp_path):
    def set_read_only(state):
        postgres.execute(f"ALTER SYSTEM SET default_transaction_read_only = {state}")
        postgres.execute("SELECT pg_reload_conf()")

    with Postgres() as postgres, Api(tmp_path, database_url=f"{postgres.url}/postgres") as server:
        client, request = server.client, {"dataset_id": stored(server.client, GRID)["id"]}
        job = client.submit("projections", **request)
        set_read_only("on")
        wait_until(lambda: checks(client).get("database") == "it is read-only")
        for answer in (
            client.post("/v1/projections", json=request),
            client.delete(f"/v1/datasets/{request['dataset_id']}?cascade=true"),
        ):
            assert "read-only" in refused(answer, 503, "database_read_only")
        assert len(client.fetch("/v1/datasets")["items"]) == 1 and not client.job(job)["finished"]
        assert "database: it is read-only" in server.log.read_text()
        set_read_only("off")
        assert client.result(job)["statuses"]["ok"] == 6000
        wait_until(lambda: not checks(client))
        assert client.upload(synthetic.monthly_maxima())


def test_a_full_temporary_folder_is_no_fault_of_a_file(tmp_path):
    with small_disk(60) as disk, Api(tmp_path, environment={"TMPDIR": str(disk)}) as server:
        client = server.client
        projection = client.run("projections", dataset_id=stored(client, GRID)["id"])
        url, packed = f"/v1/projections/{projection['id']}", gzip.compress(LARGE)
        requests = [
            lambda: client.post("/v1/series", content=packed),
            lambda: client.post("/v1/datasets", content=gzip.compress(GRID)),
            lambda: client.post("/v1/datasets", files={"file": GRID}),
            lambda: client.get(url, params={"format": "netcdf"}),
            lambda: client.get(url, params={"format": "geotiff"}),
        ]
        # The first refuses a body as it arrives; the second, what is made of it.
        for leaving in (0, 1_800_000):
            with filled(disk, leaving):
                for request in requests:
                    assert "temporary folder" in refused(request(), 507, "temporary_folder_full")
                assert client.get(url).json() == projection
                if not leaving:
                    assert checks(client) == {"temporary_folder": "its disk is full"}
                    assert metric(client, 'tailcast_free_bytes{part="temporary_folder"}') == 0
        assert "temporary_folder: its disk is full" in server.log.read_text()
        assert len(client.fetch("/v1/datasets")["items"]) == 1
        assert all(request().is_success for request in requests) and not checks(client)
        wait_until(lambda: not any(names for *_, names in os.walk(disk)))


def test_a_temporary_folder_that_is_full_at_the_start_is_kept_to(tmp_path):
    with small_disk(20) as disk, ExitStack() as stack:
        with filled(disk):
            client = stack.enter_context(Api(tmp_path, environment={"TMPDIR": str(disk)})).client
            refused(client.post("/v1/series", content=LARGE), 507, "temporary_folder_full")
        assert client.upload(LARGE) and not checks(client)


def test_a_full_redis_is_named_and_its_worker_lives(tmp_path, postgres_url):
    with celery_stack(tmp_path, postgres_url, lease_seconds=5) as (server, broker, (worker,)):
        client = server.client
        request = GEV | {"series_id": client.upload(records.as_json(records.daily()))["id"]}
        expected = client.run("fits", **request)
        # A worker meets the fault as it takes a message, so some must be waiting.
        grid = client.submit("projections", dataset_id=stored(client, GRID)["id"])
        wait_until(lambda: client.job(grid)["progress"])
        broker.call("CONFIG", "SET", "maxmemory", 1)
        job = client.submit("fits", **request)
        wait_until(lambda: "maxmemory" in worker.log.read_text())
        wait_until(lambda: "broker: its memory is full" in server.log.read_text())
        assert checks(client)["broker"] == "its memory is full"
        broker.call("CONFIG", "SET", "maxmemory", 0)
        assert numbers(client.result(job)) == numbers(expected)
        assert client.result(grid)["statuses"]["ok"] == 6000
        assert worker.process.poll() is None and not checks(client)


def test_pruning_and_a_back_up_name_a_full_disk_and_lose_nothing(tmp_path):
    def tailcast(*arguments):
        options = {"env": clean_environment(database_url=url), "capture_output": True, "text": True}
        return subprocess.run([BIN / "tailcast", *arguments], **options)

    with small_disk(30) as disk, small_disk(1) as other:
        url = f"sqlite:///{disk}/tailcast.db"
        with Api(tmp_path, database_url=url) as server:
            server.client.upload(LARGE)
        (other / "saved.db").write_text("older")
        ended = [tailcast("backup", other / "saved.db", "--force")]
        with filled(disk):
            ended.append(tailcast("prune", "--days", "0", "--series"))
        for each in ended:
            assert (each.returncode, each.stderr.count("\n")) == (1, 1), each.stderr
            assert "disk is full" in each.stderr
        assert [path.read_text() for path in other.iterdir()] == ["older"]
        assert " 1 series" in tailcast("prune", "--days", "0", "--series").stdout
