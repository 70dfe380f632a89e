"""Quantitative EEG for reading hours at a glance: aEEG, spectrogram and asymmetry.

They are for people to look at, and take no part in detection.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.eeg import TRACE_RATE_HZ
from detectors.conditioning.layout import Derivation, Layout
from detectors.conditioning.scalp import position
from detectors.decisions import Decision
from detectors.eeg.detector import EegDetector
from detectors.fusion import IGNORANCE

Side = Literal["left", "right", "unplaced"]
"""`unplaced` stands in for both hemispheres when no derivation lies on either."""
SIDES: tuple[Side, ...] = ("left", "right", "unplaced")

ROW_S = 15
"""The usual epoch of an aEEG."""
_WINDOW_S = 3
_BINS = 60
FREQUENCIES_HZ = np.arange(1, _BINS + 1) / _WINDOW_S
"""Up to 20 Hz. Above it, the scalp shows mostly muscle."""
_FROM_1_HZ = slice(_WINDOW_S - 1, None)
"""Slower bins hold sweat and drift, which would swamp the asymmetry."""
_PER_SIDE = 8
"""Both chains of a hemisphere. It bounds the cost of a dense cap."""
_AEEG_PLACE = (0.45, -0.25)
"""Between C4 and P4, or mirrored: the customary site, far from the eyes and the jaw."""
_ENVELOPE_RATE_HZ = 32
_SMOOTHED = _ENVELOPE_RATE_HZ // 2
_MARGINS = [2, -3]
"""Of the row's sorted half seconds: about the 10th and the 90th percentile."""

_TAPER = np.hanning(_WINDOW_S * TRACE_RATE_HZ + 1)[:-1].astype(np.float32)
_DENSITY = 2 / (TRACE_RATE_HZ * float(np.sum(_TAPER**2)))
_AEEG_HZ = np.arange(ROW_S * _ENVELOPE_RATE_HZ) / ROW_S
_AEEG_GAINS = (_AEEG_HZ / 10) ** 0.6 * np.clip(np.minimum(_AEEG_HZ - 1, (17 - _AEEG_HZ) / 2), 0, 1)
"""The aEEG's filter: 2 to 15 Hz, rising by 12 dB a decade, with a gain of 1 at 10 Hz."""


@dataclass(frozen=True, slots=True)
class Hemisphere:
    lower_uv: float
    upper_uv: float
    """The margins of the aEEG, peak to peak."""
    power: Floats
    """µV²/Hz at FREQUENCIES_HZ, as the mean of the side's derivations."""


@dataclass(frozen=True, slots=True)
class TrendRow:
    """ROW_S seconds. What could not be measured is left out."""

    values: dict[str, float]
    """`monitored_s` is the time with usable EEG, and `asymmetry` is (right - left) / (right + left)
    of the power from 1 to 20 Hz in mirrored derivations. The rest are means of the seconds'."""
    sides: dict[Side, Hemisphere] = field(default_factory=dict)


