import socket
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import xarray as xr

import tailcast
from tailcast.library import client as client_module
from tests.support.grids import write_zarr, yearly_grid, yearly_heat
from tests.support.servers import Api, free_port, wait_until

pytestmark = pytest.mark.slow

ONE = {"scenarios": "ssp245", "at": 2050, "periods": 100}


@contextmanager
def losing_answers(port):
    """Yields the URL of a relay that passes every request on, and cuts every other answer short."""
    count = [0]

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as service:
                threading.Thread(target=self.forward, args=[service], daemon=True).start()
                while piece := service.recv(2**16):
                    if piece.startswith(b"HTTP/1.1"):
                        count[0] += 1
                        if count[0] % 2:
                            self.request.sendall(piece[:-1])
                            return
                    self.request.sendall(piece)

        def forward(self, service):
            try:
                while piece := self.request.recv(2**16):
                    service.sendall(piece)
                service.shutdown(socket.SHUT_WR)
            except OSError:
                return

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()
    assert count[0] > 10


def test_a_lost_answer_is_asked_for_again_and_nothing_is_made_twice(server, client, samples):
    with losing_answers(server.port) as url, tailcast.Client(url) as unlucky:
        for name, kind in (("station.csv", "series"), ("grid.nc", "datasets")):
            data = xr.load_dataset(samples / name) if kind == "datasets" else samples / name
            result = unlucky.project(data, name=f"Once {name}", **ONE)
            for collection in (kind, "jobs", "projections"):
                assert len([*client.list(collection, name=f"Once {name}")]) == 1
            assert result.to_pandas().equals(client.result(result.id).to_pandas())
            unlucky.delete(result)
            assert not [*client.list("projections", name=f"Once {name}")]


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_job_is_finished_across_a_restart_of_the_api(tmp_path, ending):
    grid = yearly_grid(yearly_heat(40, 100)).tx
    with (
        Api(tmp_path, lease_seconds=2) as server,
        tailcast.Client(server.url) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        call = thread.submit(client.project, grid)
        wait_until(lambda: [job for job in client.list("jobs") if 0 < job["progress"] < 99])
        getattr(server, ending)()
        assert not call.done()
        server.start()
        found = call.result(120).to_xarray()
        counts = [len([*client.list(each)]) for each in ("datasets", "jobs", "projections")]
    assert counts == [1, 1, 1]
    xr.testing.assert_equal(found, tailcast.project(grid).to_xarray())


def test_a_job_is_submitted_and_reopened_by_id_on_a_stored_series(client, samples, monkeypatch):
    series = client.upload(samples / "river.csv")
    jobs = [client.submit("fit", series.id, model="gev", seed=n, tags="paged") for n in range(5)]
    result = client.job(jobs[-1].id).result()
    assert (jobs[-1].status, result.source.id) == ("successful", series.id)
    assert client.result(result.id).to_dict() == result.to_dict()
    assert client.source(series.id).to_dict() == series.to_dict()
    monkeypatch.setattr(client_module, "_PAGE_ITEMS", 2)
    assert [job["id"] for job in client.list("jobs", tag="paged")] == [j.id for j in jobs[::-1]]
    assert len([*client.list("jobs", tag="paged", limit=3)]) == 3
    with pytest.raises(tailcast.RequestError, match="read already"):
        client.fit(series, unit="mm")
    with pytest.raises(tailcast.RequestError) as raised:
        client.delete(series)
    assert raised.value.code == "in_use"
    client.delete(series, cascade=True)
    for reopen in (client.result, client.job, client.source):
        for identifier in (result.id, "../jobs", ""):
            with pytest.raises(tailcast.NotFoundError):
                reopen(identifier)


def test_waiting_has_a_time_limit_and_a_job_can_be_cancelled(client):
    job = client.submit("projection", yearly_grid(yearly_heat(50, 100)))
    with pytest.raises(TimeoutError):
        job.result(timeout=0)
    job.cancel()
    with pytest.raises(tailcast.JobError, match="cancelled") as raised:
        job.result()
    assert raised.value.code == job.status == "dismissed"


def test_a_key_a_prefix_and_an_import(tmp_path):
    grid = yearly_grid(yearly_heat(3, 4))
    url = write_zarr(grid, tmp_path / "grid.zarr").as_uri()
    with Api(tmp_path, api_keys="secret", sources=url, path_prefix="/tc") as server:
        with tailcast.Client(f"{server.url}/tc/", "secret") as client:
            dataset = client.import_dataset(url, bbox=(0, 40, 0.3, 41), missing=-1, name="Part")
            found = client.project(dataset, **ONE).to_xarray()
            assert "secret" not in repr(client)
            with pytest.raises(tailcast.RequestError) as refusal:
                client.import_dataset(tmp_path.as_uri())
        with tailcast.Client(server.url) as client, pytest.raises(tailcast.ServiceError) as raised:
            client.project(grid)
    assert (refusal.value.code, raised.value.code) == ("source_not_allowed", "unauthorized")
    expected = tailcast.project(grid.isel(lon=[0, 1]), **ONE).to_xarray()
    xr.testing.assert_equal(found.level, expected.level)


@pytest.mark.parametrize(
    "url", [f"http://127.0.0.1:{free_port()}", "127.0.0.1:1", ""], ids=range(3)
)
def test_a_wrong_address_is_an_error_of_the_service(url):
    with (
        pytest.raises(tailcast.ServiceError) as raised,
        tailcast.Client(url, retry_seconds=0.3) as client,
    ):
        client.job("0" * 32)
    assert raised.value.code == "unavailable"
