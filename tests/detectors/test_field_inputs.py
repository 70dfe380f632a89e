"""Inputs that users of EEG equipment report, each with its right result."""

import re

import pytest

from detectors.models.model import load_model
from ictal.scoring.score import ScoreOptions, score_file


def score(path):
    return score_file(path, load_model(), ScoreOptions())


@pytest.mark.parametrize(
    ("name", "verdict", "warning"),
    [
        ("reference_off", "undetermined", "one wave on every electrode"),
        ("spare_inputs_outnumber_montage", "undetermined", "left out.*EEG 43-REF"),
        ("ecg_on_x1_dead_eeg", "undetermined", "left out.*POL X1"),
        ("calibration_first", "no_seizure", "usable for"),
        ("noisy_reference_four_channels", "no_seizure", "loose reference"),
        ("photic_driving", "no_seizure", "too steady"),
        ("aliased_mains_harmonic", "no_seizure", "too steady"),
    ],
)
def test_a_fault_is_named_and_is_no_seizure(data, name, verdict, warning):
    result = score(data / "field" / f"{name}.edf")
    assert (result.verdict, result.events, result.findings) == (verdict, (), ())
    assert any(re.search(warning, one) for one in result.warnings)


def test_an_ecg_on_a_spare_input_is_no_eeg(data):
    result = score(data / "field" / "ecg_on_x1.edf")
    assert result.derivations == ("C3-P3", "C4-P4")
    [event] = result.events
    assert 70 <= event.onset_s <= 73
    assert event.detected_s <= 79
