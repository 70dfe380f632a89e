"""Adds a recording's decisions up to a timeline, a verdict and warnings."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Literal

from detectors.decisions import ENOUGH_USABLE, ChannelFault, Decision
from detectors.fusion import IGNORANCE
from ictal.scores import Timeline

MIN_USABLE_SHARE = 0.75
"""Of the recorded time. It leaves room for the seconds of warm-up in a short excerpt."""
MIN_USABLE_S = 10
"""Less than this could not have shown a seizure, which lasts 10 s by convention."""

_NOTABLE_S, _NOTABLE_SHARE = 10, 0.05
"""A condition is reported once it fills both, or half of a shorter recording, or a minute."""
_ALWAYS_NOTABLE_S = 60
_MAX_LISTED = 12
_HUNDREDTHS = [step / 100 for step in range(101)]
"""A day has two million scores, which share these objects to save memory."""
_FAULTS: dict[ChannelFault, str] = {
    "missing": "samples are missing",
    "flat": "flat signal, as from a loose electrode or an unused input",
    "clipped": "clipped signal, as from a saturated amplifier or a square calibration signal",
    "frozen": "the same samples repeat, as from a hung amplifier or a test signal",
    "noisy": "heavy noise or movement",
    "common_wave": "one wave on every electrode, as from a loose reference or calibration",
    "steady_rhythm": "a rhythm too steady for a brain's, as from a machine or flashes, taken out",
    "no_field": "a wave that no neighbouring electrode sees, as from a loose electrode",
    "noise_only": "nothing but the amplifier's noise, as from an unplugged headbox",
    "scale": "implausible scale, so the unit is probably wrong (set the right one: V, mV or uV)",
}


class TimelineBuilder:
    def __init__(self) -> None:
        self.timeline = Timeline()
        self.usable_s = 0
        self._suppressed_s = 0
        self._faults: Counter[tuple[ChannelFault, str]] = Counter()
        self._errors: Counter[str] = Counter()

    def add(self, decision: Decision, scores: Mapping[str, float]) -> None:
        """`scores` are the derivations', with NaN for one that is unusable."""
        eeg, ecg, timeline = decision.eeg, decision.ecg, self.timeline
        known = decision.fused != IGNORANCE
        timeline.time_s.append(float(decision.time_s))
        timeline.belief.append(round(float(decision.fused.belief), 4) if known else None)
        timeline.plausibility.append(
            round(float(decision.fused.plausibility), 4) if known else None
        )
        timeline.gate_open.append(None if eeg.state == "absent" else bool(eeg.gate_open))
        timeline.heart_rate_bpm.append(ecg.rate_bpm and round(float(ecg.rate_bpm), 1))
        ratio = decision.values.get("suppression_ratio")
        timeline.suppression_ratio.append(ratio and _HUNDREDTHS[round(100 * ratio)])
        derivations = timeline.derivations
        for label, score in scores.items():
            own = derivations.get(label) or derivations.setdefault(label, [])
            own.append(
                _HUNDREDTHS[round(100 * score)] if score > 0 else 0.0 if score == 0 else None
            )
        self.usable_s += eeg.quality >= ENOUGH_USABLE
        self._suppressed_s += bool(decision.values.get("suppression_share"))
        for label, fault in eeg.faults.items():
            self._faults[fault, label] += 1
        if ecg.fault:
            self._faults[ecg.fault, "the ECG"] += 1
        for error in decision.errors:
            self._errors[error] += 1

    def suppression_ratio(self) -> float | None:
        known = [one for one in self.timeline.suppression_ratio if one is not None]
        return round(sum(known) / len(known), 4) if known else None

    def verdict_without_events(self, recorded_s: float) -> Literal["no_seizure", "undetermined"]:
        enough = self.usable_s >= max(MIN_USABLE_S, MIN_USABLE_SHARE * recorded_s)
        return "no_seizure" if enough else "undetermined"

    def warnings(self, recorded_s: float, *, has_eeg: bool) -> Iterator[str]:
        usable = f"the EEG was usable for {self.usable_s} s of {recorded_s:.6g} s"
        if not has_eeg:
            yield "there is no EEG, and the ECG alone cannot rule out a seizure"
        elif self.verdict_without_events(recorded_s) == "undetermined":
            yield (
                f"{usable}; ruling out a seizure takes {MIN_USABLE_SHARE:.0%} of the recording "
                f"and at least {MIN_USABLE_S} s"
            )
        elif _notable(recorded_s - self.usable_s, recorded_s):
            yield f"{usable}; a seizure in the rest would be missed"
        by_fault = defaultdict(list)
        for (fault, label), seconds in self._faults.most_common():
            if _notable(seconds, recorded_s):
                by_fault[fault].append(f"{label} ({seconds} s)")
        for fault, where in by_fault.items():
            more = f" and {len(where) - _MAX_LISTED} more" if len(where) > _MAX_LISTED else ""
            yield f"{_FAULTS[fault]}: {', '.join(where[:_MAX_LISTED])}{more}"
        if _notable(self._suppressed_s, recorded_s):
            yield f"the EEG is suppressed (under 10 µV) for {self._suppressed_s} s"
        for error, seconds in self._errors.most_common(_MAX_LISTED):
            yield f"a part of the analysis failed for {seconds} s: {error}"


def _notable(seconds: float, recorded_s: float) -> bool:
    least_s = min(max(_NOTABLE_S, _NOTABLE_SHARE * recorded_s), _ALWAYS_NOTABLE_S, recorded_s / 2)
    return seconds > 0 and seconds >= least_s
