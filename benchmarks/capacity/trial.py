"""One ward on one server: fill the beds' backgrounds quickly, then measure in real time."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks.capacity.senders import PATIENCE_S, Amplifiers, outlets, sockets
from benchmarks.capacity.server import BELIEF, DECIDED_AT, GATE_OPEN, Server, serving
from benchmarks.capacity.signals import RATE_HZ, Signal
from benchmarks.capacity.viewers import Viewers, watching
from detectors.arrays import Floats

HOLDS_P99_S = 0.25
_STEP_S = 1
"""The lead-in goes to all beds in steps this short, so that none falls silent meanwhile."""
_DRAIN_S = 20.0
"""A second that is not decided this long after the last chunk counts as lost."""


@dataclass(frozen=True, slots=True)
class Plan:
    signals: Sequence[Signal]
    seconds: int
    lead_in_s: int
    """Sent faster than real time and not measured: a new bed has no background."""
    lsl: bool = False
    gated: bool = True
    pinned: bool = True
    together: bool = False
    upload: Path | None = None
    """Scored once, from a third of the way in."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """Arrays are (beds, seconds), and times are on the monotonic clock."""

    due_at: Floats
    """When the chunk that completes the second was due to be sent, however late it was."""
    decisions: Floats
    viewers: Viewers
    cpu_ms: float
    loop_cpu_ms: float
    """Both per bed-second."""
    mb_per_bed: float
    idle_mb: float
    gaps: int
    other_load: float
    """Cores that were busy with neither the server nor the generator."""
    uploaded: tuple[float, float] | None

    @property
    def waits_s(self) -> Floats:
        return np.nan_to_num(self.decisions[..., DECIDED_AT] - self.due_at, nan=_DRAIN_S)

    @property
    def lost(self) -> int:
        """Undecided seconds, and gaps that the server saw."""
        return int(np.isnan(self.decisions[..., DECIDED_AT]).sum()) + self.gaps

    @property
    def duty(self) -> float:
        return float(np.nanmean(self.decisions[..., GATE_OPEN]))

    @property
    def beliefs(self) -> Floats:
        return self.decisions[..., BELIEF]

    @property
    def holds(self) -> bool:
        return not self.lost and bool(np.quantile(self.waits_s, 0.99) < HOLDS_P99_S)

    @property
    def deliveries_s(self) -> Floats:
        """From each decision until its frame reached a full view. A bed's frames come in order."""
        seconds = np.zeros(len(self.decisions), int)
        delays_s = []
        for bed, arrived_at in self.viewers.frames:
            delays_s.append(arrived_at - self.decisions[bed, seconds[bed], DECIDED_AT])
            seconds[bed] += 1
        return np.array(delays_s)


async def run(plan: Plan) -> Outcome:
    beds, total_s = len(plan.signals), plan.lead_in_s + plan.seconds
    with serving(beds, total_s, gated=plan.gated, lsl=plan.lsl, pinned=plan.pinned) as server:
        idle_mb = server.memory_mb
        async with outlets(beds) if plan.lsl else sockets(server.ws_url, beds) as senders:
            amplifiers = Amplifiers(senders, plan.signals, together=plan.together)
            await hurry(server, amplifiers, 0, plan.lead_in_s)
            async with watching(server.ws_url, beds) as viewers:
                return await _measure(plan, server, amplifiers, viewers, idle_mb)


async def hurry(
    server: Server, amplifiers: Amplifiers, from_s: int, until_s: int, step_s: int = _STEP_S
) -> None:
    """Send as fast as the server decides, a step ahead of it."""
    for start_s in range(from_s, until_s, step_s):
        for bed in range(len(server.decisions)):
            await amplifiers.send(bed, start_s * RATE_HZ, min(step_s, until_s - start_s) * RATE_HZ)
        if start_s and not await _decided(server, start_s - 1, PATIENCE_S):
            raise RuntimeError(f"the service did not decide second {start_s}")
    await _decided(server, until_s - 1, PATIENCE_S)


async def _measure(
    plan: Plan, server: Server, amplifiers: Amplifiers, viewers: Viewers, idle_mb: float
) -> Outcome:
    beds, started_at = len(plan.signals), time.monotonic()
    upload = plan.upload and asyncio.create_task(_upload(server, plan.upload, plan.seconds / 3))
    cpu_s, others_s = server.cpu_s(), _others_cpu_s(server)
    await amplifiers.play(plan.lead_in_s, plan.seconds, started_at)
    await _decided(server, -1, _DRAIN_S)
    cpu_ms, loop_cpu_ms = 1000 * (server.cpu_s() - cpu_s) / (beds * plan.seconds)
    other_load = (_others_cpu_s(server) - others_s) / (time.monotonic() - started_at)
    memory_mb = server.memory_mb
    await asyncio.sleep(0.3)  # For the last frames and alerts.
    async with httpx.AsyncClient(trust_env=False, timeout=PATIENCE_S) as client:
        listed = (await client.get(f"{server.url}/v1/beds")).raise_for_status().json()["beds"]
    return Outcome(
        due_at=started_at + amplifiers.phases_s[:, None] + np.arange(plan.seconds) + 1,
        decisions=server.decisions[:, plan.lead_in_s :].copy(),
        viewers=viewers,
        cpu_ms=cpu_ms,
        loop_cpu_ms=loop_cpu_ms,
        mb_per_bed=(memory_mb - idle_mb) / beds,
        idle_mb=idle_mb,
        gaps=sum(stream["gaps"] for bed in listed for stream in bed["streams"]),
        other_load=max(0.0, other_load),
        uploaded=await upload if upload else None,
    )


async def _decided(server: Server, second: int, patience_s: float) -> bool:
    deadline = time.monotonic() + patience_s
    while np.isnan(server.decisions[:, second, DECIDED_AT]).any():
        if time.monotonic() > deadline:
            return False
        await asyncio.sleep(0.005)
    return True


async def _upload(server: Server, path: Path, after_s: float) -> tuple[float, float]:
    def post() -> None:
        with path.open("rb") as file, httpx.Client(trust_env=False, timeout=600) as client:
            client.post(f"{server.url}/v1/score", files={"file": file}).raise_for_status()

    await asyncio.sleep(after_s)
    started_at = time.monotonic()
    await asyncio.to_thread(post)
    return started_at, time.monotonic()


def _others_cpu_s(server: Server) -> float:
    """An upload's process counts as one of the others."""
    machine = psutil.cpu_times()
    busy_s = machine.user + machine.nice + machine.system + machine.softirq + machine.steal
    return float(busy_s - server.cpu_s()[0] - time.process_time())
