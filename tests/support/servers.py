"""Real processes on loopback. Only processes started here are ever stopped, and by their ids."""

import glob
import json
import os
import random
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from urllib.parse import quote

import httpx
import psutil
import psycopg
import redis

from tests.support.client import Client
from tests.support.shared import ROOT, unavailable

BIN = Path(sys.executable).parent
NO_S3 = {"AWS_EC2_METADATA_DISABLED": "true", "AWS_ENDPOINT_URL": "http://127.0.0.1:1"}


def free_port():
    """Return a port on 127.0.0.1 that nothing will take before a server has started on it.

    It lies below the ports that systems give to outgoing connections. A closed connection is left
    waiting on it, which fails another search's `bind`, but not that of a server.
    """
    for port in random.SystemRandom().sample(range(20_000, 32_768), 100):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.listen()
            with socket.create_connection(probe.getsockname()):
                probe.accept()[0].close()
            return port
    raise AssertionError("No port on 127.0.0.1 can be used")


def wait_until(condition, seconds=60, what="the condition"):
    """Returns the first true value of `condition()`, and fails the test after `seconds`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{what} did not come true in {seconds} s"
        time.sleep(0.03)
    return value


def has_ended(process):
    """Says whether a psutil process has exited, whether or not it has been reaped."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def with_sitecustomize(folder, code):
    """Returns the environment in which Python runs `code` at the start of each process."""
    (folder / "sitecustomize.py").write_text(f"import sys; sys.path.append({str(ROOT)!r}); {code}")
    return {"PYTHONPATH": str(folder)}


