"""A real `ictal serve` process on a free loopback port."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import httpx

from benchmarks.engines import free_port
from tests.support.forked import Forked

ICTAL = Path(sys.executable).with_name("ictal")


def wait_for(condition, timeout_s=30.0, what=None):
    """Poll until `condition()` gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"no {what or 'result'} within {timeout_s} s; last: {result!r}")
        time.sleep(0.05)
    return result


class Server:
    """It keeps its port and data folder when stopped or killed, and can be started again.

    `args` go to the command, and `settings` become variables: `max_beds=2` is ICTAL_MAX_BEDS.
    """

    def __init__(self, data_dir, *args, env=None, **settings):
        self.data_dir = Path(data_dir)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.ws_url = f"ws://127.0.0.1:{self.port}"
        self.log_path = self.data_dir.with_name(f"{self.data_dir.name}-{self.port}.log")
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        self.command = [ICTAL]
        self.process = None
        self.nodes = [self]
        """All of its cluster."""
        self.args = [str(arg) for arg in args]
        self.env = {
            **{name: value for name, value in os.environ.items() if not name.startswith("ICTAL_")},
            **{f"ICTAL_{name.upper()}": str(value) for name, value in settings.items()},
            **(env or {}),
        }

    def start(self):
        arguments = ["serve", "--port", str(self.port), "--data-dir", self.data_dir, *self.args]
        self.log_path.parent.mkdir(parents=True, exist_ok=True)
        if self.command == [ICTAL] and sys.platform == "linux":
            self.process = Forked(arguments, self.env, self.log_path)
        else:
            with self.log_path.open("ab") as log:
                command = [*self.command, *arguments]
                self.process = subprocess.Popen(command, env=self.env, stdout=log, stderr=log)
        wait_for(self._ready, timeout_s=180, what="ready server")
        return self

    def stop(self):
        """Ask for a clean shutdown, and give the exit code."""
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def log(self):
        return self.log_path.read_text()

    def get(self, path, **params):
        return self.http.get(path, params=params).raise_for_status().json()

    def post(self, path, **body):
        return self.http.post(path, json=body or None).raise_for_status().json()

    def metrics(self):
        return "".join(node.http.get("/metrics").text for node in self.nodes)

    def bed(self, name):
        return self.get(f"/v1/beds/{name}")

    def alerts(self, **filters):
        return self.get("/v1/alerts", **filters)["alerts"]

    def _ready(self):
        if self.process.poll() is not None:
            raise AssertionError(f"the server exited with {self.process.returncode}:\n{self.log()}")
        try:
            return self.http.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False


@contextlib.contextmanager
def running_server(data_dir, *args, env=None, **settings):
    """`with running_server(tmp_path / "data", escalate_after_s=1) as server: ...`"""
    server = Server(data_dir, *args, env=env, **settings)
    try:
        yield server.start()
    finally:
        server.http.close()
        if server.process is not None:
            server.stop()
