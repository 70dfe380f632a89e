"""What a reader should see that is no seizure. A finding is one file, and one row of FINDINGS."""

from dataclasses import replace

from detectors.decisions import Decision, EndReason, Episode
from detectors.failures import Failures
from detectors.findings.interface import FindingKind, Sign
from detectors.findings.suppression import SUPPRESSION
from detectors.sources import Sources

FINDINGS: dict[str, FindingKind] = {"suppression": SUPPRESSION}


class _Follower:
    """Turns one kind's signs into episodes."""

    def __init__(self, kind: str) -> None:
        self.finder = FINDINGS[kind].finder()
        self._kind = kind
        self._open: Episode | None = None
        self._count = self._shown_s = self._clear_s = 0
        self._last_s = 0.0

    def step(self, time_s: float, sign: Sign) -> tuple[Episode, ...]:
        kind = FINDINGS[self._kind]
        if self._shown_s and time_s - self._last_s > kind.clear_s:
            return self.finish("signal_ended") + self.step(time_s, sign)
        if not sign.present:
            self._clear_s += sign.present is not None
            return self.finish("resolved") if self._clear_s >= kind.clear_s else ()
        self._shown_s = self._shown_s + 1 if self._last_s == time_s - 1 else 1
        self._last_s, self._clear_s = time_s, 0
        if self._open or self._shown_s < kind.least_s:
            return ()
        self._count += 1
        onset_s = time_s - self._shown_s
        self._open = Episode(
            self._count, kind.source, onset_s, time_s, channels=sign.channels, kind=self._kind
        )
        return (self._open,)

    def finish(self, reason: EndReason) -> tuple[Episode, ...]:
        ended, self._open, self._shown_s = self._open, None, 0
        return (replace(ended, end_s=self._last_s, end_reason=reason),) if ended else ()


class FindingTracker:
    def __init__(self, sources: Sources, failures: Failures) -> None:
        self._sources = sources
        self._failures = failures
        self._followers = {kind: _Follower(kind) for kind in FINDINGS}

    def step(self, decision: Decision) -> tuple[tuple[Episode, ...], dict[str, float]]:
        """Gives the findings that began or ended, and the second's values for the trends."""
        changed: tuple[Episode, ...] = ()
        values: dict[str, float] = {}
        for kind, follower in self._followers.items():
            try:
                sign = follower.finder.step(decision, self._sources)
            except Exception as error:
                self._failures.note(kind, error)
                sign = Sign(None)
            changed += follower.step(decision.time_s, sign)
            values |= sign.values
            if sign.present is not None:
                values[f"{kind}_share"] = float(sign.present)
        return changed, values

    def finish(self) -> tuple[Episode, ...]:
        return sum((one.finish("signal_ended") for one in self._followers.values()), ())
