"""Heavy answers wait their turn in child processes, under limits, and stop with their client."""

import gzip
import http.client
import io
import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest

from tests.support import records
from tests.support.client import problem
from tests.support.large_batches import large_batch
from tests.support.servers import Api, has_ended, wait_until, with_sitecustomize

pytestmark = pytest.mark.slow

LIMITS = {"answer_processes": 1, "answer_queue_limit": 3, "answer_megabytes": 600}


def serving(folder, **settings):
    environment = with_sitecustomize(folder, "import tests.support.slow_answers")
    return Api(folder, environment=environment, **settings)


def slow_result(client):
    result = client.run("diagnostics", series={"values": [1, 2]}, model={"type": "slow"})
    return f"/v1/diagnostics/{result['id']}"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("answering"), **LIMITS) as started:
        yield started


@pytest.fixture(scope="module")
def client(server):
    return server.client


@pytest.fixture(scope="module")
def slow(client):
    return slow_result(client)


@pytest.fixture(scope="module")
def daily(client):
    return client.upload(records.as_json(records.daily()))["id"]


@contextmanager
def requesting(server, url):
    """Sends a request, and yields its connection without reading the answer."""
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request("GET", url)
        yield connection


def begun(until):
    """Waits for the answer to start, and returns its process and its temporary file."""
    wait_until(Path(f"{until}.began").exists, what="the answer's start")
    pid, scratch = Path(f"{until}.began").read_text().split()
    return psutil.Process(int(pid)), Path(scratch)


def fork_server_of(server, child):
    fork_server = child.parent()
    assert fork_server.ppid() == server.process.pid  # an orphan's parent is not ours to kill
    return fork_server


def wait_for_running(client, lane, count):
    name = f'tailcast_answers{{lane="{lane}",state="running"}} '

    def running():
        _, is_listed, rest = client.get("/metrics").text.partition(name)
        return float(rest.split()[0]) if is_listed else 0  # a lane is listed once it has been used

    wait_until(lambda: running() == count, what=f"{name}{count}")


def idle_child(client, url):
    """Returns the child for the next question. An answer arrives before its child is free."""
    wait_for_running(client, "questions", 0)
    child = psutil.Process(client.get(url).json()["pid"])
    wait_for_running(client, "questions", 0)
    return child


def test_the_work_is_done_in_another_process_which_is_kept(server, client, slow, tmp_path):
    (until := tmp_path / "go").touch()
    pids = {idle_child(client, f"{slow}/costly?until={until}").pid for _ in range(3)}
    assert len(pids) == 1 and pids < {child.pid for child in server.children()}


def test_the_work_stops_and_leaves_nothing_when_the_client_leaves(server, slow, tmp_path):
    with requesting(server, f"{slow}/costly?until={tmp_path}/never"):
        process, scratch = begun(tmp_path / "never")
        assert scratch.exists()
    wait_until(lambda: not process.is_running() and not scratch.parent.exists(), 4)


def test_a_long_answer_lets_others_pass_and_ends_at_its_time_limit(tmp_path):
    (tmp_path / "go").touch()
    with serving(tmp_path, **LIMITS, answer_seconds=6) as server:
        url = f"{slow_result(server.client)}/costly"
        with requesting(server, f"{url}?until={tmp_path}/never") as stuck:
            process, _ = begun(tmp_path / "never")
            assert server.client.fetch(url, until=f"{tmp_path}/go")["pid"] != process.pid
            assert process.is_running()
            answer = stuck.getresponse()
            assert (answer.status, json.load(answer)["code"]) == (422, "time_limit")


def test_requests_wait_their_turn_up_to_the_limit_and_polls_never(server, client, slow, tmp_path):
    url = f"{slow}/costly?until={tmp_path}/go"
    with ThreadPoolExecutor(12) as threads:
        answers = [threads.submit(client.get, url) for _ in range(12)]
        wait_until(lambda: sum(each.done() for each in answers) == 8)
        job = client.fetch("/v1/jobs")["items"][0]
        assert client.job(job) == job and client.get("/readyz").is_success
        assert client.upload({"values": [1, 2, 3]})["count"] == 3  # its own queue has room
        (tmp_path / "go").touch()
    refused = [each.result() for each in answers if each.result().status_code != 200]
    assert len(refused) == 8
    assert all("waiting" in problem(each, 503) and each.headers["Retry-After"] for each in refused)


def test_an_answer_that_needs_too_much_memory_is_refused(client, slow, tmp_path):
    answer = client.get(f"{slow}/costly", params={"until": f"{tmp_path}/never", "megabytes": 700})
    assert "TAILCAST_ANSWER_MEGABYTES" in problem(answer)


def test_lost_processes_are_replaced(server, client, slow, tmp_path):
    with requesting(server, f"{slow}/costly?until={tmp_path}/never") as waiting:
        process, _ = begun(tmp_path / "never")
        fork_server = fork_server_of(server, process)
        for each in (*fork_server.children(), fork_server):
            each.kill()
        answer = waiting.getresponse()
        assert (answer.status, json.load(answer)["code"]) == (503, "answer_lost")
    assert client.get(slow).is_success


