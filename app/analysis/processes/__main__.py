"""An analysis process. Its standard input and output are the pipes to the service."""

import ctypes
import gc
import os
import signal
import sys
from contextlib import suppress

_PR_SET_PDEATHSIG = 1
_YOUNG_OBJECTS = 50_000
"""As in the service: a full collection would stall every bed."""


def main() -> None:
    # These are for the service, which needs this process to save the beds' states.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if sys.platform == "linux":  # A closed pipe ends it too, but not while it hangs.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # An analyzer may print.
    gc.set_threshold(_YOUNG_OBJECTS)
    from app.analysis.processes.serving import serve  # Only now, since it takes seconds.

    with suppress(EOFError, BrokenPipeError):
        serve(sys.stdin.buffer, answers)
    os._exit(0)


if __name__ == "__main__":
    main()
