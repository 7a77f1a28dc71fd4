"""No request holds up the others, however large, stalled or abandoned it is."""

import json
import os
import signal
import socket
from contextlib import ExitStack
from glob import glob
from http.client import HTTPResponse
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from benchmarks.peaks import peak_of
from tailcast.service import synthetic
from tests.support.client import problem
from tests.support.oversized import JSON, hollow_grid, posting, unknown_fields
from tests.support.servers import Api, has_ended, wait_until

pytestmark = pytest.mark.faults


def serving(folder, **settings):
    (folder / "tmp").mkdir(exist_ok=True)
    return Api(folder, environment={"TMPDIR": str(folder / "tmp")}, **settings)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("large"), idle_seconds=2, answer_processes=1) as started:
        yield started


def temporary_files(server):
    return [Path(at, name) for at, _, names in os.walk(server.folder / "tmp") for name in names]


def readers(server, count):
    """Waits until so many children are writing a dataset's pieces, and returns them."""

    def found():
        folders = {str(path.parents[1]) for path in temporary_files(server) if "kept" in path.name}
        own = [c for c in server.children() if folders & {*map(str, held_by(c))}]
        return own if len(own) == count else None

    return wait_until(found, 120, f"{count} readers")


def held_by(process):
    return map(os.path.realpath, glob(f"/proc/{process.pid}/fd/*"))


def count_of(server, lane, state):
    name = f'tailcast_answers{{lane="{lane}",state="{state}"}} '
    return float(server.client.get("/metrics").text.partition(name)[2].split()[0])


def answer_on(connection):
    with HTTPResponse(connection) as answer:
        answer.begin()
        return answer.status, json.load(answer)["code"]


def test_no_body_is_parsed_or_held_by_the_api(server):
    client = server.client
    series = f"/v1/series/{client.upload(synthetic.monthly_maxima())['id']}"
    before = peak_of(server.process)
    for url in ("/v1/fits", "/v1/imports", "/v1/batches", f"{series}/derive"):
        assert "10,000 fields" in problem(client.post(url, content=unknown_fields(), headers=JSON))
    for body, status, cause in [(b" " * 60 * 2**20, 413, "16 MiB"), (b"[" * 10**5, 422, "nested")]:
        assert cause in problem(client.post(f"{series}/derive", content=body, headers=JSON), status)
    inline = {"series": {"values": [n % 97 for n in range(3_000_000)]}, "model": {"type": "gpd"}}
    job = client.submit("fits", **inline)
    client.delete(f"/v1/jobs/{job['id']}")
    more = client.post(f"/v1/series/{job['series_id']}/extend", json={"values": [1]})
    assert more.status_code in (201, 422)
    assert peak_of(server.process) < before + 30


def test_readers_stop_with_their_clients_and_a_small_series_passes_them(server, tmp_path):
    grid = hollow_grid(tmp_path / "hollow.nc")
    assert len(grid) < 50_000
    with ExitStack() as stack:
        for _ in range(7):
            stack.enter_context(posting(server, "/v1/datasets", grid))
        running = readers(server, 5)  # one slot, and four extra ones
        assert count_of(server, "uploads", "waiting") == 2
        assert server.client.upload({"values": [1, 2, 3]})["count"] == 3
    wait_until(lambda: all(map(has_ended, running)) and not temporary_files(server), 10)
    assert count_of(server, "uploads", "running") == 0
    assert server.client.fetch("/v1/datasets")["items"] == []


def test_waiting_bodies_lie_on_disk(server, tmp_path):
    grid, body = hollow_grid(tmp_path / "hollow.nc"), b"1\n" * 2_000_000
    with ExitStack() as stack:
        stack.enter_context(posting(server, "/v1/datasets", grid))
        (reader,) = readers(server, 1)
        reader.parent().suspend()  # the fork server, so that no request gets a child
        stack.callback(reader.parent().resume)
        before = psutil.Process(server.process.pid).memory_info().rss
        for _ in range(100):
            stack.enter_context(posting(server, "/v1/series", body))
        wait_until(lambda: count_of(server, "uploads", "waiting") >= 96)
        assert psutil.Process(server.process.pid).memory_info().rss < before + 40 * 2**20
    wait_until(lambda: not temporary_files(server), 20)


@pytest.mark.parametrize(
    ("ending", "answer", "logged"),
    [
        (signal.SIGKILL, (503, "answer_lost"), "A process for uploads was killed"),
        (signal.SIGSEGV, (422, "unusable_data"), "Segmentation fault"),
    ],
)
def test_a_killed_reader_is_not_blamed_on_the_file(server, tmp_path, ending, answer, logged):
    with posting(server, "/v1/datasets", hollow_grid(tmp_path / "hollow.nc")) as connection:
        readers(server, 1)[0].send_signal(ending)
        assert answer_on(connection) == answer
    assert logged in server.log.read_text()
    wait_until(lambda: not temporary_files(server), 10)


def test_stalled_uploads_and_silent_connections_are_closed(server):
    with ExitStack() as stack:
        stalled = stack.enter_context(posting(server, "/v1/series", bytes(10**6), 10**7))
        silent = [socket.create_connection(("127.0.0.1", server.port), 20) for _ in range(3)]
        silent[1].sendall(b"GET /healthz HTTP/1.1\r\nHo")
        silent[2].sendall(b"GET /healthz HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\nGET /heal")
        wait_until(lambda: count_of(server, "uploads", "arriving") == 1 and temporary_files(server))
        assert answer_on(stalled) == (408, "request_timeout")
        for connection in map(stack.enter_context, silent):
            with connection.makefile("rb") as received:
                assert received.read().count(b"200 OK") == (connection is silent[2])
    wait_until(lambda: not temporary_files(server), 10)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stop_during_uploads_leaves_no_reader_and_no_file(tmp_path, stop):
    grid = hollow_grid(tmp_path / "hollow.nc")
    with (
        serving(tmp_path) as server,
        posting(server, "/v1/datasets", grid) as read,
        posting(server, "/v1/series", bytes(10**6), 10**7) as arriving,
    ):
        (reader,) = readers(server, 1)
        if stop == signal.SIGTERM:
            server.process.terminate()
            assert answer_on(read) == answer_on(arriving) == (503, "answer_lost")
            server.process.wait(20)
        else:  # all at once, so that none can tidy up
            for process in (family := server.children()):
                process.suspend()
            server.kill(family)
            assert len(temporary_files(server)) > 1
            server.start()
        wait_until(lambda: has_ended(reader) and not temporary_files(server), 10)


def test_a_series_of_over_half_a_gigabyte_is_fitted_on_postgresql(tmp_path, postgres_url):
    rows, names = 1_400_000, [f"c{n}" for n in range(48)]
    frame = pd.DataFrame(dict.fromkeys(names, np.zeros(rows, "int8")))
    frame["value"] = np.random.default_rng(0).gumbel(size=rows).round(2)
    frame.to_parquet(path := tmp_path / "wide.parquet")
    with Api(tmp_path, database_url=postgres_url) as server:
        options = {"value": "value", "covariates": names, "time": "none"}
        series = server.client.upload(path.read_bytes(), **options)
        model = {"type": "gev", "block_length": 1000}
        fit = server.client.run("fits", series_id=series["id"], model=model)
    assert fit["parameters"]["location"]["estimate"] == pytest.approx(np.log(1000), abs=0.1)
