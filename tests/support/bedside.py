"""A real bed and pipeline on a wall clock that the test moves, with no thread and no server."""

import asyncio
import importlib
import time
from functools import partial
from types import SimpleNamespace

from app.store.beds import BedRecord
from app.ward import alarms
from app.ward.bed import Bed
from app.ward.board import Board
from app.ward.context import Context
from app.ward.settings import WardSettings
from app.ward.stream import layout_of
from app.ward.views import view_of
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from ictal.streams import Chunk, StreamDescription
from tests.support.streaming import LABELS, RATE_HZ

T0 = 1767225600.0
_TIMED = ("bed", "health", "intake", "seizures", "stay", "stream", "watch")


class Bedside:
    def __init__(self, monkeypatch, loop: asyncio.AbstractEventLoop):
        self.now_s, self._loop = 0.0, loop
        clock = SimpleNamespace(**vars(time) | {"monotonic": lambda: self.now_s})
        for name in _TIMED:
            monkeypatch.setattr(importlib.import_module(f"app.ward.{name}"), "time", clock)
        self._alerts, self.clips, self._saved = {}, {}, [BedRecord(name="a")]
        self._context = Context(
            WardSettings(),
            Board(lambda alert: self._alerts.update({alert.id: alert})),
            SimpleNamespace(add=lambda change: None),
            SimpleNamespace(save=self.clips.__setitem__),
            partial(Pipeline, load_model()),
            lambda function, *arguments: function(*arguments),
            lambda lane, watch: None,
            [],
            [self._saved.append],
        )
        self.restart()

    def restart(self):
        """From the stored record alone, which is all there is of a bed without a patient."""
        lane = SimpleNamespace(put=lambda job, **_: job(), full=False, lag_s=0.0)
        record = BedRecord.model_validate_json(self._saved[-1].model_dump_json())
        self.bed = Bed(self._context, lane, record)

    def connect(self, labels=LABELS, **more):
        channels = [{"label": label, "unit": "uV"} for label in labels]
        description = StreamDescription(rate_hz=RATE_HZ, channels=channels, **more)

        async def connect():
            return self.bed.connect(description, layout_of(description, self.bed.settings))

        return self._loop.run_until_complete(connect())

    def wait(self, seconds):
        for _ in range(round(seconds * 4)):
            self.now_s += 0.25
            self.bed.tick()

    def play(self, feed, samples, start_s=0.0, *, step_s=0.0, fast=False, lose=None, index=True):
        """In quarters of a second. `lose` says by its time whether a chunk is lost."""
        quarter = RATE_HZ // 4
        for first in range(0, len(samples), quarter):
            time_s = start_s + first / RATE_HZ
            self.wait(0 if fast else 0.25)
            if not (lose and lose(time_s)):
                number = round(time_s * RATE_HZ) if index else None
                chunk = Chunk(T0 + time_s + step_s, number, samples[first : first + quarter])
                self.bed.take(feed, chunk)
        self.bed.tick()

    def acknowledge(self):
        for alert in self._context.board.of_bed("a"):
            self._context.board.change(alert, alarms.acknowledge(alert, alert.raised_at, "nurse"))

    def alerts(self, *kinds):
        return [one for one in self._alerts.values() if one.kind in kinds or not kinds]

    @property
    def view(self):
        return view_of(self.bed)
