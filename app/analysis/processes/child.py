"""One analysis process, from its start to its end, as the service sees it."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

from app.analysis.processes.messages import send

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PIPE_BYTES = 2**20
"""A round of 40 beds then passes in one write. It is the most that Linux allows by default."""
_EXIT_S = 3.0


class Child:
    """Its methods block, but for `watch` and `kill`, which are for the event loop.

    Linux ends the process with the thread that made it.
    """

    def __init__(self) -> None:
        # -P keeps a folder named `app` in the working directory from shadowing ours.
        self._process = subprocess.Popen(
            (sys.executable, "-P", "-m", __package__),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            process_group=0,  # Out of reach of the terminal's Ctrl-C, from its first moment.
        )
        assert self._process.stdin
        assert self._process.stdout
        self.pid = self._process.pid
        self._orders, self._answers = self._process.stdin, self._process.stdout
        self._patience_s = self._left_s = 0.0
        """How long the present call may take, or 0 between calls, and what is left of that."""
        self._killed_for: str | None = None
        if sys.platform == "linux":
            import fcntl

            for pipe in (self._orders, self._answers):
                with suppress(OSError):
                    fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def send(self, message: object, patience_s: float) -> None:
        self._left_s = self._patience_s = patience_s
        send(self._orders, message)
        self._patience_s = 0.0

    def receive(self, patience_s: float) -> Any:
        self._left_s = self._patience_s = patience_s
        answer = pickle.load(self._answers)
        self._patience_s = 0.0
        return answer

    def check(self) -> None:
        """Raises EOFError if it has ended."""
        if self._process.poll() is not None:
            raise EOFError

    def watch(self, passed_s: float) -> None:
        """Time is counted in calls of this, so that a machine that was paused kills nothing."""
        if patience_s := self._patience_s:
            self._left_s -= passed_s
            if self._left_s < 0:
                self.kill(f"gave no answer for {patience_s:g} s")

    def kill(self, why: str) -> None:
        self._killed_for = self._killed_for or why
        self._process.kill()

    def close(self) -> str:
        """Gives how it ended."""
        with suppress(OSError):
            self._answers.close()
            self._orders.close()
        try:
            code = self._process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            self.kill("closed its pipe")
            code = self._process.wait()
        ended = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
        return self._killed_for or ended
