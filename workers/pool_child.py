"""A child process of the embedded pool, which runs one job after another."""

import socket

from tailcast.runtime.channel import Header
from tailcast.runtime.child import Parent
from tailcast.runtime.settings import Settings
from tailcast.workers.runner import Runner, prepare_process


def main(connection: socket.socket) -> None:
    """Runs the jobs that the parent sends. A job that is running at exit is handed back."""
    parent = Parent(connection)
    prepare_process()
    runner = Runner(Settings())
    parent.on_exit.callback(runner.hand_back)

    async def run_job(request: Header, body: bytes) -> str | None:
        # An empty request only checks that this process is alive.
        return runner.run(request["job_id"]) if request["job_id"] else None

    parent.serve(run_job)
