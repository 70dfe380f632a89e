"""Scores uploads beside the live beds: in other processes, at low priority, few at a time."""

import asyncio
import contextlib
import logging
import uuid
from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from app.uploads import job_store
from app.uploads.orders import Order, Report, remove_upload
from app.uploads.process import ScoringProcess
from app.uploads.settings import ScoringSettings
from ictal.scores import ScoreJob
from ictal.scoring.exports import EXPORTS, Format
from ictal.scoring.score import ScoreOptions

_TIDY_EVERY_S = 60.0
_HOLD_POLL_S = 0.1
_log = logging.getLogger(__name__)


class OverloadError(Exception):
    """No upload can be taken now. The message says why."""


class Scorer:
    """`busy` tells whether live beds lag, and waiting uploads then hold back."""

    def __init__(
        self,
        data_dir: Path,
        model_path: Path | None,
        settings: ScoringSettings,
        busy: Callable[[], bool] = lambda: False,
    ) -> None:
        self.settings = settings
        self.busy = busy
        self._root = data_dir.absolute() / "scoring"
        self._model_path = model_path
        self._free = [ScoringProcess(self._root) for _ in range(settings.workers)]
        self._turns = asyncio.Semaphore(settings.workers)
        self._places: set[Path] = set()
        self._jobs: dict[str, ScoreJob] = {}
        self._tasks: dict[str, asyncio.Task[Any]] = {}
        self._tidying: asyncio.Task[None] | None = None

    async def start(self) -> None:
        for job in await asyncio.to_thread(job_store.recover, self._root):
            self._jobs[job.id] = job
            if job.expires_at is None:
                await self._finish(job.id, Report(fault="the service stopped; upload it again"))
        await self._expire()
        self._tidying = asyncio.create_task(self._tidy())

    async def stop(self) -> None:
        tasks = [*self._tasks.values(), *([self._tidying] if self._tidying else [])]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for process in self._free:
            await process.close()

    @contextlib.asynccontextmanager
    async def place(self) -> AsyncIterator[Path]:
        """A place in the queue and a folder for the upload, which go unless it becomes a job."""
        if len(self._places) >= self.settings.workers + self.settings.max_waiting:
            raise OverloadError(f"{len(self._places)} uploads are in hand; try again shortly")
        folder = self.folder(uuid.uuid4().hex)
        self._places.add(folder)
        try:
            await asyncio.to_thread(folder.mkdir, parents=True)
            yield folder
        finally:
            if folder.name not in self._jobs:
                self._places.discard(folder)
                await asyncio.to_thread(job_store.remove, folder)

    def score(self, folder: Path, options: ScoreOptions, format: Format) -> asyncio.Task[Report]:
        """Score an upload for a caller who waits. Nothing is kept."""
        task = asyncio.create_task(self._run(self._order(folder, options, (format,), clips=False)))
        self._track(folder.name, task)
        return task

    async def submit(self, folder: Path, options: ScoreOptions, name: str) -> ScoreJob:
        """Make a job of an upload."""
        job = ScoreJob(id=folder.name, name=name, created_at=datetime.now(UTC))
        await asyncio.to_thread(job_store.save, folder, job)
        self._jobs[job.id] = job
        order = self._order(folder, options, tuple(EXPORTS), clips=True)
        self._track(job.id, asyncio.create_task(self._run_job(job.id, order)))
        return job

    def jobs(self) -> list[ScoreJob]:
        """Newest first."""
        return list(reversed(self._jobs.values()))

    def job(self, job_id: str) -> ScoreJob | None:
        return self._jobs.get(job_id)

    def folder(self, job_id: str) -> Path:
        return self._root / job_id

    async def delete(self, job_id: str) -> None:
        """Stop a job if it runs, and delete all that is stored of it."""
        if self._jobs.pop(job_id, None) is None:
            return
        self._places.discard(self.folder(job_id))
        if task := self._tasks.get(job_id):
            task.cancel()
            await asyncio.wait([task])
        await asyncio.to_thread(job_store.remove, self.folder(job_id))

    def _order(
        self, folder: Path, options: ScoreOptions, formats: tuple[Format, ...], *, clips: bool
    ) -> Order:
        return Order(
            folder=folder,
            model_path=self._model_path,
            options=options,
            formats=formats,
            clips=clips,
            reserved_bytes=self.settings.min_free_mb * 1e6,
        )

    def _track(self, name: str, task: asyncio.Task[Any]) -> None:
        self._tasks[name] = task
        task.add_done_callback(lambda _: self._tasks.pop(name))

    async def _run(self, order: Order) -> Report:
        job_id = order.folder.name
        async with self._turns:
            for _ in range(round(self.settings.max_hold_s / _HOLD_POLL_S)):
                if not self.busy():
                    break
                await asyncio.sleep(_HOLD_POLL_S)
            self._update(job_id, state="running")
            process = self._free.pop()
            try:
                return await process.run(order, lambda done: self._update(job_id, progress=done))
            except (OSError, ValueError):
                _log.exception("the scoring process could not be run")
                return Report(fault="the scoring process could not be run; see the service's log")
            finally:
                self._free.append(process)

    async def _run_job(self, job_id: str, order: Order) -> None:
        await self._finish(job_id, await self._run(order))
        await self._expire()

    async def _finish(self, job_id: str, report: Report) -> None:
        folder = self.folder(job_id)
        outcome = {
            "state": "done" if report.verdict else "failed",
            "progress": report.progress,
            "expires_at": datetime.now(UTC) + timedelta(hours=self.settings.keep_hours),
            "verdict": report.verdict,
            "clips": report.clips,
            "error": report.refusal or report.fault,
        }
        job = self._jobs[job_id].model_copy(update=outcome)
        try:
            await asyncio.to_thread(remove_upload, folder)
            await asyncio.to_thread(job_store.save, folder, job)
        except OSError:
            _log.exception("job %s could not be stored, and will not survive a restart", job_id)
        self._places.discard(folder)
        self._update(job_id, **outcome)

    def _update(self, job_id: str, **changes: object) -> None:
        if job := self._jobs.get(job_id):
            self._jobs[job_id] = job.model_copy(update=changes)

    async def _expire(self) -> None:
        now = datetime.now(UTC)
        finished = [(job.expires_at, job.id) for job in self._jobs.values() if job.expires_at]
        for rank, (expires_at, job_id) in enumerate(sorted(finished, reverse=True)):
            if expires_at <= now or rank >= self.settings.max_kept:
                self._jobs.pop(job_id, None)
                await asyncio.to_thread(job_store.remove, self.folder(job_id))

    async def _tidy(self) -> None:
        """Deletes expired jobs, and gives back the memory of idle processes."""
        while True:
            await asyncio.sleep(min(_TIDY_EVERY_S, self.settings.keep_hours * 3600))
            await self._expire()
            for process in list(self._free):
                if process in self._free:
                    await process.close()
