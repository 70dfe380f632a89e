"""The memory that each reader needs for ten hours, against one hour.

    python -m benchmarks.readers [FORMAT]...

The files hold two channels of noise at 250 Hz, so ten hours are 144 MB as 8-byte numbers. They are
made by the tests' writers. It needs 1 GB of temporary disk space, and runs on Linux.
"""

import resource
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.table import Table

RATE_HZ = 250
HOURS = (1, 10)


def writers() -> dict[str, Callable[[Path, Any], Any]]:
    """Each takes a folder and (samples, channels), and gives the path."""
    import numpy as np

    files = import_module("tests.support.recording_files")

    def times_s(x: Any) -> Any:
        return np.arange(len(x)) / RATE_HZ

    def npy(folder: Path, x: Any) -> Path:
        np.save(folder / "a.npy", x)
        return folder / "a.npy"

    def saving(content: Callable[[Any], bytes | str]) -> Callable[[Path, Any], Any]:
        return lambda folder, x: files.saved(folder, content(x))

    return {
        "edf": saving(lambda x: files.edf_bytes(files.columns(x))),
        "xdf": saving(lambda x: files.xdf_bytes(files.xdf_stream(1, x, times_s(x)))),
        "json": saving(files.json_text),
        "csv": saving(lambda x: files.csv_text("C3,C4", x)),
        "csv_with_times": saving(lambda x: files.csv_text("time,C3,C4", times_s(x), x)),
        "npy": npy,
        **import_module("tests.support.vendor_files").WRITERS,
    }


def names() -> list[str]:
    return list(writers())


def write(name: str, folder: Path, hours: int) -> Path:
    noise = import_module("tests.support.recording_files").noise_uv(hours * 3600 * RATE_HZ)
    return Path(writers()[name](folder, noise))


def peak_mb(path: Path, hours: int) -> float:
    from ictal.recordings.reading import open_recording

    pieces = open_recording(path, rate_hz=RATE_HZ).pieces()
    if (rows := sum(len(piece.samples) for piece in pieces)) != hours * 3600 * RATE_HZ:
        raise RuntimeError(f"{rows} samples of {path.name} were read, which are not {hours} h")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main() -> None:
    rows = []
    # Each step has a new process, so that none inherits another's peak.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name in sys.argv[1:] or pool.submit(names).result():
            peaks = []
            for hours in HOURS:
                with tempfile.TemporaryDirectory() as folder:
                    path = pool.submit(write, name, Path(folder), hours).result()
                    peaks.append(f"{pool.submit(peak_mb, path, hours).result():.0f}")
            rows.append((name, *peaks))
            print(*rows[-1], file=sys.stderr)
    header = ("Format", *(f"{hours} h (MB)" for hours in HOURS))
    note = "The peak resident size of a process that reads every sample once."
    print(Table("Memory of the readers", note, header, rows).markdown())


if __name__ == "__main__":
    main()