class Montage:
    """Which derivations of a layout stand for each hemisphere."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        places = [[position(name) for name in one.electrodes] for one in layout.derivations]
        sides: dict[Side, list[int]] = {}
        for at in sorted(range(len(places)), key=lambda at: _from_aeeg_place(places[at])):
            sides.setdefault(_side_of(places[at]), []).append(at)
        if len(sides) > 1:
            sides.pop("unplaced", None)
        self._sides = {side: rows[:_PER_SIDE] for side, rows in sides.items()}
        on_right = {_folded(places[at]): at for at in self._sides.get("right", ())}
        left = self._sides.get("left", ())
        pairs = ((at, on_right.get(_folded(places[at]))) for at in left)
        self._mirrored = [(one, other) for one, other in pairs if other is not None]

    def measure(
        self, trace: Floats, faulty: Collection[str] = ()
    ) -> tuple[dict[Side, Hemisphere], float | None]:
        """The hemispheres and their asymmetry, from (derivations, ROW_S seconds) in µV.

        A derivation with a missing sample or a `faulty` input is left out. So is its mirror image
        from the asymmetry, or a loose electrode would look like a lesion.
        """
        whole = np.isfinite(trace.sum(axis=1)).tolist()
        sides = {
            side: sound
            for side, rows in self._sides.items()
            if (sound := [at for at in rows if whole[at] and not self._touches(at, faulty)])
        }
        if not sides:
            return {}, None
        used = [at for rows in sides.values() for at in rows]
        power = np.zeros((len(trace), _BINS))
        power[used] = _power(trace[used])
        margins = _aeeg(trace[[rows[0] for rows in sides.values()]]).tolist()
        measured = {
            side: Hemisphere(lower_uv, upper_uv, power[rows].sum(axis=0) / len(rows))
            for (side, rows), (lower_uv, upper_uv) in zip(sides.items(), margins, strict=True)
        }
        totals = power[:, _FROM_1_HZ].sum(axis=1).tolist()
        pairs = [(one, other) for one, other in self._mirrored if one in used and other in used]
        left, right = (sum(totals[pair[end]] for pair in pairs) for end in (0, 1))
        return measured, (right - left) / (right + left) if right + left else None

    def _touches(self, at: int, faulty: Collection[str]) -> bool:
        one: Derivation = self.layout.derivations[at]
        inputs = self.layout.inputs
        return bool(faulty) and any(
            inputs[end].label in faulty for end in (one.plus, one.minus) if end is not None
        )


class TrendMeter:
    """Follows one pipeline's decisions, and gives a row after each ROW_S of them."""

    def __init__(self) -> None:
        self._montage: Montage | None = None
        self._newest_s = -np.inf
        self._seconds: list[Decision] = []

    def step(self, eeg: EegDetector | None, decision: Decision) -> TrendRow | None:
        """A gap starts the row anew, so no row spans one."""
        if decision.time_s != self._newest_s + 1:
            self._seconds = []
        self._newest_s = decision.time_s
        self._seconds.append(decision)
        if len(self._seconds) < ROW_S:
            return None
        seconds, self._seconds = self._seconds, []
        values = _means(seconds) | {"monitored_s": sum(one.eeg.usable for one in seconds)}
        if eeg is None or decision.eeg.state == "absent":
            return TrendRow(values)
        if self._montage is None or self._montage.layout is not eeg.layout:
            self._montage = Montage(eeg.layout)
        faulty, end_s = (
            {label for one in seconds for label in one.eeg.faults},
            round(decision.time_s),
        )
        sides, asymmetry = self._montage.measure(eeg.trace.read(end_s - ROW_S, end_s), faulty)
        return TrendRow(values if asymmetry is None else values | {"asymmetry": asymmetry}, sides)


def _means(seconds: Sequence[Decision]) -> dict[str, float]:
    """Of the heart rate, the EEG's and each further modality's belief, and the findings' values."""
    series: defaultdict[str, list[float]] = defaultdict(list)
    for second in seconds:
        if (rate_bpm := second.ecg.rate_bpm) is not None:
            series["heart_rate_bpm"].append(rate_bpm)
        if second.eeg.usable:
            series["eeg_belief"].append(second.eeg.mass.belief)
        for name, state in second.others.items():
            if state.mass != IGNORANCE:
                series[f"{name}_belief"].append(state.mass.belief)
        for name, value in second.values.items():
            series[name].append(value)
    return {name: sum(values) / len(values) for name, values in series.items()}


def _power(trace: Floats) -> Floats:
    """(derivations, bins): the mean periodogram of Hann windows."""
    windows = trace.reshape(len(trace), -1, len(_TAPER)) * _TAPER
    spectra = np.fft.rfft(windows)[..., 1 : _BINS + 1]
    power: Floats = (np.abs(spectra) ** 2).sum(axis=1) * (_DENSITY / windows.shape[1])
    return power


def _aeeg(trace: Floats) -> Floats:
    """(derivations, 2): the margins of the filtered signal's envelope, peak to peak."""
    analytic = np.fft.ifft(np.fft.rfft(trace)[:, : len(_AEEG_GAINS)] * _AEEG_GAINS)
    envelope = np.abs(analytic).reshape(len(trace), -1, _SMOOTHED).sum(axis=2)
    margins: Floats = np.sort(envelope)[:, _MARGINS]
    return margins * (4 * _ENVELOPE_RATE_HZ / TRACE_RATE_HZ / _SMOOTHED)


def _side_of(places: Sequence[tuple[float, float]]) -> Side:
    signs = {x > 0 for x, _ in places if x}
    return "unplaced" if len(signs) != 1 else "right" if True in signs else "left"


def _folded(places: Sequence[tuple[float, float]]) -> frozenset[tuple[float, float]]:
    return frozenset((round(abs(x), 3), round(y, 3)) for x, y in places)


def _from_aeeg_place(places: Sequence[tuple[float, float]]) -> float:
    if not places:
        return np.inf
    centre = np.mean([(abs(x), y) for x, y in places], axis=0)
    return float(np.hypot(*(centre - _AEEG_PLACE)))
