"""Raw EEG seconds into derivations in ring buffers."""

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel
from detectors.conditioning.artefacts.stage import ArtefactStage, Found
from detectors.conditioning.filters import Conditioner, band_pass
from detectors.conditioning.layout import Layout
from detectors.conditioning.quality import QualityCheck
from detectors.conditioning.ring import SAVED_S, RingBuffer
from detectors.decisions import ChannelFault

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
    """`trace` is for people to look at, so it keeps its artefacts. The narrower `analysis` is for
    detection. Both are in µV."""

    def __init__(self, layout: Layout, artefacts: ArtefactStage) -> None:
        labels = tuple(one.label for one in layout.derivations)
        self.trace = RingBuffer(
            labels,
            rate_hz=TRACE_RATE_HZ,
            capacity_s=TRACE_S,
            saved_s=SAVED_S,
            band_hz=TRACE_BAND_HZ,
        )
        self.analysis = RingBuffer(labels, rate_hz=ANALYSIS_RATE_HZ, capacity_s=ANALYSIS_S)
        self.faults: dict[str, ChannelFault] = {}
        self.sound_s: Ints = np.zeros(len(labels), np.int64)
        """For how many seconds in a row each derivation has been usable."""
        self.has_new_tone: Bools = np.zeros(len(labels), np.bool_)
        """Where a tone was only now recognised, so that the last seconds were misjudged."""
        self.lost_to_artefacts = False
        """Some derivation's window is nothing but an artefact."""
        self._had_tone = self.has_new_tone
        self.artefacts = artefacts
        self._inputs = np.array(layout.eeg_inputs)
        self._quality = QualityCheck(layout)
        self._ends = np.array(
            [(one.plus, -1 if one.minus is None else one.minus) for one in layout.derivations]
        )
        self._scales = np.array([one.microvolts_per_unit for one in layout.inputs])
        self._wide = Conditioner(
            len(labels) + 1,
            rate_hz=layout.rate_hz,
            output_rate_hz=TRACE_RATE_HZ,
            sections=band_pass(layout.rate_hz, *TRACE_BAND_HZ),
        )
        self._narrow = Conditioner(
            len(labels) + 1,
            rate_hz=TRACE_RATE_HZ,
            output_rate_hz=ANALYSIS_RATE_HZ,
            sections=band_pass(TRACE_RATE_HZ, *ANALYSIS_BAND_HZ, order=8),
        )

    def step(self, end_s: int, rows: Floats, *, awake: bool) -> Bools:
        """Take (samples, inputs). Gives the derivations whose newest window is usable.

        `awake` says that the gate is open, so that the dearer checks are worth their time.
        """
        if self.trace.end_s != end_s - 1:
            self.sound_s[:] = 0
        artefacts = self.artefacts
        derived = _derive(rows, self._scales, self._ends, self._inputs)
        wide = self._wide.step(end_s, derived)
        band = self._narrow.step(end_s, wide.T)
        sound = self._quality.step(rows, artefacts.rails.step(rows), derived, wide, band)
        found: Found = {}
        sound &= ~artefacts.screen_second(band[:-1], band[-1], sound, found)
        self.trace.write(end_s, wide[:-1])
        self.analysis.write(end_s, band[:-1])
        self.sound_s = (self.sound_s + 1) * sound
        usable = self.sound_s >= WINDOW_S
        artefacts.follow_rhythms(self.analysis, end_s, rows, self.sound_s, awake=awake)
        windows = self.analysis.read(end_s - WINDOW_S, end_s)
        lost = artefacts.screen_window(windows, usable, found)
        # What came before such a window is no use either.
        self.sound_s[lost], self.lost_to_artefacts = WINDOW_S - 1, bool(lost.any())
        has_tone = found.get("steady_rhythm", np.zeros_like(usable))
        self.has_new_tone, self._had_tone = has_tone & ~self._had_tone, has_tone
        self.faults = self._quality.faults(found)
        return usable & ~lost

    def window(self, end_s: int) -> Floats:
        """(derivations, samples) of the analysis window that ends at `end_s`, without artefacts."""
        return self.artefacts.clean(self.analysis.read(end_s - WINDOW_S, end_s))


@kernel
def _derive(rows: Floats, scales: Floats, ends: Ints, inputs: Ints) -> Floats:
    """(samples, derivations + 1). The last column is the mean of the inputs that have a value."""
    derived = np.empty((len(rows), len(ends) + 1))
    for row in range(len(rows)):
        total, count = 0.0, 0
        for at in inputs:
            if abs(rows[row, at]) < 1e12:
                total, count = total + rows[row, at] * scales[at], count + 1
        derived[row, -1] = total / max(count, 1)
        for at in range(len(ends)):
            plus, minus = ends[at, 0], ends[at, 1]
            derived[row, at] = rows[row, plus] * scales[plus]
            if minus >= 0:
                derived[row, at] -= rows[row, minus] * scales[minus]
    return derived
