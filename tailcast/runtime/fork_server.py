"""A fork server: a process that has the code loaded, and forks children from itself on request.

It holds no thread and no connection, so forking it is safe. A forked child is ready in
milliseconds and shares the server's memory, which makes it cheap to kill and replace.
"""

import gc
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import psutil

from tailcast.runtime.child import run_main
from tailcast.runtime.scratch import remove_abandoned
from tailcast.runtime.supervisor import Child, spawn

log = logging.getLogger(__name__)


class ForkServer:
    """The parent's handle on a fork server, which exits when the parent does.

    The server runs `main(connection)` of `module`, which must call `serve_forks`.
    """

    def __init__(self, module: str, environment: dict[str, str]) -> None:
        self._module, self._environment = module, environment
        self._server: Child | None = None

    def start_by_forking(self) -> None:
        """Forks the server from this process if that is safe, so that the code is loaded once.

        Call it before any port or connection is open.
        """
        if sys.platform != "linux" or threading.active_count() > 1:
            return
        parent_end, server_end = socket.socketpair()
        if (pid := os.fork()) == 0:
            parent_end.close()
            with suppress(PermissionError):
                os.setpgid(0, 0)  # as in `spawn`
            os.environ.update(self._environment)
            run_main(self._module, server_end)
        server_end.close()
        self._server = Child(parent_end, psutil.Process(pid))

    def start(self) -> socket.socket:
        """Spawns the server unless it has been started, and returns the connection to it."""
        self._server = self._server or spawn(self._module, self._environment)
        return self._server.channel.socket

    def stop(self) -> None:
        """Kills the server. The children that it has forked live on."""
        if self._server:
            self._server.stop()
        self._server = None

    def fork(self, kind: int) -> Child:
        """Requests a new child. `kind`, from 0 to 255, tells the server what it is for."""
        parent_end, child_end = socket.socketpair()
        with child_end:
            request = [bytes([kind])], [child_end.fileno()]
            try:
                socket.send_fds(self.start(), *request)
            except (ConnectionError, BlockingIOError):
                log.warning("The fork server has ended or is stuck, and is replaced")
                self.stop()
                socket.send_fds(self.start(), *request)
        return Child(parent_end)


def serve_forks(
    control: socket.socket, preload: Callable[[int], None]
) -> tuple[int, socket.socket]:
    """Forks a child for each request on `control`, after calling `preload` with the child's kind.

    Returns only in a child, with its kind and its connection to the parent. The server itself
    exits when the parent closes `control`.
    """
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that no child stays as a zombie
    while (request := socket.recv_fds(control, 1, 1))[0]:
        (kind,), (descriptor,), *_ = request
        preload(kind)
        gc.freeze()  # or garbage collection would copy the memory that the children share
        if os.fork() == 0:
            control.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return kind, socket.socket(fileno=descriptor)
        os.close(descriptor)
    remove_abandoned()  # what the parent was receiving, if it was killed
    os._exit(0)
