"""The child's side of the protocol in `supervisor.py`, and the entry point of a spawned child."""

import asyncio
import faulthandler
import logging
import os
import select
import shutil
import socket
import sys
import tempfile
import threading
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from tailcast.runtime.channel import Channel, ChannelClosedError, Header
from tailcast.runtime.logs import logging_with
from tailcast.runtime.process import configure_process, loading_for_good
from tailcast.runtime.scratch import held, new_scratch_path


class Parent:
    """A child's link to its parent.

    From the moment that it is made, the child exits as soon as the parent closes the channel or
    dies, even during a request. The callbacks that were added to `on_exit` run first.
    """

    def __init__(self, connection: socket.socket) -> None:
        self.channel, self.on_exit = Channel(connection), ExitStack()
        self._watcher = threading.Thread(target=self._exit_on_hangup, name="parent", daemon=True)
        self._watcher.start()

    def serve(self, handle: Callable[[Header, bytes], Awaitable[Any]]) -> None:
        """Calls `handle` with each request and its body, for the rest of the child's life.

        The handler may block. It may stream parts through `channel`, and it returns a result that
        JSON can hold. If it raises an exception, the child exits.
        """
        try:
            asyncio.run(self._serve(handle))
        except ChannelClosedError:
            self._watcher.join()

    async def _serve(self, handle: Callable[[Header, bytes], Awaitable[Any]]) -> None:
        # All temporary files go into one folder, which the parent can remove after a kill.
        tempfile.tempdir = folder = str(new_scratch_path())
        self.on_exit.callback(shutil.rmtree, folder, ignore_errors=True)
        faulthandler.enable(self.channel.socket.fileno(), all_threads=False)
        await self.channel.send({"pid": os.getpid(), "folder": folder})
        while True:
            header, body = await self.channel.receive()
            await self.channel.send({"acknowledged": True})
            with ExitStack() as stack, logging_with(**header["log_ids"]):
                with suppress(OSError):  # on a full disk, work that needs no files goes on
                    stack.enter_context(held(Path(folder)))
                await self.channel.send({"result": await handle(header["request"], body)})

    def _exit_on_hangup(self) -> None:
        poller = select.poll()
        poller.register(self.channel.socket, select.POLLHUP)
        poller.poll()
        try:
            self.on_exit.close()
        finally:
            os._exit(0)


def run_main(module: str, connection: socket.socket) -> NoReturn:
    """Calls `main(connection)` of the named module, logs any exception, and exits the process."""
    try:
        with loading_for_good():
            main = import_module(module).main
        main(connection)
        os._exit(0)
    except Exception:
        logging.getLogger(module).exception("A child process failed")
    finally:
        os._exit(1)


if __name__ == "__main__":
    configure_process()
    # The socket arrives as standard input. Left there, this child's own children would inherit
    # it and hold it open, and the parent would not notice this child's death.
    inherited = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    run_main(sys.argv[1], inherited)
