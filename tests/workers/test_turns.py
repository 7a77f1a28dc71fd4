"""One workspace's large grid does not starve another's work, on either kind of worker."""

from contextlib import ExitStack

import pytest

from tailcast.service import synthetic
from tests.support.client import Client
from tests.support.grids import as_file, stored, yearly_grid, yearly_heat
from tests.support.servers import Api, celery_stack, wait_until

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("workers", ["pool", "celery"])
def test_a_grid_and_a_batch_pass_anothers_large_grid(tmp_path, workers, request):
    keys = {"workspace_keys": "a=large,b=small"}
    with ExitStack() as stack:
        if workers == "pool":
            server = stack.enter_context(Api(tmp_path, **keys))
        else:
            url = request.getfixturevalue("postgres_url")
            server, *_ = stack.enter_context(celery_stack(tmp_path, url, **keys))
        large, small = (stack.enter_context(Client(server.url)) for _ in range(2))
        large.headers["Authorization"], small.headers["Authorization"] = (
            "Bearer large",
            "Bearer small",
        )
        theirs = stored(large, as_file(yearly_grid(yearly_heat(100, 150))))["id"]
        own = stored(small, as_file(yearly_grid(yearly_heat(30, 30))))["id"]
        series = [small.upload(synthetic.monthly_maxima())["id"]] * 3

        first = large.submit("projections", dataset_id=theirs)
        wait_until(lambda: large.job(first)["progress"])
        second = small.submit("projections", dataset_id=own, at=[2050])
        batch = {"kind": "fit", "request": {"model": {"type": "gev"}}, "series_ids": series}
        batch = small.post("/v1/batches", json=batch, headers={"Prefer": "wait=55"}).json()
        assert batch["counts"]["successful"] == 3 and small.result(second)["sites"] == 900
        # Of its 30 chunks, it has had one for each of those six turns, and a few more.
        assert large.job(first)["progress"] < 60
        assert large.result(first)["statuses"]["ok"] == 15_000
        assert large.job(first)["attempts"] == 1
