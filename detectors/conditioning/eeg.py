"""Raw EEG seconds into derivations in ring buffers."""

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel
from detectors.conditioning.artefacts.stage import ArtefactStage, Found
from detectors.conditioning.filters import Conditioner, band_pass
from detectors.conditioning.layout import Layout
from detectors.conditioning.quality import QualityCheck
from detectors.conditioning.ranges import ranges_of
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
        self._had_tone = self._nowhere = self.has_new_tone
        self._newest: Floats = np.zeros((len(labels), 0), np.float32)
        self.artefacts = artefacts
        self._inputs = np.array(layout.eeg_inputs, np.uint32)
        self._quality = QualityCheck(layout)
        none = len(layout.inputs)
        self._ends = np.array(
            [(one.plus, none if one.minus is None else one.minus) for one in layout.derivations],
            np.uint32,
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
        derived = np.empty((len(rows), len(self._ends) + 1))
        _derive(rows, self._scales, self._ends, self._inputs, derived)
        wide = self._wide.step(end_s, derived)
        band = self._narrow.step(end_s, wide.T)
        ranges = ranges_of(rows)
        usable = self._quality.step(ranges, artefacts.rails.step(rows, ranges), derived, wide, band)
        found: Found = {}
        band, common = band[:-1], band[-1]
        artefacts.screen_second(band, common, usable, found)
        self.trace.write(end_s, wide[:-1])
        self.analysis.write(end_s, band)
        _count_sound(self.sound_s, usable)
        artefacts.follow_rhythms(self.analysis, end_s, rows, self.sound_s, awake=awake)
        windows = self.analysis.read(end_s - WINDOW_S, end_s)
        self.lost_to_artefacts = False
        if (lost := artefacts.screen_window(windows, usable, found)) is not None:
            # What came before such a window is no use either.
            self.sound_s[lost], self.lost_to_artefacts = WINDOW_S - 1, bool(lost.any())
        has_tone = found.get("steady_rhythm", self._nowhere)
        self.has_new_tone = has_tone & ~self._had_tone if found else has_tone
        self._had_tone, self._newest = has_tone, artefacts.clean(windows)
        self.faults = self._quality.faults(found)
        return usable

    def window(self, end_s: int) -> Floats:
        """(derivations, samples) of the analysis window that ends at `end_s`, without artefacts."""
        if end_s == self.analysis.end_s:
            return self._newest
        return self.artefacts.clean(self.analysis.read(end_s - WINDOW_S, end_s))


@kernel
def _derive(rows: Floats, scales: Floats, ends: Ints, inputs: Ints, derived: Floats) -> None:
    """Fills in (samples, derivations + 1). The last is the mean of the inputs that have a value.

    An end that is past the last input stands for none.
    """
    microvolts = np.zeros(rows.shape[1] + 1)
    for row in range(len(rows)):
        for at in range(rows.shape[1]):
            microvolts[at] = rows[row, at] * scales[at]
        total, count = 0.0, 0
        for at in range(len(inputs)):
            if abs(rows[row, inputs[at]]) < 1e12:
                total, count = total + microvolts[inputs[at]], count + 1
        derived[row, len(ends)] = total / max(count, 1)
        for at in range(len(ends)):
            derived[row, at] = microvolts[ends[at, 0]] - microvolts[ends[at, 1]]


@kernel
def _count_sound(sound_s: Ints, sound: Bools) -> None:
    """Count the newest second, and leave in `sound` only those whose whole window is."""
    for at in range(len(sound)):
        sound_s[at] = (sound_s[at] + 1) * sound[at]
        sound[at] = sound_s[at] >= WINDOW_S