def clean_environment(**settings):
    """Returns this process's environment, with these as its only TAILCAST_* settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("TAILCAST_")}
    return kept | {f"TAILCAST_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """A command that can be stopped and started again. Its output goes to `log`."""

    stop_signal = signal.SIGTERM

    def __init__(self, command, folder, environment=None, **options):
        self.command, self.folder = [str(part) for part in command], folder
        self.log = Path(folder, f"{uuid.uuid4().hex}.log")
        self._options = {"cwd": folder, "env": environment} | options
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.stop()

    def answers(self):
        """Says whether the process is ready for use. `start` waits for this."""
        return True

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, **self._options)
        wait_until(lambda: self.process.poll() is not None or self.answers(), 120, "its start")
        assert self.process.poll() is None, self.log.read_text()
        return self

    def children(self):
        if self.process is None or self.process.poll() is not None:
            return []
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self):
        """Sends the stop signal, and then kills whatever is left of the process and its family."""
        family = self.children()
        self.process.send_signal(self.stop_signal)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(30)
        self.kill(family)

    def kill(self, family=None):
        """Kills the process and `family`, which by default is all its descendants."""
        family = self.children() if family is None else family
        if self.process:
            self.process.kill()
            self.process.wait()
        for child in family:
            with suppress(psutil.NoSuchProcess):
                child.kill()


class Api(Process):
    """`tailcast serve` on a free port, with a client."""

    def __init__(self, folder, program=BIN / "tailcast", environment=None, **settings):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        command = [program, "serve", "--port", self.port]
        variables = clean_environment(**{"concurrency": 1, "grace_seconds": 0} | settings) | (
            environment or {}
        )
        super().__init__(command, folder, variables)
        self.client = Client(self.url)

    def __exit__(self, *_):
        self.client.close()
        self.stop()

    def answers(self):
        with suppress(httpx.TransportError):
            return self.client.get("/healthz").is_success


class Worker(Process):
    """`tailcast worker`, which needs the setting `broker_url`."""

    def __init__(self, folder, concurrency=1, environment=None, **settings):
        command = [BIN / "tailcast", "worker", "--concurrency", concurrency]
        super().__init__(command, folder, clean_environment(**settings) | (environment or {}))


class Redis(Process):
    """A Redis server on a free port, which saves nothing to disk."""

    def __init__(self, folder):
        if not shutil.which("redis-server"):
            unavailable("needs redis-server")
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        command = ["redis-server", "--bind", "127.0.0.1", "--port", self.port, "--save", ""]
        super().__init__(command, folder)

    def call(self, *command):
        with redis.Redis(host="127.0.0.1", port=self.port, retry=None) as client:
            return client.execute_command(*command)

    def answers(self):
        with suppress(redis.RedisError):
            return self.call("PING")


class Postgres(Process):
    """A PostgreSQL cluster of its own, so that a test may restart it."""

    stop_signal = signal.SIGINT

    def __init__(self):
        debian = sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb"))
        if not (initdb := debian[-1] if debian else shutil.which("initdb")):
            unavailable("needs PostgreSQL's initdb")
        folder = tempfile.mkdtemp(prefix="tailcast-postgres-")
        # PostgreSQL refuses to run as root.
        user = {"user": "postgres"} if os.geteuid() == 0 else {}
        if user:
            shutil.chown(folder, "postgres")
        create = [initdb, "-D", "data", "-U", "tailcast", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, cwd=folder, check=True, capture_output=True, **user)
        self.port = free_port()
        self.url = f"postgresql://tailcast@127.0.0.1:{self.port}"
        command = [Path(initdb).with_name("postgres"), "-D", "data", "-p", self.port]
        super().__init__([*command, "-h", "127.0.0.1", "-k", folder], folder, **user)

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def execute(self, statement):
        with psycopg.connect(f"{self.url}/postgres", autocommit=True) as connection:
            return connection.execute(statement)

    def answers(self):
        with suppress(psycopg.OperationalError):
            return self.execute("SELECT 1") is not None

    @contextmanager
    def database(self):
        """Yields the URL of a new database, which is dropped afterwards."""
        name = f"test_{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name}")
        try:
            yield f"{self.url}/{name}"
        finally:
            self.execute(f"DROP DATABASE {name} WITH (FORCE)")


class S3(Process):
    """SeaweedFS with keys of its own and one bucket, whose URL is `url`.

    A service that is to read from it needs `environment`.
    """

    stop_signal = signal.SIGKILL  # it would linger for ten seconds

    def __init__(self, folder, bucket="data"):
        weed = shutil.which("weed", path=ROOT / ".seaweedfs/bin") or shutil.which("weed")
        if not weed:
            unavailable("needs SeaweedFS's weed, which .ci/run installs")
        servers = ("master", "volume", "filer", "s3")
        flags = {f"{name}.port{kind}": free_port() for name in servers for kind in ("", ".grpc")}
        self.bucket, self.url = bucket, f"s3://{bucket}"
        self.endpoint = f"http://127.0.0.1:{flags['s3.port']}"
        self._keys = {"accessKey": secrets.token_hex(10), "secretKey": secrets.token_hex(20)}
        self.environment = NO_S3 | {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": self._keys["accessKey"],
            "AWS_SECRET_ACCESS_KEY": self._keys["secretKey"],
        }
        data = Path(tempfile.mkdtemp(prefix="seaweedfs-", dir=folder))
        user = {"name": "tests", "credentials": [self._keys], "actions": ["Admin"]}
        (data / "s3.json").write_text(json.dumps({"identities": [user]}))
        flags |= {
            "dir": data,
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "master.telemetry": "false",
            "master.electionTimeout": "1s",
            "master.volumeSizeLimitMB": 1024,
            "volume.max": 100,
            "s3.config": data / "s3.json",
            "s3.port.iceberg": 0,
            # The whole path of a socket must be short, so these are relative.
            "s3.localSocket": "s3.sock",
            "filer.localSocket": "filer.sock",
        }
        command = [weed, "server", "-s3", *(f"-{name}={value}" for name, value in flags.items())]
        super().__init__(command, data)

    def _store(self):
        from obstore.store import S3Store

        return S3Store(
            self.bucket,
            endpoint=self.endpoint,
            access_key_id=self._keys["accessKey"],
            secret_access_key=self._keys["secretKey"],
            client_options={"allow_http": True},
            retry_config={"max_retries": 0},
        )

    def answers(self):
        """Makes the bucket, and says whether an object can be stored in it."""
        import obstore

        with suppress(httpx.TransportError, obstore.exceptions.BaseError, FileNotFoundError):
            url = obstore.sign(self._store(), "PUT", "", timedelta(minutes=1))
            httpx.put(url, trust_env=False)
            self.put(".ready", bytes(2000))
            return True
        time.sleep(0.2)
        return False

    def put(self, key, content):
        """Stores bytes or the file at a path, and returns the object's URL."""
        self._store().put(key, content)
        return f"{self.url}/{quote(key)}"

    def upload(self, folder, prefix):
        """Stores each file below a folder, and returns the URL of `prefix`."""
        store = self._store()
        for path in filter(Path.is_file, Path(folder).rglob("*")):
            store.put(f"{prefix}/{path.relative_to(folder)}", path)
        return f"{self.url}/{quote(prefix)}"

    def delete(self, key):
        self._store().delete(key)


@contextmanager
def celery_stack(folder, database_url, workers=1, **settings):
    """Starts and yields the API, its Redis and the list of its workers."""
    with ExitStack() as stack:
        broker = stack.enter_context(Redis(folder))
        settings |= {"database_url": database_url, "broker_url": broker.url}
        started = [stack.enter_context(Worker(folder, **settings)) for _ in range(workers)]
        yield stack.enter_context(Api(folder, **settings)), broker, started
