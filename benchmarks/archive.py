"""The archive's cost, and reading a long stay: `python -m benchmarks.archive DATA_DIR`."""

import argparse
import asyncio
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import psutil

from app.analysis import commands
from app.archive.signal import index, pieces
from app.archive.signal.settings import ArchiveSettings
from app.archive.signal.store import FOLDER, PieceFolder
from app.archive.signal.writer import SignalArchive
from app.clock import Clock
from app.store.beds import save_admission
from app.store.database import Database
from app.store.write_queue import WriteQueue
from app.trends import rows
from benchmarks.capacity import offline
from benchmarks.capacity.signals import LABELS, RATE_HZ, Library, Signal
from benchmarks.engines import free_port
from benchmarks.table import Table
from detectors.arrays import Floats
from detectors.trends import FREQUENCIES_HZ, ROW_S, Hemisphere, TrendRow
from ictal.messages import Admission
from ictal.recordings.reading import open_recording
from ictal.recordings.selection import select_streams, slices
from ictal.streams import ChannelDescription, StreamDescription

PIECE_S = 9
SETS = (
    "clips/chbmit-23ch",
    "ictal/chbmit",
    "seizures/siena",
    "background/children",
    "icu/iiic-50s",
)
_BEDS, _ROUNDS, _TOGETHER = 48, 10, 16
"""At 300 beds, about 16 pieces are written together."""


def _opened(labels: tuple[str, ...], rate_hz: float) -> commands.Open:
    channels = tuple(ChannelDescription(label=one, unit="uV") for one in labels)
    return commands.Open(StreamDescription(rate_hz=rate_hz, channels=channels))


def _encoded(opened: commands.Open, samples: Floats) -> bytes:
    (piece,) = pieces.split([opened, commands.Samples("eeg", 0, samples, 0)])
    return pieces.encode(piece)


def share_of_edf(folder: Path) -> float:
    size = values = 0
    for path in sorted(folder.rglob("*.edf"))[:10]:
        recording = open_recording(path)
        selection = select_streams(recording)
        stream = selection.streams[-1].stream
        opened = _opened(tuple(one.label for one in stream.channels), stream.rate_hz)
        for piece in slices(recording, selection, PIECE_S):
            if piece.stream == stream.name:
                size += len(_encoded(opened, piece.samples))
                values += piece.samples.size
    return size / (2 * values)


