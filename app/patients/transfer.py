"""Moves a stay to another bed. The analysis goes on there from its saved state."""

import asyncio
from dataclasses import replace
from functools import partial

from app.alerts import states
from app.archive import loading
from app.beds.bed import Bed
from app.beds.monitor import AdmissionMonitor
from app.beds.ward import Ward, check_bed_name
from app.errors import ConflictError
from app.store.alerts import move_closed_alerts
from app.store.write_queue import Change

_SAVING_S = 10.0


async def transfer(ward: Ward, name: str, to: str, actor: str) -> None:
    """Raises WardError, with nothing changed."""
    source, to = ward.bed(name), check_bed_name(to)
    monitor = source.occupied()
    ward.check_room(to)
    _check_empty(ward, to)
    async with ward.hold_empty_bed(to):
        _check_stays(ward, source, monitor)
        with source.without_signal():
            saved = await _saved(ward, source, monitor)
            _check_stays(ward, source, monitor)
            _check_empty(ward, to)
            _move(ward, source, ward.bed_or_new(to), saved, actor)
        await ward.bed(to).settled(patience_s=2.0)


async def _saved(ward: Ward, source: Bed, monitor: AdmissionMonitor) -> loading.Saved:
    context = ward.context
    source.streams.input_number = None  # It counts this bed's chunks, and not the next bed's.
    try:
        async with asyncio.timeout(_SAVING_S):
            await monitor.save()
            await context.archive.stored(monitor.admission.id)
            fingerprint = context.analysis.fingerprint
            saved = await loading.load(context.archive, monitor.admission.id, fingerprint)
    except TimeoutError:
        raise ConflictError("the bed's state could not be saved in time; try again") from None
    return replace(saved, position=saved.position.model_copy(update={"input_number": None}))


def _move(ward: Ward, source: Bed, target: Bed, saved: loading.Saved, actor: str) -> None:
    """It never waits, so all of its changes are stored together."""
    monitor = source.occupied()
    admission = monitor.admission.model_copy(update={"bed": target.name})
    moved, now, history = {"bed": target.name, "moved_from": source.name}, monitor.signal_now(), []
    for alert in monitor.alerts.history():
        if alert.state == "closed":
            history.append(alert.model_copy(update={"bed": target.name}))
        else:
            history.append(states.amend(alert, **moved))
            ward.alerts.change(alert, history[-1])
    write = partial(move_closed_alerts, ids=[one.id for one in history], bed=target.name)
    ward.context.write_queue.add(Change(write, bed=target.name))
    monitor.release()
    arrived = target.receive(admission, history, saved, source.record())
    arrived.add_note(now, f"Moved from bed {source.name} to bed {target.name}", None, actor)
    source.vacate()
    ward.audit(actor, "transfer", source.name, admission_id=admission.id, to=target.name)


def _check_stays(ward: Ward, source: Bed, monitor: AdmissionMonitor) -> None:
    if ward.beds.get(source.name) is not source or source.monitor is not monitor:
        raise ConflictError(f"the patient has just left bed {source.name!r}")


def _check_empty(ward: Ward, name: str) -> None:
    if name in ward.beds and ward.beds[name].monitor:
        raise occupied_error(name)


def occupied_error(name: str) -> ConflictError:
    return ConflictError(
        f"bed {name!r} has a patient; discharge them first. "
        "A device that starts in an empty bed admits one"
    )
