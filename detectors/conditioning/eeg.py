"""Raw EEG seconds into derivations in ring buffers."""

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel
from detectors.conditioning.filters import Conditioner, band_pass
from detectors.conditioning.layout import Layout
from detectors.conditioning.quality import QualityCheck
from detectors.conditioning.ring import RingBuffer
from detectors.findings import ChannelFault

TRACE_RATE_HZ = 128
TRACE_BAND_HZ = (0.5, 55.0)
TRACE_S = 240
"""Long enough to mark a missed seizure minutes later, and still get its clip."""
ANALYSIS_RATE_HZ = 64
ANALYSIS_BAND_HZ = (0.5, 25.0)
"""What every recorder passes alike. Above it, a model would learn recorders and muscle."""
ANALYSIS_S = 20
WINDOW_S = 4


class ConditionedEeg:
    """`trace` is for people to look at, and the narrower `analysis` for detection. Both in µV."""

    def __init__(self, layout: Layout) -> None:
        labels = tuple(one.label for one in layout.derivations)
        self.trace = RingBuffer(labels, rate_hz=TRACE_RATE_HZ, capacity_s=TRACE_S)
        self.analysis = RingBuffer(labels, rate_hz=ANALYSIS_RATE_HZ, capacity_s=ANALYSIS_S)
        self.faults: dict[str, ChannelFault] = {}
        self.sound_s: Ints = np.zeros(len(labels), np.int64)
        """For how many seconds in a row each derivation has been usable."""
        self._quality = QualityCheck(layout)
        self._ends = np.array(
            [(one.plus, -1 if one.minus is None else one.minus) for one in layout.derivations]
        )
        self._scales = np.array([one.microvolts_per_unit for one in layout.inputs])
        self._wide = Conditioner(
            len(labels),
            rate_hz=layout.rate_hz,
            output_rate_hz=TRACE_RATE_HZ,
            sections=band_pass(layout.rate_hz, *TRACE_BAND_HZ),
        )
        self._narrow = Conditioner(
            len(labels),
            rate_hz=TRACE_RATE_HZ,
            output_rate_hz=ANALYSIS_RATE_HZ,
            sections=band_pass(TRACE_RATE_HZ, *ANALYSIS_BAND_HZ, order=8),
        )

    def step(self, end_s: int, rows: Floats) -> Bools:
        """Take (samples, inputs). Gives the derivations whose newest window is usable."""
        if self.trace.end_s != end_s - 1:
            self.sound_s[:] = 0
        derived = _derive(rows, self._scales, self._ends)
        wide = self._wide.step(end_s, derived)
        band = self._narrow.step(end_s, wide.T)
        sound, self.faults = self._quality.step(rows, derived, wide, band)
        self.trace.write(end_s, wide)
        self.analysis.write(end_s, band)
        self.sound_s = (self.sound_s + 1) * sound
        return self.sound_s >= WINDOW_S

    def window(self, end_s: int) -> Floats:
        """(derivations, samples) of the analysis window that ends at `end_s`."""
        return self.analysis.read(end_s - WINDOW_S, end_s)


@kernel
def _derive(rows: Floats, scales: Floats, ends: Ints) -> Floats:
    derived = np.empty((len(rows), len(ends)))
    for row in range(len(rows)):
        for at in range(len(ends)):
            plus, minus = ends[at, 0], ends[at, 1]
            derived[row, at] = rows[row, plus] * scales[plus]
            if minus >= 0:
                derived[row, at] -= rows[row, minus] * scales[minus]
    return derived