async def writing_ms(folder: Path, signals: list[Signal]) -> float:
    """CPU for each bed-second: joining the chunks, compressing, the file, and its row."""
    with closing(Database(folder)) as database:
        queue, settings, opened = WriteQueue(database), ArchiveSettings(), _opened(LABELS, RATE_HZ)
        archive = SignalArchive(PieceFolder(folder, settings), queue, settings, Clock())
        tasks, spent_s = [asyncio.create_task(one.run()) for one in (queue, archive)], 0.0
        for turn in range(_ROUNDS * len(signals) // _TOGETHER):
            for bed in range(turn * _TOGETHER, (turn + 1) * _TOGETHER):
                samples = signals[bed % len(signals)].read(turn * RATE_HZ, PIECE_S * RATE_HZ)
                chunks = enumerate(np.split(samples.astype(np.float32), 4 * PIECE_S))
                signal = [commands.Samples("eeg", at / 4, one, 0) for at, one in chunks]
                archive.add(str(bed % len(signals)), [opened, *signal])
            began = time.process_time()
            await archive.stored()
            spent_s += time.process_time() - began
        for task in tasks:
            task.cancel()
    return 1000 * spent_s / (_ROUNDS * len(signals) * PIECE_S)


def make_stay(folder: Path, signals: list[Signal], start: datetime, length_s: int) -> None:
    """Its pieces are links to a few real ones, so it needs no room."""
    (folder / FOLDER / "long").mkdir(parents=True)
    opened, first_s, entries = _opened(LABELS, RATE_HZ), start.timestamp(), []
    for at in range(length_s // PIECE_S):
        path = folder / FOLDER / "long" / str(at)
        if at < len(signals):
            path.write_bytes(_encoded(opened, signals[at].read(0, PIECE_S * RATE_HZ)))
        else:
            os.link(path.with_name(str(at % len(signals))), path)
        times_s = (first_s + at * PIECE_S, first_s + (at + 1) * PIECE_S)
        made_at = start + timedelta(seconds=at * PIECE_S)
        entries.append(index.Entry(f"long/{at}", "long", "eeg", True, *times_s, made_at, 0))
    side = Hemisphere(10, 30, 1 / FREQUENCIES_HZ)
    body = rows.pack(
        TrendRow({"monitored_s": ROW_S, "eeg_belief": 0}, {"left": side, "right": side})
    )
    trends = [
        rows.Stored("long", int(first_s) + end_s, start + timedelta(seconds=end_s), body)
        for end_s in range(ROW_S, length_s, ROW_S)
    ]
    with closing(Database(folder)) as database:
        stay = Admission(id="long", bed="a", admitted_at=start)
        database.write_now(partial(save_admission, admission=stay))
        database.write_now(partial(index.add_entries, entries=entries))
        database.write_now(partial(rows.add_rows, rows=trends))


def read_stay(
    http: httpx.Client, server: psutil.Process, start: datetime, length_s: int
) -> list[tuple[str, ...]]:
    def timed_ms(tail: str, **params: str | float) -> float:
        began = time.perf_counter()
        http.get(f"/v1/admissions/long/{tail}", params=params).raise_for_status()
        return 1000 * (time.perf_counter() - began)

    def at(offset_s: float) -> str:
        return (start + timedelta(seconds=offset_s)).isoformat()

    offsets_s = np.random.default_rng(0).uniform(0, length_s - 60, 100)
    pages_ms = [timed_ms("page", start=at(one), span_s=45, montage="average") for one in offsets_s]
    before, size, began = server.memory_info().rss, 0, time.perf_counter()
    peak = before
    with http.stream("GET", "/v1/admissions/long/signal.edf", params={"end": at(86_400)}) as file:
        for part in file.raise_for_status().iter_bytes(2**22):
            size, peak = size + len(part), max(peak, server.memory_info().rss)
    export = f"{size / 1e6:.0f} MB in {time.perf_counter() - began:.0f} s"
    memory = f"The server's memory rose by {(peak - before) / 1e6:.0f} MB, to {peak / 1e6:.0f} MB"
    return [
        (
            "A page, of 100 at random",
            f"Median {np.median(pages_ms):.0f} ms, at most {max(pages_ms):.0f} ms",
        ),
        ("The whole stay's trends", f"{timed_ms('trends', span_s=length_s):.0f} ms"),
        ("Its report", f"{timed_ms('report'):.0f} ms"),
        (
            "An export of 24 h",
            f"{export}. {memory}",
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the archive's figures as Markdown.")
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("--days", type=float, default=3)
    options = parser.parse_args()
    library, length_s = Library(options.data), round(options.days * 86_400)
    signals, start = (
        [library.awake(bed) for bed in range(_BEDS)],
        datetime.now(UTC) - timedelta(seconds=length_s),
    )
    found: list[tuple[str, ...]] = [
        (f"Size against EDF, `{name}`", f"{share_of_edf(options.data / name):.0%}") for name in SETS
    ]
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryDirectory() as folder:
        own_ms, (pipeline_ms, _) = (
            asyncio.run(writing_ms(Path(empty), signals)),
            offline.pipeline_cost(signals[:8], 40, 30, gated=True),
        )
        found.append(
            (
                "Archiving a bed-second",
                f"{own_ms:.2f} ms of CPU, {own_ms / pipeline_ms:.2f} of the detector's",
            )
        )
        make_stay(Path(folder), signals, start, length_s)
        port = free_port()
        command = [
            str(Path(sys.executable).with_name("ictal")),
            "serve",
            "--port",
            str(port),
            "--data-dir",
            folder,
        ]
        transport = httpx.HTTPTransport(retries=8)
        with (
            subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as server,
            httpx.Client(
                base_url=f"http://127.0.0.1:{port}", timeout=120, transport=transport
            ) as http,
        ):
            try:
                while not http.get("/readyz").is_success:
                    time.sleep(0.5)
                found += read_stay(http, psutil.Process(server.pid), start, length_s)
            finally:
                server.terminate()
    note = f"A stay of {options.days:g} days with 23 derivations and an ECG at {RATE_HZ} Hz."
    print(Table("The archive", note, ("Measure", "Result"), found).markdown())


if __name__ == "__main__":
    main()
