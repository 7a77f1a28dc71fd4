"""The supervisor with real child processes, both spawned and forked."""

import asyncio
import pickle
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import psutil
import pytest

from tailcast.runtime.fork_server import ForkServer
from tailcast.runtime.logs import logging_with
from tailcast.runtime.supervisor import (
    ChildLostError,
    ChildPool,
    ChildStartError,
    MemoryLimitError,
    TimeLimitError,
    spawn,
)
from tests.support.servers import Process, has_ended, wait_until
from tests.support.shared import ROOT

TOY = "tests.runtime.toy_child"
SPAWNING = {"PYTHONPATH": str(ROOT)}
FORKING = SPAWNING | {"TOY_FORKS": "1"}
FOR_EVER = {"sleep": 600}

# It has no `if __name__ == "__main__"`, like most users' scripts.
USERS_SCRIPT = f"""
import asyncio, sys
from tailcast.runtime.fork_server import ForkServer
from tailcast.runtime.supervisor import ChildPool, spawn

print("the script runs", flush=True)
server = ForkServer({TOY!r}, {FORKING!r})
if sys.argv[1] == "forked early":
    sys.path.append({str(ROOT)!r})
    server.start_by_forking()
start = lambda: spawn({TOY!r}, {SPAWNING!r}) if sys.argv[1] == "spawned" else server.fork(0)
request = {{"marker": "marker", "on_exit": "cleaned", "sleep": 600}}
asyncio.run(ChildPool("tests", start).run(request, seconds=600))
"""


@pytest.fixture
def fork_server():
    yield (server := ForkServer(TOY, FORKING))
    server.stop()


@pytest.fixture(params=["spawned", "forked"])
def pool(request, fork_server):
    is_forked = request.param == "forked"
    start = partial(fork_server.fork, 3) if is_forked else partial(spawn, TOY, SPAWNING)
    with closing(ChildPool("tests", start)) as children:
        yield children


@pytest.fixture
def marker(tmp_path):
    return tmp_path / "marker"


def run(pool, request=None, body=b"", seconds=60, **options):
    return asyncio.run(pool.run(request or {}, body, seconds=seconds, **options))


def next_child(pool):
    return psutil.Process(run(pool)["pid"])


def only_run(marker):
    """Waits for the request to start, and returns its process id and its temporary folder."""
    (line,) = wait_until(lambda: marker.exists() and marker.read_text().splitlines())
    pid, folder = line.split()
    return int(pid), Path(folder)


def assert_cleared_away(marker):
    pid, folder = only_run(marker)
    wait_until(lambda: not psutil.pid_exists(pid) and not folder.parent.exists(), 10)


def test_a_child_is_reused_until_the_pool_is_closed(pool, marker):
    assert run(pool, {"marker": str(marker)})["pid"] == run(pool)["pid"]
    pool.close()
    assert_cleared_away(marker)


def test_a_child_that_is_not_reusable_is_replaced(pool):
    pool.is_reusable = lambda child, result: not result["held"]
    first = run(pool, {"bytes": 1})["pid"]
    assert run(pool)["pid"] != first
    wait_until(lambda: not psutil.pid_exists(first), 10)


def test_requests_at_once_have_a_child_each_and_only_so_many_are_kept(pool):
    async def together():
        return await asyncio.gather(*(pool.run({}, seconds=60) for _ in range(3)))

    pids = {result["pid"] for result in asyncio.run(together())}
    assert len(pids) == 3
    wait_until(lambda: sum(map(psutil.pid_exists, pids)) == pool.max_idle, 10)


def test_large_parts_arrive_in_order_and_the_log_ids_reach_the_child(pool):
    parts, body = [], bytes(range(256)) * 2**13

    async def keep(header, piece):
        parts.append((header["number"], piece == body))

    with logging_with(request_id="r"):
        result = run(pool, {"parts": 3}, body, on_part=keep)
    assert parts == [(0, True), (1, True), (2, True)]
    assert result["log_ids"] == {"request_id": "r"}
    assert run(pool)["log_ids"] == {}


def test_the_time_limit_kills_the_child(pool, marker):
    with pytest.raises(TimeLimitError):
        run(pool, FOR_EVER | {"marker": str(marker)}, seconds=1)
    assert_cleared_away(marker)


def test_the_time_limit_starts_again_with_each_part(pool):
    assert run(pool, {"parts": 12, "pause": 0.1}, seconds=1)["pid"]


