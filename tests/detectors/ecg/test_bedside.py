"""The heart within the whole pipeline."""

import edfio
import numpy as np
import pytest

from benchmarks.papers.ecg_alarms import score_states
from benchmarks.papers.ecg_records import Record
from detectors.conditioning.layout import Channel, understand
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from tests.support.heartbeat import beat_times, ecg

ECG = Channel("ECG", "uV")


def decide(channels, rate_hz, samples):
    pipeline = Pipeline(load_model())
    pipeline.open("bed", understand(channels, rate_hz))
    decisions = pipeline.push("bed", 0.0, samples)
    return decisions, list({e.number: e for d in decisions for e in d.episodes}.values())


def decide_eeg(path, microvolts=None):
    """The file's EEG, with this ECG at 250 Hz in place of any of its own."""
    signals = [s for s in edfio.read_edf(path).signals if "ECG" not in s.label]
    channels = [Channel(s.label, s.physical_dimension) for s in signals]
    columns = [s.data for s in signals]
    if microvolts is not None:
        channels, columns = [*channels, ECG], [*columns, microvolts[: len(columns[0])]]
    return decide(channels, 250, np.column_stack(columns))


def test_a_bed_with_only_ecg_alarms_as_the_benchmark_says(data):
    record = Record(data / "ecg" / "szdb" / "sub-sz04")
    microvolts, rate_hz = record.waveform()
    decisions, [episode] = decide([ECG], rate_hz, microvolts[: 1800 * 200, None])
    [(onset_s, end_s)] = record.seizures_s()
    [delay_s] = score_states((d.ecg for d in decisions), [(onset_s, end_s)]).delays_s
    assert (episode.source, episode.detected_s) == ("ecg", onset_s + delay_s)
    assert episode.onset_s == pytest.approx(onset_s, abs=10)
    assert episode.end_s == pytest.approx(end_s, abs=30)
    assert episode.evidence.cardiac.flags == ("rate_rise",)


@pytest.mark.parametrize("kind", ["calm", "flat", "noisy"])
def test_an_unhelpful_ecg_does_not_delay_a_real_eeg_seizure(data, kind):
    path = data / "seizures" / "chbmit" / "sub-chb01" / "sub-chb01_run-03_eeg.edf"
    calm = ecg(beat_times((0, 70), (300, 70)), 250)
    noise = 300 * np.random.default_rng(0).normal(size=len(calm))
    _, [alone] = decide_eeg(path)
    _, [fused] = decide_eeg(path, {"calm": calm, "flat": 0 * calm, "noisy": noise}[kind])
    assert fused.source == "eeg"
    assert fused.detected_s <= alone.detected_s + 2


def test_a_racing_heart_opens_the_gate_but_calm_eeg_raises_no_eeg_alarm(data):
    racing = ecg(beat_times((0, 70), (60, 70), (80, 160), (300, 160)), 250)
    for path in sorted((data / "background" / "eegmat").glob("*/*.edf")):
        decisions, episodes = decide_eeg(path, racing)
        assert all(d.ecg.mass.belief > 0.5 and d.eeg.gate_open for d in decisions[90:170])
        assert [e for e in episodes if e.source == "eeg"] == []
