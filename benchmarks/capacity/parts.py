"""The benchmark's parts. Each prints its figures as Markdown."""

import statistics
from collections import Counter
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from benchmarks.capacity import offline, peer, trial
from benchmarks.capacity.senders import Amplifiers, sockets
from benchmarks.capacity.server import serving
from benchmarks.capacity.signals import Library, Signal
from benchmarks.capacity.trial import Outcome, Plan
from benchmarks.capacity.viewers import watching
from detectors.arrays import Floats

_COLUMNS = (
    *("Ward", "Beds", "Seconds", "Gate open", "CPU ms", "On the loop", "MB a bed"),
    *("To decision ms", "To client ms", "Lost", "Holds", "Other load"),
)


@dataclass(frozen=True, slots=True)
class Sizes:
    endurance_beds: int = 300
    endurance_s: int = 600
    short_s: int = 20
    lead_in_s: int = 110
    """Each bed's background has settled by then. Until that, its gate is held open."""
    few_beds: tuple[int, ...] = (30, 100)
    many_beds: tuple[int, ...] = (350, 400, 450, 500, 600, 800)
    lsl_beds: int = 64
    crowd_beds: int = 100
    file_s: int = 3600
    day_s: int = 86_400
    repeats: int = 3


QUICK = Sizes(3, 2, 1, 10, (2,), (2,), 2, 2, 60, 300, 1)
"""Shows only that the benchmark runs."""


