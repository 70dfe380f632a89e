"""Liveness, readiness and Prometheus metrics."""

import asyncio
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import generate_latest
from prometheus_client.registry import Collector

from app.access.roles import User
from app.alerts.kinds import KINDS
from app.api.context import Caller, Parts, Service
from app.archive.signal import index
from app.archive.signal.store import FOLDER
from app.beds.bed import Bed
from app.beds.views import STATES, state_of
from app.store.database import StoreError

router = APIRouter(tags=["operation"])

_STORAGE_WAIT_S = 2.0
"""A disk or a database that hangs costs a scrape their figures, and not all others."""
_BED_COUNTERS: dict[str, tuple[str, Callable[[Bed], int]]] = {
    "analysed_seconds": (
        "Seconds of signal that were decided",
        lambda bed: bed.monitor.status.seconds if bed.monitor else 0,
    ),
    "gate_open_seconds": (
        "Those of them with the gate open; the ratio is its duty",
        lambda bed: bed.monitor.status.gate_seconds if bed.monitor else 0,
    ),
    "gaps": (
        "Gaps in the bed's streams",
        lambda bed: sum(stream.gaps for stream in bed.streams),
    ),
}


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.get("/readyz")
async def readiness(service: Service) -> dict[str, str]:
    """It can analyse. It stays ready without its database, since alarms still go out."""
    if not service.ward.ready.is_set():
        raise HTTPException(503, "the analysis is warming up; try again", {"Retry-After": "1"})
    return {"status": "ready", "database": "failing" if service.write_queue.fault else "ok"}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(request: Request, service: Service, user: Caller) -> Response:
    """A token that is limited to some beds gets only the series that are labelled with those."""
    registry, figures = CollectorRegistry(), list(_of_beds(service, user))
    if user.beds is None:
        ProcessCollector(registry=registry)
        registry.register(service.ward.context.worker.latency)
        figures += _of_ward(service, request.app.state.sockets)
        figures += _of_upkeep(service, request)
        figures += await _of_storage(service)
    registry.register(_Figures(figures))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


class _Figures(Collector):
    """Read at each scrape, so that no chunk pays for them."""

    def __init__(self, figures: Sequence[Metric]) -> None:
        self._figures = figures

    def collect(self) -> Sequence[Metric]:
        return self._figures


def _of_beds(service: Parts, user: User) -> Iterator[Metric]:
    beds = [bed for bed in service.ward.beds.values() if user.sees(bed.name)]
    lags_s = {bed.name: bed.lag_s for bed in beds}
    yield _by(GaugeMetricFamily, "lag_seconds", "How far the analysis is behind", "bed", lags_s)
    for name, (meaning, read) in _BED_COUNTERS.items():
        yield _by(CounterMetricFamily, name, meaning, "bed", {bed.name: read(bed) for bed in beds})


def _of_ward(service: Parts, open_sockets: Counter[str]) -> Iterator[Metric]:
    ward, log, write_queue = service.ward, service.log, service.write_queue
    states = dict.fromkeys(STATES, 0) | dict(Counter(map(state_of, ward.beds.values())))
    yield _by(GaugeMetricFamily, "beds", "Beds in each state", "state", states)
    # A series that appeared only at 1 would show a rule no increase for the first seizure.
    none: dict[str, float] = dict.fromkeys(KINDS, 0)
    raised = none | dict(ward.alerts.raised)
    yield _by(CounterMetricFamily, "alerts", "Alerts raised", "kind", raised)
    still_open = Counter(alert.kind for alert in log.open.told())
    yield _by(
        GaugeMetricFamily,
        "open_alerts",
        "Alerts that are not closed",
        "kind",
        none | dict(still_open),
    )
    sockets = {kind: open_sockets[kind] for kind in ("senders", "viewers")}
    yield _by(GaugeMetricFamily, "sockets", "Open WebSockets", "kind", sockets)
    yield GaugeMetricFamily(
        "ictal_unsaved_changes", "Changes that wait for the database", len(write_queue)
    )
    yield GaugeMetricFamily(
        "ictal_event_seq", "The newest sequence number of the event log", log.seq
    )


def _of_upkeep(service: Parts, request: Request) -> Iterator[Metric]:
    yield _by(
        GaugeMetricFamily,
        "build_info",
        "The release that runs",
        "version",
        {request.app.version: 1},
    )
    statuses = [sender.status() for sender in service.webhook_senders]
    waiting = {one.name: one.waiting for one in statuses}
    yield _by(
        GaugeMetricFamily,
        "delivery_backlog",
        "Events that a receiver has yet to take",
        "name",
        waiting,
    )
    failing = {one.name: one.error is not None for one in statuses}
    yield _by(
        GaugeMetricFamily,
        "delivery_failing",
        "1 while a message that failed waits",
        "name",
        failing,
    )
    if expires_at := request.app.state.certificate_expires_at:
        meaning = "When the certificate that is served expires"
        yield GaugeMetricFamily(
            "ictal_certificate_expiry_timestamp_seconds", meaning, expires_at.timestamp()
        )
    ends = [(one.expires_at, one.role) for one in service.token_cache.users() if one.expires_at]
    first = {role.value: at.timestamp() for at, role in sorted(ends, reverse=True)}
    meaning = "When the next token of each role expires"
    yield _by(GaugeMetricFamily, "token_expiry_timestamp_seconds", meaning, "role", first)


async def _of_storage(service: Parts) -> list[Metric]:
    settings = service.settings
    quota = settings.archive.quota_gb * 1e9
    figures: list[Metric] = [
        GaugeMetricFamily("ictal_archive_quota_bytes", "The archive's limit", quota)
    ]
    with suppress(OSError):  # A timeout is one too.
        async with asyncio.timeout(_STORAGE_WAIT_S):
            figures += await asyncio.to_thread(_of_disks, settings.data_dir)
    with suppress(TimeoutError, StoreError):
        async with asyncio.timeout(_STORAGE_WAIT_S):
            size = await service.database.read(index.total_size)
        figures.append(GaugeMetricFamily("ictal_archive_bytes", "The signal in the archive", size))
    return figures


def _of_disks(data_dir: Path) -> list[Metric]:
    """The archive's folder may be a disk of its own."""
    folders = {"data": data_dir, "archive": data_dir / FOLDER}
    disks = {name: shutil.disk_usage(path) for name, path in folders.items() if path.exists()}
    free = {name: disk.free for name, disk in disks.items()}
    total = {name: disk.total for name, disk in disks.items()}
    return [
        _by(
            GaugeMetricFamily, "disk_free_bytes", "Free space on each folder's disk", "folder", free
        ),
        _by(
            GaugeMetricFamily, "disk_size_bytes", "The size of each folder's disk", "folder", total
        ),
    ]


def _by(
    family: type[GaugeMetricFamily | CounterMetricFamily],
    name: str,
    meaning: str,
    label: str,
    values: Mapping[str, float],
) -> Metric:
    metric = family(f"ictal_{name}", meaning, labels=[label])
    for key, value in values.items():
        metric.add_metric([key], value)
    return metric
