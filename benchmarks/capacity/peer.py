"""What mne-lsl's `StreamLSL` needs only to receive and filter the same streams."""

import asyncio
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import psutil

from app.ingest.lsl.library import LslSettings, load
from benchmarks.capacity.senders import Amplifiers, outlets
from benchmarks.capacity.server import child, read_line
from benchmarks.capacity.signals import RATE_HZ, Signal

POLL_S = 0.25
BUFFER_S = 4
"""One analysis window. It copies its buffer at each poll, so a longer one would cost it more."""


async def cpu_ms(signals: Sequence[Signal], seconds: int) -> float:
    """Per bed-second, on the core that the server had."""
    beds = len(signals)
    with child(__name__, str(beds), str(seconds)) as process:
        async with outlets(beds) as senders:
            if await asyncio.to_thread(read_line, process) != "ready":
                raise RuntimeError("mne-lsl could not connect")
            usage = psutil.Process(process.pid)
            before_s = sum(usage.cpu_times()[:2])
            await Amplifiers(senders, signals, together=False).play(0, seconds, time.monotonic())
            if await asyncio.to_thread(read_line, process) != "received":
                raise RuntimeError("mne-lsl did not receive every sample")
            return 1000 * (sum(usage.cpu_times()[:2]) - before_s) / (beds * seconds)


def _receive(beds: int, seconds: int) -> None:
    load(LslSettings())  # Its own copy of liblsl reads the same configuration file.
    answers, sys.stdout = sys.stdout, sys.stderr  # MNE logs to standard output.
    import mne_lsl

    mne_lsl.set_log_level("ERROR")
    counts = [0] * beds

    def connect(bed: int) -> Any:
        def count(data: Any, times: Any, _: Any) -> tuple[Any, Any]:
            counts[bed] += len(times)
            return data, times

        stream = mne_lsl.stream.StreamLSL(BUFFER_S, name=str(bed))
        stream.connect(acquisition_delay=POLL_S, timeout=60)
        return stream.filter(0.5, 55.0, picks="all").add_callback(count)

    with ThreadPoolExecutor(beds) as pool:
        streams = list(pool.map(connect, range(beds)))
    print("ready", file=answers, flush=True)
    deadline = time.monotonic() + seconds + 20
    while min(counts) < seconds * RATE_HZ and time.monotonic() < deadline:
        time.sleep(0.1)
    print("received" if min(counts) == seconds * RATE_HZ else "lost", file=answers, flush=True)
    time.sleep(60)  # Until it has been measured and is ended.
    for stream in streams:
        stream.disconnect()


if __name__ == "__main__":
    _receive(int(sys.argv[1]), int(sys.argv[2]))