@pytest.mark.parametrize("lost", ["child", "fork_server", "both"])
def test_a_request_that_a_dying_process_never_took_goes_to_another(
    server, client, slow, tmp_path, lost
):
    (until := tmp_path / "go").touch()
    url = f"{slow}/costly?until={until}"
    child = idle_child(client, url)
    fork_server = fork_server_of(server, child)
    dying = {"child": [child], "fork_server": [fork_server], "both": [child, fork_server]}[lost]
    for process in dying:
        process.suspend()  # its connection is still open, as it is while it dies
    if lost == "fork_server":
        child.kill()
    with requesting(server, url) as waiting:
        try:
            wait_for_running(client, "questions", 1)
        finally:
            for process in dying:
                process.kill()
        answer = waiting.getresponse()
        assert answer.status == 200 and json.load(answer)["pid"] != child.pid


def test_a_fork_server_is_replaced_again_while_its_children_live(server, client, slow, tmp_path):
    (until := tmp_path / "go").touch()
    for _ in range(2):  # the first may be forked, and the second is not
        child = idle_child(client, f"{slow}/costly?until={until}")
        with requesting(server, f"{slow}/costly?until={tmp_path}/{child.pid}"):
            assert begun(tmp_path / str(child.pid))[0] == child
            fork_server_of(server, child).kill()
            with requesting(server, f"{slow}/costly?until={until}") as beside:
                assert beside.getresponse().status == 200


def test_processes_that_cannot_start_are_not_tried_for_ever(tmp_path):
    # An answering child ends as it is forked.
    failing = (
        "import os; parent = os.getpid(); "
        "os.register_at_fork(after_in_child=lambda: os.getppid() == parent or os._exit(1))"
    )
    with Api(tmp_path, environment=with_sitecustomize(tmp_path, failing)) as server:
        assert "No process" in problem(server.client.get(f"/v1/fits/{'0' * 32}"), 503)
        upload = server.client.post("/v1/series", content=gzip.compress(b"2020-01-01,1\n"))
        assert "No process" in problem(upload, 503)
    assert server.log.read_text().count("for answers was lost before it took its request") == 4


@pytest.mark.parametrize("form", ["csv", "json", "parquet"])
def test_a_table_streams_and_is_seen_to_break_off(server, client, daily, form):
    url = large_batch(client, f"sqlite:///{server.folder}/tailcast.db", daily, 5000)
    with client.stream("GET", url, params={"format": form, "period": 100}) as answer:
        pieces, received = answer.iter_bytes(), b""
        assert answer.status_code == 200
        while len(received) < 500:
            received += next(pieces)
        for child in server.children():
            if child.ppid() != server.process.pid:
                child.kill()
        with pytest.raises(httpx.RemoteProtocolError):
            list(pieces)


def test_clients_that_do_not_read_hold_no_process(server, client, daily):
    url = large_batch(
        client, f"sqlite:///{server.folder}/tailcast.db", daily, 20, "forecast", {"horizon": 1}
    )
    with ExitStack() as stack:
        answers = []
        for _ in range(6):
            connection = stack.enter_context(requesting(server, f"{url}?format=json"))
            connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
            answers.append(connection.getresponse())
        table = pd.read_parquet(io.BytesIO(client.get(url, params={"format": "parquet"}).content))
        content = answers[0].read()
    assert len(content) > 8 * 2**20
    assert [row["value"] for row in json.loads(content)["rows"]] == table.value.tolist()


def test_large_tables_keep_no_result_waiting_and_are_counted(server, client, slow, daily):
    url = large_batch(client, f"sqlite:///{server.folder}/tailcast.db", daily, 3000)
    with ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(requesting(server, f"{url}?format=csv&period=100"))
        wait_for_running(client, "tables", 2)
        assert client.get(slow).is_success
        assert 'lane="results",state="running"} 0.0' in client.get("/metrics").text


def test_a_childs_folder_may_be_cleaned_away(client, slow, tmp_path):
    (until := tmp_path / "go").touch()
    first = client.fetch(f"{slow}/costly", until=str(until))
    begun(until)[1].parent.rmdir()
    assert client.fetch(f"{slow}/costly", until=str(until)) == first


@pytest.mark.faults
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stop_ends_waits_and_answers_and_leaves_no_work(tmp_path, stop):
    with serving(tmp_path) as server, ThreadPoolExecutor(2) as threads:
        client, request = server.client, {"series": {"values": [1, 2]}, "model": {"type": "slow"}}
        url = f"{slow_result(client)}/costly"
        job = client.submit("diagnostics", **request | {"model": {"type": "slow", "seconds": 99}})
        wait = threads.submit(client.get, f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=55"})
        answer = threads.submit(client.get, url, params={"until": f"{tmp_path}/never"})
        process, scratch = begun(tmp_path / "never")
        wait_until(lambda: client.job(job)["status"] == "running")
        server.process.send_signal(stop)
        if stop == signal.SIGTERM:
            assert wait.result().json()["status"] == "running"
            assert "stopping" in problem(answer.result(), 503)
        wait_until(lambda: not scratch.parent.exists() and has_ended(process), 10)