class Bench:
    def __init__(self, library: Library, sizes: Sizes, scratch: Path) -> None:
        self._library = library
        self._sizes = sizes
        self._scratch = scratch

    async def endurance(self) -> None:
        """A large ward for ten minutes, with an hour's upload on the same core."""
        sizes = self._sizes
        plan = self._plan(sizes.endurance_beds, upload=self._file(sizes.file_s))
        outcome = await _ward("Endurance", replace(plan, seconds=sizes.endurance_s), first=True)
        start, end = outcome.uploaded or (0, 0)
        during = (outcome.due_at >= start) & (outcome.due_at <= end)
        busy_s, quiet_s = (_p99(outcome.waits_s[which]) for which in (during, ~during))
        kinds = Counter(alert["kind"] for _, alert in outcome.viewers.alerts.values())
        print(
            f"\nThe upload took {end - start:.1f} s. p99 was {1000 * busy_s:.0f} ms during it and "
            f"{1000 * quiet_s:.0f} ms otherwise: {busy_s / quiet_s:.2f} times. The longest wait "
            f"was {1000 * outcome.waits_s.max():.0f} ms, and {outcome.viewers.thinned} frames had "
            f"no traces. Without beds the server held {outcome.idle_mb:.0f} MB. "
            f"Alerts: {dict(kinds)}."
        )

    async def scaling(self) -> None:
        """Smaller wards, and the last of them again without pinning."""
        for at, beds in enumerate(self._sizes.few_beds):
            await _ward("Awake", self._plan(beds), first=not at)
        await _ward("Awake, on all cores", self._plan(self._sizes.few_beds[-1], pinned=False))

    async def limit(self) -> None:
        """Larger wards, until one does not hold."""
        for at, beds in enumerate(self._sizes.many_beds):
            if not (await _ward("Awake", self._plan(beds), first=not at)).holds:
                break

    async def gate(self) -> None:
        """The server with the gate shut, and with the analyzers always running."""
        beds = self._sizes.few_beds[-1]
        steady = [self._library.steady(bed) for bed in range(beds)]
        await _ward("Gate shut", replace(self._plan(beds), signals=steady), first=True)
        await _ward("No gate", self._plan(beds, gated=False))

    async def pipeline(self) -> None:
        """The pipeline alone, one bed after another, and where its time goes."""
        lead_in_s, seconds = self._sizes.lead_in_s, 3 * self._sizes.short_s
        awake = self._awake(min(self._sizes.few_beds[-1], self._library.people))
        steady = [self._library.steady(bed) for bed in range(len(awake))]
        print("| Pipeline alone | Gate open | CPU ms |\n|---|---|---|")
        for name, signals, gated in (
            ("Gate shut", steady, True),
            ("Awake", awake, True),
            ("No gate", awake, False),
        ):
            cpu_ms, duty = offline.pipeline_cost(signals, lead_in_s, seconds, gated=gated)
            print(f"| {name} | {duty:.0%} | {cpu_ms:.2f} |")
        print("\n| Stage, awake | Share |\n|---|---|")
        for name, share in offline.pipeline_shares(awake, lead_in_s, seconds).items():
            print(f"| {name} | {share:.0%} |")

    async def lsl(self) -> None:
        """The same beds over LSL, over WebSocket, and into mne-lsl."""
        plan = self._plan(self._sizes.lsl_beds)
        by_lsl = await _ward("LSL", replace(plan, lsl=True), first=True)
        by_socket = await _ward("Awake", plan)
        peer_ms = await peer.cpu_ms(plan.signals, plan.seconds)
        print(
            f"\nmne-lsl took {peer_ms:.2f} ms. Ictal took {by_socket.cpu_ms / peer_ms:.2f} of "
            f"that over WebSocket, and {by_lsl.cpu_ms / peer_ms:.2f} over LSL."
        )

    async def seizures(self) -> None:
        """The same seizure in one bed, and then in many at the same instant."""
        lead_in_s, seconds = self._sizes.lead_in_s, self._sizes.short_s
        signal = self._library.seizing(lead_in_s, lead_in_s + seconds)
        plan = Plan([signal], seconds, lead_in_s, together=True)
        alone = await _ward("Seizing", plan, first=True)
        crowd = await _ward("Seizing", replace(plan, signals=[signal] * self._sizes.crowd_beds))
        first_s, delays_s = _alarms_s(alone), _alarms_s(crowd)
        print(f"\nAlarms: {len(first_s)} alone, and {len(delays_s)} in the crowd.", end=" ")
        if first_s and delays_s:
            print(f"The last was {max(delays_s) - first_s[0]:.2f} s later than alone.", end=" ")
        print(f"Beliefs differ by at most {np.abs(crowd.beliefs - alone.beliefs).max():g}.")

    async def score(self) -> None:
        """`ictal score`: its start-up, which is the time for a file of 10 s, and an hour."""
        short, long = self._file(10), self._file(self._sizes.file_s)
        offline.score(short)  # Fills the caches of bytecode and kernels.
        start, whole = (
            statistics.median_low(offline.score(path) for _ in range(self._sizes.repeats))
            for path in (short, long)
        )
        print("| `ictal score` | Wall s | CPU s |\n|---|---|---|")
        print(f"| Start-up | {start.wall_s:.2f} | {start.cpu_s:.2f} |")
        wall_s, cpu_s = np.subtract(whole, start)
        print(f"| {self._sizes.file_s} s after start-up | {wall_s:.2f} | {cpu_s:.2f} |")

    async def installing(self) -> None:
        """An installation by pip, which compiles the kernels, and the first `ictal score`."""
        built = offline.install(site := self._scratch / "site")
        first = offline.score(self._file(60), kernel_cache=self._scratch / "unused", installed=site)
        print(f"The installation took {built.wall_s:.1f} s, without the dependencies.", end=" ")
        print(f"The first run took {first.wall_s:.1f} s, and {first.cpu_s:.1f} s of CPU.")

    async def compiling(self) -> None:
        """The first `ictal score` where the installed kernels do not fit, as on another CPU."""
        usage = offline.score(self._file(60), kernel_cache=self._scratch / "kernels")
        print(f"The first run took {usage.wall_s:.1f} s, and {usage.cpu_s:.1f} s of CPU.")

    async def days(self) -> None:
        """Three days of one bed as fast as they go, with viewers and a seizure each hour."""
        day_s, hour_s = self._sizes.day_s, min(3600, self._sizes.day_s)
        signal, step_s = self._library.seizing(hour_s // 2, hour_s), min(20, hour_s)
        print("| Hours | Server MB |\n|---|---|")
        with serving(1, 3 * day_s) as server:
            async with sockets(server.ws_url, 1) as senders, watching(server.ws_url, 1):
                amplifiers = Amplifiers(senders, [signal], together=True)
                for from_s in range(0, 3 * day_s, day_s // 2):
                    await trial.hurry(server, amplifiers, from_s, from_s + day_s // 2, step_s)
                    print(f"| {(from_s + day_s // 2) / 3600:g} | {server.memory_mb:.1f} |")
                async with httpx.AsyncClient(trust_env=False) as client:
                    metrics = (await client.get(f"{server.url}/metrics")).text.splitlines()
        print("\n" + "\n".join(line for line in metrics if line.startswith("ictal_alerts_total")))

    def _awake(self, beds: int) -> list[Signal]:
        return [self._library.awake(bed) for bed in range(beds)]

    def _plan(self, beds: int, **options: Any) -> Plan:
        return Plan(self._awake(beds), self._sizes.short_s, self._sizes.lead_in_s, **options)

    def _file(self, seconds: int) -> Path:
        path = self._scratch / f"{seconds}.edf"
        if not path.exists():
            self._library.write_edf(path, seconds)
        return path


PARTS: dict[str, Callable[[Bench], Coroutine[Any, Any, None]]] = {
    part.__name__: part
    for part in (
        *(Bench.endurance, Bench.scaling, Bench.limit, Bench.gate, Bench.pipeline, Bench.lsl),
        *(Bench.seizures, Bench.score, Bench.installing, Bench.compiling, Bench.days),
    )
}


async def _ward(name: str, plan: Plan, *, first: bool = False) -> Outcome:
    outcome = await trial.run(plan)
    cells = (
        *(name, len(plan.signals), plan.seconds, f"{outcome.duty:.0%}"),
        *(f"{one:.2f}" for one in (outcome.cpu_ms, outcome.loop_cpu_ms, outcome.mb_per_bed)),
        *(_spread(outcome.waits_s), _spread(outcome.deliveries_s)),
        *(outcome.lost, "yes" if outcome.holds else "no", f"{outcome.other_load:.2f}"),
    )
    if first:
        print(f"| {' | '.join(_COLUMNS)} |\n{'|---' * len(_COLUMNS)}|")
    print(f"| {' | '.join(map(str, cells))} |")
    return outcome


def _spread(times_s: Floats) -> str:
    return f"{1000 * np.median(times_s):.0f} / {1000 * _p99(times_s):.0f}"


def _p99(times_s: Floats) -> float:
    return float(np.quantile(times_s, 0.99)) if times_s.size else np.nan


def _alarms_s(outcome: Outcome) -> list[float]:
    """When a client heard of each seizure, from the start of the measured signal."""
    return [
        heard_at - outcome.due_at[0, 0]
        for heard_at, alert in outcome.viewers.alerts.values()
        if alert["kind"] == "seizure"
    ]
