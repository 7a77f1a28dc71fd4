"""Starts the servers that a deployment may add, on loopback: nginx, pgbouncer, Redis with TLS."""

import os
import shutil
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

from tests.support.servers import Process, free_port
from tests.support.shared import unavailable


def program(name):
    """Returns the program's path. Without it, the test is skipped or, in CI, fails."""
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or unavailable(
        f"needs {name}"
    )


class Listener(Process):
    """A server that is ready once its port accepts a connection."""

    port = 0

    def answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True


class Nginx(Listener):
    """nginx with its default time-outs and buffers. `locations` goes in its `server` block."""

    def __init__(self, folder, locations):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}\n"
            f"http {{ access_log off; {''.join(f'{kind}_temp_path {kind};' for kind in kinds)}\n"
            f"server {{ listen 127.0.0.1:{self.port}; {locations} }} }}"
        )
        super().__init__(
            [program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"], folder
        )


class Pgbouncer(Listener):
    """pgbouncer in transaction mode, which hands out three server connections in turn."""

    def __init__(self, postgres):
        self.port, folder = free_port(), Path(postgres.folder)
        self.url = f"postgresql://tailcast@127.0.0.1:{self.port}"
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=tailcast\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 3\n"
            "min_pool_size = 3\nserver_round_robin = 1\n"
        )
        user = {"user": "postgres"} if os.geteuid() == 0 else {}
        super().__init__([program("pgbouncer"), "pgbouncer.ini"], folder, **user)


class RedisWithTls(Listener):
    """Redis with a self-signed certificate that names only 127.0.0.1."""

    def __init__(self, folder):
        self.port, self.certificate, key = free_port(), folder / "redis.crt", folder / "redis.key"
        self.url = f"rediss://127.0.0.1:{self.port}/0"
        sign = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"]
        sign += ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run(
            [*sign, "-keyout", key, "-out", self.certificate], check=True, capture_output=True
        )
        command = [program("redis-server"), "--bind", "127.0.0.1", "--port", 0, "--save", ""]
        command += ["--tls-port", self.port, "--tls-auth-clients", "no"]
        super().__init__(
            [*command, "--tls-cert-file", self.certificate, "--tls-key-file", key], folder
        )
