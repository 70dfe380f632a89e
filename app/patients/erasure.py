"""Erases a stay, when an admin asks or when its retention time is over."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import sqlalchemy as sa

from app.beds.ward import Ward
from app.errors import ConflictError, NotFoundError
from app.patients.settings import RetentionSettings
from app.store.audit import AuditEntry, add_entry
from app.store.beds import find_admission
from app.store.database import Database, StoreError
from app.store.engines.sqlite import empty_log, rewrite
from app.store.log import EventLog
from app.store.upkeep import erasure

_log = logging.getLogger(__name__)

_SETTLING_S = 10.0
_SWEEP_EVERY_S = 3600.0


class Eraser:
    """Files go first and the stay's own row last, so an erasure that fails can be repeated."""

    def __init__(self, ward: Ward, database: Database, log: EventLog) -> None:
        self._ward = ward
        self._context = ward.context
        self._database = database
        self._log = log
        self._erasing = asyncio.Lock()

    async def erase(self, admission_id: str, actor: str) -> None:
        """Raises WardError or StoreError."""
        await self._overwrite(await self._delete(admission_id, actor))

    async def run(self, settings: RetentionSettings) -> None:
        """Each node of a cluster sweeps, and whichever is first erases."""
        days = [one for one in (settings.stay_days, settings.log_days) if one]
        while True:
            await asyncio.sleep(min([_SWEEP_EVERY_S, *(max(1.0, 86_400 * one) for one in days)]))
            try:
                if settings.stay_days:
                    await self._sweep_stays(_ago(settings.stay_days))
                if settings.log_days:
                    await self._sweep_logs(_ago(settings.log_days))
            except Exception:  # Housekeeping must never take the alarms down with it.
                _log.exception("records past their retention time are not erased")

    async def _sweep_stays(self, before: datetime) -> None:
        changed: set[sa.Table] = set()
        try:
            for stay_id in await self._database.read(partial(erasure.find_expired, before=before)):
                with suppress(ConflictError, NotFoundError):
                    changed.update(await self._delete(stay_id, "ictal"))
        finally:
            if changed:
                await self._overwrite(changed)

    async def _sweep_logs(self, before: datetime) -> None:
        delete = partial(erasure.delete_old_logs, before=before, last_seq=self._log.seq)
        while await self._database.write(delete):
            pass

    async def _delete(self, admission_id: str, actor: str) -> Iterable[sa.Table]:
        """Gives the tables that held users' text of the stay."""
        async with self._erasing:
            rows = await self._find_settled(admission_id)
            try:
                await self._context.clips.delete([one.id for one in rows.alerts])
                for key in rows.piece_keys:
                    await self._context.signal_archive.blocks.delete(key)
                for blocks in (self._context.signal_archive.blocks, self._context.archive):
                    await blocks.store.delete_leftovers(admission_id)
            except OSError as error:
                raise StoreError(f"a file cannot be deleted: {error.strerror}") from None
            while await self._database.write(
                partial(erasure.delete_some, admission_id=admission_id)
            ):
                pass
            detail = {"admission_id": admission_id}
            entry = AuditEntry(actor=actor, action="erase", bed=rows.admission.bed, detail=detail)

            def finish(connection: sa.Connection) -> None:
                if erasure.delete_rest(connection, rows):
                    add_entry(connection, entry)

            await self._database.write(finish)
            return rows.tables_with_text

    async def _find_settled(self, admission_id: str) -> erasure.StayRows:
        """Once nothing of the stay still waits to be stored."""
        context = self._context
        await context.write_queue.settled()
        admission = await self._database.read(partial(find_admission, admission_id=admission_id))
        if admission is None:
            raise NotFoundError(f"there is no admission {admission_id!r:.80}")
        if admission.discharged_at is None:
            raise ConflictError(f"this patient is in bed {admission.bed!r}; discharge them first")
        try:
            async with asyncio.timeout(_SETTLING_S):
                if bed := self._ward.beds.get(admission.bed):
                    await bed.analysed()
                await context.signal_archive.stored(admission_id)
                await context.archive.stored(admission_id)
                await context.trends.save()
        except TimeoutError:
            raise ConflictError("the end of this stay is still being stored; try again") from None
        if cause := context.write_queue.fault or context.archive.fault:
            raise StoreError(cause)
        rows = await self._database.read(partial(erasure.find_rows, admission=admission))
        if any(one.state != "closed" for one in rows.alerts):
            raise ConflictError("this stay has alarms that nobody answered; acknowledge them first")
        return rows

    async def _overwrite(self, tables: Iterable[sa.Table]) -> None:
        """PostgreSQL's files are its administrator's to vacuum."""
        if self._database.engine.dialect.name == "sqlite":
            for table in tables:
                await self._database.write(partial(rewrite, table=table))
            if not await asyncio.to_thread(empty_log, self._database.engine):
                raise ConflictError(
                    "the stay is erased, but while another program reads the database, "
                    "copies remain in its write-ahead log; stop that program and restart Ictal"
                )


def _ago(days: float) -> datetime:
    return datetime.now(UTC) - timedelta(days=days)
