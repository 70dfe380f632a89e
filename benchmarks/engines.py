"""NATS and PostgreSQL of one's own, on loopback, for the cluster's benchmark and tests."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import psycopg

PASSWORD = "not-for-the-logs"
_START_S = 60
_LOOPBACK = "127.0.0.1"


class MissingError(Exception):
    """An engine is not installed."""


class Engine:
    """It keeps its port and its data when it is stopped and started again."""

    def __init__(
        self, command: list[Any], log: Path, ready: Callable[[], bool], **options: Any
    ) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._command = [str(part) for part in command]
        self._log = log
        self._ready = ready
        self._options = options

    def start(self) -> None:
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, **self._options)
        deadline = time.monotonic() + _START_S
        while not self._ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{self._command[0]} did not start:\n{self._log.read_text()}")
            time.sleep(0.05)

    def stop(self, how: signal.Signals = signal.SIGINT) -> None:
        if self.process:
            self.process.send_signal(how)
            self.process.wait(_START_S)


class Engines:
    def __init__(self, folder: Path) -> None:
        self.nats_port, self.postgres_port = free_port(), free_port()
        self.nats_store = folder / "nats"
        nats = nats_command(self.nats_store, self.nats_port, PASSWORD)
        self.nats = Engine(nats, folder / "nats.log", partial(listens, self.nats_port))
        self.postgres = self._make_postgres(folder)

    def new_cluster(self) -> dict[str, str]:
        """The settings of nodes with an empty database."""
        name = f"ictal_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}".encode())
        nats_url = f"nats://ictal:{PASSWORD}@127.0.0.1:{self.nats_port}"
        return {"database_url": self._url(name), "nats_url": nats_url}

    def _make_postgres(self, folder: Path) -> Engine:
        options: dict[str, Any] = {"cwd": folder}
        if os.geteuid() == 0:  # It refuses to run as root.
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        data = folder / "postgres"
        initdb = [_find("initdb"), "-D", data, "-U", "ictal", "-E", "UTF8", "--no-locale"]
        subprocess.run([*initdb, "--no-sync"], check=True, capture_output=True, **options)
        command = [_find("postgres"), "-D", data, "-h", "127.0.0.1", "-p", self.postgres_port]
        return Engine([*command, "-k", ""], folder / "postgres.log", self._answers, **options)

    def _url(self, database: str) -> str:
        return f"postgresql://ictal:{PASSWORD}@127.0.0.1:{self.postgres_port}/{database}"

    def _answers(self) -> bool:
        try:
            psycopg.connect(self._url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True


@contextmanager
def running_nats(folder: Path, password: str | None = None) -> Iterator[int]:
    """Gives its port."""
    port = free_port()
    command = nats_command(folder / "nats", port, password)
    server = Engine(command, folder / "nats.log", partial(listens, port))
    try:
        server.start()
        yield port
    finally:
        server.stop(signal.SIGKILL)


def nats_command(store: Path, port: int, password: str | None, host: str = _LOOPBACK) -> list[Any]:
    login = ["--user", "ictal", "--pass", password] if password else []
    return [_find("nats-server"), "-js", "-sd", store, "-a", host, "-p", port, *login]


def listens(port: int, host: str = _LOOPBACK) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


@contextmanager
def running_engines() -> Iterator[Engines]:
    """Raises MissingError."""
    with tempfile.TemporaryDirectory(prefix="ictal-engines-") as folder:
        engines = Engines(Path(folder))
        try:
            engines.nats.start()
            engines.postgres.start()
            yield engines
        finally:
            engines.nats.stop()
            engines.postgres.stop()


def _find(program: str) -> Any:
    debian = [*sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True), "/usr/sbin"]
    folders = os.pathsep.join([os.environ.get("PATH", ""), *map(str, debian)])
    if found := shutil.which(program, path=folders):
        return found
    raise MissingError(f"{program} is not installed; on Debian: apt install nats-server postgresql")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
