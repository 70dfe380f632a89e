"""A real ward with its thread and its stores, on a wall clock that the test moves. No server."""

import asyncio
import inspect
import shutil
from datetime import UTC, datetime
from pathlib import Path

import edfio

from app.alerts.kinds import KINDS
from app.alerts.writer import AlertWriter
from app.analysis.worker import AnalysisWorker
from app.archive.signal.settings import ArchiveSettings
from app.archive.signal.store import PieceFolder
from app.archive.signal.writer import SignalArchive
from app.archive.store import Archive, BlockFolder
from app.beds.actions import AlertActions
from app.beds.context import Context, analysis_settings
from app.beds.settings import WardSettings
from app.beds.views import view_of
from app.beds.ward import Ward
from app.clock import Clock
from app.store.alerts import AlertQuery
from app.store.beds import load_beds
from app.store.clips import ClipArchive, ClipFolder
from app.store.database import Database
from app.store.log import EventLog
from app.store.unsaved_alerts import UnsavedAlertsFile
from app.store.write_queue import WriteQueue
from app.trends.writer import TrendWriter
from detectors.models.model import load_model
from ictal.messages import Review
from ictal.streams import Chunk, StreamDescription
from tests.support.streaming import LABELS, RATE_HZ

T0 = 1767225600.0
ABOUT_PATIENT = tuple(name for name, kind in KINDS.items() if kind.about_patient)


class MovedClock(Clock):
    """It starts at T0. Each reading of the date is a little later, so that alerts have an order."""

    def __init__(self):
        self.now_s, self._readings = 0.0, 0

    def monotonic(self):
        return self.now_s

    def now(self):
        self._readings += 1
        return datetime.fromtimestamp(T0 + self.now_s + self._readings * 1e-6, UTC)


class Bedside:
    """The bed is named `a`. Close it after use."""

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.settings = WardSettings(**{"escalate_after_s": 86_400} | settings)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.clock, self._loop = MovedClock(), asyncio.new_event_loop()
        self.run(self._start)

    def run(self, function, *arguments, **options):
        """On the event loop. Returns once the analysis has taken all that follows from it."""

        async def call():
            result = function(*arguments, **options)
            result = await result if inspect.isawaitable(result) else result
            for bed in list(self.ward.beds.values()):
                await bed.analysed()
            return result

        return self._loop.run_until_complete(call())

    def close(self):
        self.run(self._stop, cleanly=False)
        self._loop.run_until_complete(self._loop.shutdown_default_executor())
        self._loop.close()

    def restart(self, *, cleanly=True, down_s=0, with_archive=True):
        """Without `cleanly` it is a crash, after which only what had been written is left."""
        self.run(self._stop, cleanly=cleanly)
        self.clock.now_s += down_s
        if not with_archive:
            shutil.rmtree(self.folder / "archive", ignore_errors=True)
        self.run(self._start)

    @property
    def bed(self):
        return self.ward.bed("a")

    @property
    def view(self):
        return view_of(self.bed)

    def connect(self, labels=LABELS, **more):
        channels = [{"label": label, "unit": "uV"} for label in labels]
        description = StreamDescription(**{"rate_hz": RATE_HZ, "channels": channels} | more)
        return self.run(self.ward.connect, "a", description, transport="websocket")

    def disconnect(self, feed, *, planned=True):
        self.run(feed.close, planned)

    def wait(self, seconds):
        async def tick():
            for _ in range(round(seconds * 4)):
                await self.bed.analysed()
                self.clock.now_s += 0.25
                self.ward.tick()

        self.run(tick)

    def send(self, feed, time_s, index, samples):
        self.run(feed.send, Chunk(T0 + time_s, index, samples))

    def play(self, feed, samples, start_s=0.0, *, step_s=0.0, fast=False, lose=None, index=True):
        """In quarters of a second. `lose` says by its time whether a chunk is lost."""

        async def play():
            rate_hz = round(feed.layout.rate_hz)
            for first in range(0, len(samples), rate_hz // 4):
                time_s = start_s + first / rate_hz
                if not fast:
                    await self.bed.analysed()
                    self.clock.now_s += 0.25
                    self.ward.tick()
                if not (lose and lose(time_s)):
                    number = round(time_s * rate_hz) if index else None
                    rows = samples[first : first + rate_hz // 4]
                    await feed.send(Chunk(T0 + time_s + step_s, number, rows))

        self.run(play)
        self.run(self.ward.tick)

    def acknowledge(self):
        for alert in self.ward.alerts.of_bed("a"):
            self.run(self.actions.acknowledge, alert.id, "nurse", None)

    def end(self, alert):
        return self.run(self.actions.end, alert.id, "nurse")

    def review(self, alert, verdict):
        """None takes the review back."""
        finding = verdict and Review(verdict=verdict, by="doctor", at=self.clock.now())
        return self.run(self.actions.review, alert.id, "doctor", finding)

    def alerts(self, *kinds):
        """Oldest first."""
        self.run(self._log.settled)
        found = self.run(self._log.find, AlertQuery(), 1000)
        return [one for one in reversed(found) if one.kind in kinds or not kinds]

    def clip(self, alert):
        return edfio.read_edf(self.run(self.actions.clip, alert.id))

    async def _start(self):
        self._database, clock = Database(self.folder), self.clock
        queue = WriteQueue(self._database)
        self._log = EventLog(self._database, queue, UnsavedAlertsFile(self.folder))
        clips = ClipArchive(ClipFolder(self.folder), 1, UTC)
        archive = Archive(BlockFolder(self.folder))
        kept = ArchiveSettings()
        signal = SignalArchive(PieceFolder(self.folder, kept), queue, kept, clock)
        self._tasks = [asyncio.create_task(one.run()) for one in (queue, clips, archive, signal)]
        analysis = analysis_settings(load_model(), self.settings)
        parts = (AlertWriter(self._log, clock), queue, clips, TrendWriter(self._database), archive)
        worker = AnalysisWorker(clock, lambda: None)
        self.ward = Ward(Context(self.settings, analysis, clock, worker, *parts, signal))
        self.actions = AlertActions(self.ward, self._log)
        await self.ward.restore_all(self._database.read_now(load_beds))

    async def _stop(self, *, cleanly):
        context = self.ward.context
        if cleanly:
            await self.ward.stop()
        await self._log.settled()
        await context.archive.stored()
        await context.signal_archive.stored()
        for name in list(self.ward.beds):
            self.ward.release(name)
        context.worker.stop()
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
        await context.clips.close()
        self._database.close()
