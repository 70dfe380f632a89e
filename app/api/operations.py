"""Liveness, readiness and Prometheus metrics."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import generate_latest
from prometheus_client.registry import Collector

from app.alerts.kinds import KINDS
from app.api.context import Parts, Service
from app.beds.bed import Bed
from app.beds.views import STATES, state_of

router = APIRouter(tags=["operation"])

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
async def metrics(request: Request, service: Service) -> Response:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(service.ward.context.worker.latency)
    registry.register(_Figures(service, request.app.state.sockets))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


class _Figures(Collector):
    """Read from the ward at each scrape, so that no chunk pays for them."""

    def __init__(self, service: Parts, sockets: Counter[str]) -> None:
        self._service = service
        self._sockets = sockets

    def collect(self) -> Iterator[Metric]:
        ward, log, write_queue = self._service.ward, self._service.log, self._service.write_queue
        gauge, counter = GaugeMetricFamily, CounterMetricFamily
        lags_s = {name: bed.lag_s for name, bed in ward.beds.items()}
        yield _by(gauge, "lag_seconds", "How far the analysis is behind", "bed", lags_s)
        for name, (meaning, read) in _BED_COUNTERS.items():
            counts: dict[str, float] = {bed.name: read(bed) for bed in ward.beds.values()}
            yield _by(counter, name, meaning, "bed", counts)
        states = Counter(map(state_of, ward.beds.values()))
        yield _by(
            gauge, "beds", "Beds in each state", "state", dict.fromkeys(STATES, 0) | dict(states)
        )
        # A series that appeared only at 1 would show a rule no increase for the first seizure.
        none: dict[str, float] = dict.fromkeys(KINDS, 0)
        yield _by(counter, "alerts", "Alerts raised", "kind", none | dict(ward.alerts.raised))
        still_open = Counter(alert.kind for alert in log.open.told())
        yield _by(
            gauge, "open_alerts", "Alerts that are not closed", "kind", none | dict(still_open)
        )
        sockets: dict[str, float] = {kind: self._sockets[kind] for kind in ("senders", "viewers")}
        yield _by(gauge, "sockets", "Open WebSockets", "kind", sockets)
        yield gauge("ictal_unsaved_changes", "Changes that wait for the database", len(write_queue))
        yield gauge("ictal_event_seq", "The newest sequence number of the event log", log.seq)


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
