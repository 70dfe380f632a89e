"""The scoring process: orders come on standard input, and reports go to standard output."""

import errno
import os
import signal
import sys
import tempfile
import time
import traceback
from typing import BinaryIO

_NICENESS = 10
"""A tenth of a contested core. At 19, an upload to a busy machine would hardly advance."""
_REPORT_EVERY_S = 0.2
_MAX_MESSAGE = 2000


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the service, which ends this.
    if hasattr(os, "nice"):
        os.nice(_NICENESS)  # Before the imports, which take a second of a core.
    # What a library or a user's analyzer prints must not get among the reports.
    reports = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        for line in sys.stdin.buffer:
            _serve(line, reports)
        reports.close()
    except BrokenPipeError:  # The service is gone.
        os._exit(0)


def _serve(line: bytes, reports: BinaryIO) -> None:
    from app.uploads.orders import DISK_FULL, Order, Report, result_path, scratch_path, upload_path
    from detectors.models.model import load_model
    from ictal.recordings.formats.spool import RESERVED_BYTES, check_room
    from ictal.recordings.recording import RecordingError
    from ictal.scoring.clips import clip_path
    from ictal.scoring.exports import EXPORTS
    from ictal.scoring.score import score_file

    order, due = Order.model_validate_json(line), 0.0

    RESERVED_BYTES.set(order.reserved_bytes)

    def send(report: Report) -> None:
        reports.write(report.model_dump_json().encode() + b"\n")
        reports.flush()

    def progress(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REPORT_EVERY_S
            send(Report(progress=share))

    try:
        scratch_path(order.folder).mkdir(exist_ok=True)
        tempfile.tempdir = str(scratch_path(order.folder))
        result = score_file(
            upload_path(order.folder),
            load_model(order.model_path),
            order.options,
            progress=progress,
            clip_folder=order.folder if order.clips else None,
        )
        for name in order.formats:
            export = EXPORTS[name].write(result)
            check_room(order.folder, len(export))
            result_path(order.folder, name).write_bytes(export)
        clips = sum(clip_path(order.folder, at).exists() for at in range(len(result.events)))
        send(Report(progress=1, verdict=result.verdict, clips=clips))
    except BrokenPipeError:
        raise
    except Exception as error:
        causes = (one.errno for one in (error, error.__cause__) if isinstance(one, OSError))
        if {errno.ENOSPC, errno.EDQUOT} & set(causes):
            send(Report(fault=DISK_FULL, disk_full=True))
        elif isinstance(error, RecordingError):
            send(Report(refusal=str(error)[:_MAX_MESSAGE].encode(errors="replace").decode()))
        else:
            traceback.print_exc()
            send(Report(fault=f"scoring failed with {type(error).__name__}; see the service's log"))


if __name__ == "__main__":
    main()
