"""The `ictal` command in a process of its own, forked from one that has loaded it already.

The tests start some two hundred servers, and this saves seconds on each. The tests of packaging,
the demo and failing starts run the installed command.
"""

import multiprocessing
import os
import signal
import subprocess

multiprocessing.set_forkserver_preload(["tests.support.preloaded"])


def _run(*given):
    from tests.support.preloaded import run

    run(*given)


class Forked:
    """With as much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, env, log_path):
        log_path.touch()
        context = multiprocessing.get_context("forkserver")
        self._process = context.Process(target=_run, args=(arguments, env, log_path), daemon=True)
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired("ictal", timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
