"""What a reader should see that is no seizure. A finding is one file, and one row of FINDINGS."""

import math
from dataclasses import replace

from detectors.decisions import Decision, EndReason, Episode, PatternSide
from detectors.failures import Failures
from detectors.findings.asystole import ASYSTOLE
from detectors.findings.bradycardia import BRADYCARDIA
from detectors.findings.burst_suppression import BURST_SUPPRESSION
from detectors.findings.interface import UNKNOWN, Context, FindingKind, Sign
from detectors.findings.measures.patterns import LONGEST_S
from detectors.findings.periodic_discharges import PERIODIC_DISCHARGES
from detectors.findings.postictal_suppression import POSTICTAL_SUPPRESSION
from detectors.findings.rhythmic_delta import RHYTHMIC_DELTA
from detectors.findings.suppression import SUPPRESSION
from detectors.findings.ventricular_rhythm import VENTRICULAR_RHYTHM
from detectors.sources import Sources

FINDINGS: dict[str, FindingKind] = {
    "asystole": ASYSTOLE,
    "bradycardia": BRADYCARDIA,
    "ventricular_rhythm": VENTRICULAR_RHYTHM,
    "postictal_suppression": POSTICTAL_SUPPRESSION,
    "suppression": SUPPRESSION,
    "burst_suppression": BURST_SUPPRESSION,
    "periodic_discharges": PERIODIC_DISCHARGES,
    "rhythmic_delta": RHYTHMIC_DELTA,
}
ONSET_SLACK_S = LONGEST_S
"""A pattern's onset is put at the start of the stretch in which it was found."""


class _Follower:
    """Turns one kind's signs into episodes."""

    def __init__(self, kind: str) -> None:
        self.finder = FINDINGS[kind].finder()
        self.share = f"{kind}_share"
        self._kind = kind
        self._open: Episode | None = None
        self._count = self.shown_s = self._clear_s = 0
        self._last_s = self._ended_s = -1e18
        self._sides: dict[PatternSide | None, tuple[int, float]] = {}
        """For each side that the open episode has shown: its seconds, and the sum of the rates."""

    def step(self, time_s: float, sign: Sign) -> tuple[Episode, ...]:
        if not (sign.present or self.shown_s):
            return ()
        kind = FINDINGS[self._kind]
        if self.shown_s and time_s - self._last_s > kind.clear_s:
            ended = self.finish("resolved" if self._clear_s else "signal_ended")
            return ended + self.step(time_s, sign)
        if not sign.present:
            self._clear_s += sign.present is not None
            return self.finish("resolved") if self._clear_s >= kind.clear_s else ()
        self.shown_s = self.shown_s + 1 if self._last_s == time_s - 1 else 1
        self._last_s, self._clear_s = time_s, 0
        if not self._open and self.shown_s < kind.least_s:
            return ()
        seconds, total_hz = self._sides.get(sign.side, (0, 0.0))
        self._sides[sign.side] = seconds + 1, total_hz + (sign.rate_hz or 0.0)
        if self._open:
            return ()
        self._count += 1
        onset_s = time_s - self.shown_s if sign.onset_s is None else sign.onset_s
        episode = Episode(self._count, kind.source, max(onset_s, self._ended_s), time_s)
        self._open = self._described(
            replace(episode, kind=self._kind, channels=sign.channels, uncertain=sign.uncertain)
        )
        return (self._open,)

    def finish(self, reason: EndReason) -> tuple[Episode, ...]:
        ended, self._open, self.shown_s = self._open, None, 0
        if ended is None:
            return ()
        ended = replace(self._described(ended), end_s=self._last_s, end_reason=reason)
        self._ended_s, self._sides = self._last_s, {}
        return (ended,)

    def give_way(self, seizure: Episode) -> tuple[Episode, ...]:
        began_s = self._open.onset_s if self._open else -math.inf
        is_onset = FINDINGS[self._kind].like_an_onset and began_s > seizure.onset_s - ONSET_SLACK_S
        return self.finish("superseded") if is_onset else ()

    def _described(self, episode: Episode) -> Episode:
        """With the side that it has shown longest, and its mean rate there."""
        side, (seconds, total_hz) = max(self._sides.items(), key=lambda one: one[1][0])
        return replace(episode, side=side, rate_hz=round(total_hz / seconds, 2) or None)


class FindingTracker:
    def __init__(self, sources: Sources, failures: Failures) -> None:
        self._context = Context(sources)
        self._failures = failures
        self._followers = {kind: _Follower(kind) for kind in FINDINGS}

    def step(
        self, decision: Decision, age_years: float | None
    ) -> tuple[tuple[Episode, ...], dict[str, float]]:
        """Gives the findings that began or ended, and the second's values for the trends."""
        changed: tuple[Episode, ...] = ()
        values: dict[str, float] = {}
        self._context.age_years = age_years
        self._context.begin(decision)
        for one in decision.episodes:
            if one.kind == "seizure" and one.detected_s == decision.time_s:
                changed += sum((each.give_way(one) for each in self._followers.values()), ())
        for kind, follower in self._followers.items():
            try:
                sign = follower.finder.step(decision, self._context)
                if sign.present or follower.shown_s:
                    changed += follower.step(decision.time_s, sign)
                if sign.values:
                    values |= sign.values
            except Exception as error:
                self._failures.note(kind, error)
                sign = UNKNOWN
                changed += follower.step(decision.time_s, sign)
            if sign.present is not None:
                values[follower.share] = float(sign.present)
        return changed, values

    def finish(self) -> tuple[Episode, ...]:
        return sum((one.finish("signal_ended") for one in self._followers.values()), ())
