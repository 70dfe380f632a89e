"""What the heart did around an event: the dangers that the thesis names, and the wave measures."""

from typing import Literal

import numpy as np

from detectors.arrays import Floats
from detectors.decisions import CardiacFindings
from detectors.ecg.waves import Waves

Flag = Literal["rate_rise", "slow_rate", "pause", "long_qtc"]

LEAD_S = 10
"""The heart often reacts before the EEG does, so an event is taken to start this much earlier."""
BASELINE_S = 120
MIN_BASELINE_S = 5
RATE_RISE_BPM = 20.0
SLOW_BPM = 50.0
PAUSE_S = 3.0
LONG_QTC_MS = 480.0
"""Limits for an adult. The usual upper limit of QTc plus the error of measuring it."""


def summarise(
    *,
    before_bpm: Floats,
    during_bpm: Floats,
    pauses_s: Floats,
    pieces: list[Waves],
    recent_bpm: Floats,
    wave_opinion: float | None,
) -> CardiacFindings:
    """The arrays hold one value a second, NaN where unknown. `pieces` are the event's own."""
    before_bpm, during_bpm, pauses_s, recent_bpm = (
        values[np.isfinite(values)] for values in (before_bpm, during_bpm, pauses_s, recent_bpm)
    )
    baseline_bpm = float(np.median(before_bpm)) if len(before_bpm) >= MIN_BASELINE_S else None
    peak_bpm = float(during_bpm.max()) if len(during_bpm) else None
    lowest_bpm = float(during_bpm.min()) if len(during_bpm) else None
    pause_s = float(pauses_s.max()) if len(pauses_s) else None
    recent_interval_s = float(np.mean(60 / recent_bpm)) if len(recent_bpm) else 0.0
    qtc_ms = _median([_qtc_ms(waves, recent_interval_s) for waves in pieces])
    raised: tuple[tuple[Flag, float | bool | None], ...] = (
        ("rate_rise", peak_bpm and baseline_bpm and peak_bpm - baseline_bpm >= RATE_RISE_BPM),
        ("slow_rate", lowest_bpm and lowest_bpm < SLOW_BPM),
        ("pause", pause_s and pause_s >= PAUSE_S),
        ("long_qtc", qtc_ms and qtc_ms >= LONG_QTC_MS),
    )
    return CardiacFindings(
        baseline_bpm=baseline_bpm,
        peak_bpm=peak_bpm,
        lowest_bpm=lowest_bpm,
        longest_pause_s=pause_s,
        pr_ms=_median([waves.pr_ms for waves in pieces]),
        qt_ms=_median([waves.qt_ms for waves in pieces]),
        qtc_ms=qtc_ms,
        wave_opinion=wave_opinion,
        flags=tuple(flag for flag, holds in raised if holds),
    )


def _qtc_ms(waves: Waves, recent_interval_s: float) -> float | None:
    """Fridericia's correction, since Bazett's calls most fast hearts long.

    QT takes about a minute to follow the rate. So after a sudden rise the last minute's interval
    stands in for the present one, which would make every such QT look long.
    """
    if waves.qt_ms is None:
        return None
    return waves.qt_ms / float(np.cbrt(max(waves.interval_s, recent_interval_s)))


def _median(values: list[float | None]) -> float | None:
    measured = [value for value in values if value is not None]
    return float(np.median(measured)) if measured else None