def test_the_memory_limit_kills_only_a_child_that_exceeds_it(pool, marker):
    limit = 100 * 2**20
    assert run(pool, {"bytes": 2**20, "sleep": 0.3}, max_bytes=limit)["held"] == 2**20
    with pytest.raises(MemoryLimitError):
        run(pool, FOR_EVER | {"bytes": limit, "marker": str(marker)}, max_bytes=limit)
    assert_cleared_away(marker)


@pytest.mark.parametrize("exit_seconds", [0, 30])
def test_cancelling_stops_the_child_which_may_be_given_time_to_clean_up(
    pool, marker, tmp_path, exit_seconds
):
    pool.exit_seconds, cleaned = exit_seconds, tmp_path / "cleaned"

    async def cancel_once_started():
        request = FOR_EVER | {"marker": str(marker), "on_exit": str(cleaned)}
        task = asyncio.create_task(pool.run(request, seconds=600))
        await asyncio.to_thread(only_run, marker)
        await asyncio.sleep(0.05)  # for the acknowledgement to be read
        task.cancel()
        await task

    with pytest.raises(asyncio.CancelledError):
        asyncio.run(cancel_once_started())
    assert cleaned.exists() or not exit_seconds
    assert_cleared_away(marker)


@pytest.mark.parametrize("fault", [{"exit": 9}, {"error": "a fault"}])
def test_a_request_that_kills_its_child_is_not_repeated(pool, marker, fault):
    with pytest.raises(ChildLostError) as raised:
        run(pool, fault | {"marker": str(marker)})
    assert raised.type is ChildLostError
    assert_cleared_away(marker)
    assert run(pool)["pid"]


def test_a_request_that_a_dying_child_never_took_goes_to_another(pool, marker):
    (dying := next_child(pool)).suspend()  # its socket is still open, as it is while it dies
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(run, pool, {"marker": str(marker)})
        with pytest.raises(TimeoutError):
            result.result(timeout=0.3)
        dying.kill()
        assert result.result()["pid"] == only_run(marker)[0] != dying.pid


def test_a_frozen_idle_child_is_killed_and_replaced(pool):
    (frozen := next_child(pool)).suspend()
    assert run(pool, seconds=1)["pid"] != frozen.pid
    wait_until(lambda: has_ended(frozen), 10)


def test_a_child_that_cannot_start_is_tried_twice(caplog):
    with pytest.raises(ChildStartError):
        run(ChildPool("tests", partial(spawn, "tailcast.no_such_module")))
    assert caplog.text.count("ended with code 1 before it took its request") == 2


def test_a_pickle_from_a_child_is_not_loaded(pool, tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    pickled = pickle.dumps(Touch())
    with pytest.raises(ChildLostError):
        run(pool, {"raw": (struct.pack("!II", len(pickled), 0) + pickled).hex()})
    assert not (tmp_path / "loaded").exists()


def test_a_fork_server_is_replaced_if_it_dies_and_reaped_when_it_stops(fork_server):
    pool = ChildPool("tests", partial(fork_server.fork, 7), max_idle=1)
    with closing(pool):
        child = next_child(pool)
        (first := child.parent()).kill()
        assert next_child(pool) == child  # it outlives its fork server
        pool.close()
        result = run(pool)
        second = psutil.Process(result["pid"]).parent()
    assert result["kind"] == 7 and second != first
    fork_server.stop()
    assert not first.is_running() and not second.is_running()


@pytest.mark.parametrize("how", ["spawned", "forked", "forked early"])
def test_a_killed_parent_leaves_no_orphan_and_its_script_is_run_once(tmp_path, marker, how):
    (tmp_path / "script.py").write_text(USERS_SCRIPT)
    with Process([sys.executable, "script.py", how], tmp_path) as parent:
        _, folder = only_run(marker)
        family = parent.children()
        parent.kill(family=[])
        try:
            wait_until(lambda: all(map(has_ended, family)), 10, "the children's end")
        finally:
            parent.kill(family)
    assert len(family) == (1 if how == "spawned" else 2)
    assert (tmp_path / "cleaned").exists() and not folder.parent.exists()
    assert parent.log.read_text().count("the script runs") == 1


def test_a_child_ignores_the_modules_in_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "secrets.py").write_text("raise ImportError('a file of the user')")
    monkeypatch.chdir(tmp_path)
    assert subprocess.run([sys.executable, "-c", "import secrets"], capture_output=True).returncode
    with closing(ChildPool("tests", partial(spawn, TOY, SPAWNING))) as pool:
        assert run(pool)["pid"]
