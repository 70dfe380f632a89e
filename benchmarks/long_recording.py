"""Memory and time of scoring a day of 23 channels, against a tenth of a day.

    python -m benchmarks.long_recording

The signal is simulated, with a rhythmic minute in each hour, so this says nothing of accuracy.
It needs 2 GB of temporary disk space.
"""

import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import edfio
import httpx
import numpy as np
import psutil

ICTAL = str(Path(sys.executable).with_name("ictal"))
RATE_HZ = 256
CHAINS = (
    "Fp1 F7 T7 P7 O1",
    "Fp2 F8 T8 P8 O2",
    "Fp1 F3 C3 P3 O1",
    "Fp2 F4 C4 P4 O2",
    "Fz Cz Pz",
    "F7 F9 FT9 FT10 F10 F8",
)
_RECORD_COUNT = slice(236, 244)


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    """Resident, summed over all of Ictal's processes."""


def write_edf(path: Path, minutes: int) -> None:
    labels = [f"{a}-{b}" for chain in CHAINS for a, b in pairwise(chain.split())]
    times_s = np.arange(60 * RATE_HZ) / RATE_HZ
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=(len(labels), len(times_s))))
    calm = np.fft.irfft(spectrum / (2 + np.fft.rfftfreq(len(times_s), 1 / RATE_HZ)))
    calm *= 25 / calm.std()
    rhythm = 200 * np.sin(2 * np.pi * (6 - times_s / 40) * times_s)
    files = [
        edfio.Edf(
            [
                edfio.EdfSignal(
                    row, RATE_HZ, label=label, physical_dimension="uV", physical_range=(-999, 999)
                )
                for label, row in zip(labels, minute, strict=True)
            ]
        ).to_bytes()
        for minute in (calm, calm + rhythm)
    ]
    header = bytearray(files[0][: 256 * (len(labels) + 1)])
    header[_RECORD_COUNT] = b"%-8d" % (60 * minutes)
    with path.open("wb") as file:
        file.write(header)
        for minute in range(minutes):
            file.write(files[minute % 60 == 10][len(header) :])


def measure(work: Callable[[], float], expected_s: float) -> Usage:
    """Watches every process below this one while `work` runs. It gives the seconds scored."""
    before, latest, peak_bytes = _cpu_s(), dict[int, float](), 0
    started = time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        scored = pool.submit(work)
        while not scored.done():
            resident = 0
            for process in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    resident += process.memory_info().rss
            latest |= _cpu_s()
            peak_bytes = max(peak_bytes, resident)
            time.sleep(0.05)
    if scored.result() != expected_s:
        raise RuntimeError(f"{scored.result()} s were scored, and not {expected_s} s")
    cpu_s = sum(used - before.get(pid, 0) for pid, used in latest.items())
    return Usage(time.perf_counter() - started, cpu_s, peak_bytes / 1e6)


def _cpu_s() -> dict[int, float]:
    used = {}
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            used[process.pid] = sum(process.cpu_times()[:2])
    return used


def by_command(path: Path) -> float:
    command = [ICTAL, "score", str(path), "--format", "json"]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return len(result["timeline"]["time_s"])


def by_upload(client: httpx.Client, path: Path) -> float:
    with path.open("rb") as file:
        result = client.post("/v1/score", files={"file": file}).raise_for_status().json()
    return len(result["timeline"]["time_s"])


@contextlib.contextmanager
def service(folder: Path) -> Iterator[httpx.Client]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [ICTAL, "serve", "--port", str(port), "--data-dir", str(folder)]
    with (
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=None, trust_env=False) as client,
    ):
        try:
            while server.poll() is None:
                with contextlib.suppress(httpx.TransportError):
                    if client.get("/readyz").is_success:
                        break
                time.sleep(0.2)
            yield client
        finally:
            server.terminate()


def main() -> None:
    usages: dict[str, list[Usage]] = {"command": [], "upload": []}
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "recording.edf"
        write_edf(path, 15)
        by_command(path)  # Compiles the kernels, if they are not cached yet.
        for minutes in (144, 1440):
            write_edf(path, minutes)
            usages["command"].append(measure(partial(by_command, path), 60 * minutes))
            with service(Path(scratch) / "data") as client:
                usages["upload"].append(measure(partial(by_upload, client, path), 60 * minutes))
    print("| Way | Length | Wall s | CPU s | Peak MB |\n|---|---|---|---|---|")
    for way, (short, long) in usages.items():
        for length, usage in (("2.4 h", short), ("24 h", long)):
            print(f"| {way} | {length} | {' | '.join(f'{value:.1f}' for value in usage)} |")
        ratios = (f"{one / other:.1f}" for one, other in zip(long, short, strict=True))
        print(f"| {way} | ratio | {' | '.join(ratios)} |")


if __name__ == "__main__":
    main()
