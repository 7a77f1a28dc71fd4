"""The back-ups of docs/operations.md, taken while the service runs."""

import subprocess

import pytest

from tests.support import records
from tests.support.client import numbers
from tests.support.grids import as_file, hazard_of, stored, yearly_grid, yearly_heat
from tests.support.records import PAPER_MODEL
from tests.support.servers import BIN, Api, clean_environment, wait_until

pytestmark = pytest.mark.faults


def test_a_back_up_made_during_a_grid_job_restores_and_ends_with_the_same_numbers(
    database_url, tmp_path, request
):
    saved, restored_url = tmp_path / "saved", f"sqlite:///{tmp_path}/saved"
    with Api(tmp_path, database_url=database_url, lease_seconds=2) as server:
        client = server.client
        series_id = client.upload(records.as_json(records.daily()))["id"]
        forecast = client.run("forecasts", series_id=series_id, model=PAPER_MODEL)
        dataset_id = stored(client, as_file(yearly_grid(yearly_heat(60, 100))))["id"]
        job = client.submit("projections", dataset_id=dataset_id)
        wait_until(lambda: client.job(job)["progress"] > 5)
        environment = clean_environment(database_url=database_url)
        subprocess.run([BIN / "tailcast", "backup", saved], env=environment, check=True)
        projection = client.result(job)
        levels = hazard_of(client, projection)

    if not database_url.startswith("sqlite"):
        postgres = request.getfixturevalue("postgres")
        postgres.execute("CREATE DATABASE restored")
        request.addfinalizer(lambda: postgres.execute("DROP DATABASE restored WITH (FORCE)"))
        restored_url = f"{postgres.url}/restored"
        subprocess.run(["pg_restore", "-d", restored_url, saved], check=True)
    with Api(tmp_path, database_url=restored_url) as server:
        client = server.client
        assert 5 < client.job(job)["progress"] < 99
        assert client.fetch(f"/v1/forecasts/{forecast['id']}") == forecast
        assert numbers(client.result(job)) == numbers(projection)
        assert hazard_of(client, projection).equals(levels)
