"""Possible seizures, new onsets, and backgrounds that turn out to be wrong."""

from dataclasses import replace

import numpy as np
import pytest

from detectors.eeg.background import EVERY_S, Background
from detectors.eeg.features.describer import FEATURES
from detectors.eeg.forest import Forest
from detectors.eeg.spectrum import LEVELS
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from ictal.recordings.simulator import Seizure, Simulation
from tests.support.deciding import decide, doubting_model, episodes_of, layout_of
from tests.support.streaming import LABELS, RATE_HZ, false_start, seconds, simulated


def run(samples, model):
    pipeline = Pipeline(model)
    pipeline.open("eeg", layout_of(LABELS, RATE_HZ))
    decisions = pipeline.push("eeg", 0.0, samples.astype(float))
    return decisions, episodes_of(decisions, pipeline)


def test_a_doubtful_rhythm_is_a_possible_seizure_which_is_not_seizing_and_ends():
    decisions, [episode] = run(simulated(100, 25, onset_s=0), doubting_model())
    assert (episode.kind, episode.end_reason) == ("possible_seizure", "resolved")
    assert episode.onset_s < 5 < 25 < episode.end_s < 70
    assert episode.channels
    assert episode.evidence.opinions
    assert not any(one.seizing for one in decisions)


def test_a_possible_seizure_holds_no_background_back_and_gives_way_to_a_seizure():
    decisions, [possible, seizure] = run(false_start(), doubting_model())
    assert (possible.kind, possible.end_reason) == ("possible_seizure", "superseded")
    assert decisions[60].eeg.coastline == pytest.approx(1.2, abs=0.3)
    assert seizure.kind == "seizure"
    assert 90 < seizure.detected_s < 110


def test_a_seizure_during_a_false_start_is_a_new_alarm():
    _, [false, real] = run(false_start(), doubting_model(alarming=True))
    assert (false.kind, real.kind) == ("seizure", "seizure")
    assert false.detected_s < 40
    assert 90 < real.detected_s < 115
    assert (false.end_s, false.end_reason, real.continues) == (real.onset_s, "superseded", True)


@pytest.mark.parametrize(("focus", "count"), [("T8", 2), ("T7", 1)])
def test_a_relapse_is_a_new_alarm_only_in_another_place(focus, count):
    seizures = (Seizure(60, 12, "T7", 110, 0), Seizure(106, 12, focus, 110, 0))
    patient = Simulation(seed=1, seizures=seizures, artefacts=False)
    episodes = episodes_of(decide(patient.labels, patient.samples(122)))
    assert len(episodes) == count
    if count == 2:
        assert (episodes[0].end_reason, episodes[1].continues) == ("resolved", False)
        assert episodes[0].end_s < episodes[1].onset_s - 5


def test_an_ordinary_eeg_after_a_wrong_background_is_let_go_of():
    samples = simulated(300).copy()
    samples[: 120 * RATE_HZ, :-1] *= 0.4
    model = load_model()
    rise = np.array([[FEATURES.index("mean_rise_amplitude")]], np.uint16)
    by_size = Forest(rise, np.float32([[0.6]]), np.array([[False]]), np.float32([[-5, 5]]))
    forests = replace(model.combiner.forests, warm=by_size)
    _, [episode] = run(samples, replace(model, combiner=replace(model.combiner, forests=forests)))
    assert 120 < episode.detected_s < 135
    assert (episode.end_s < 190, episode.end_reason) == (True, "resolved")


def test_a_seizure_is_found_as_soon_after_a_suppression_as_without_one():
    samples = simulated(330, 30, onset_s=290).copy()
    _, [plain] = run(samples, load_model())
    seconds(samples, 60, 270)[:, :-1] *= 0.05
    _, [episode] = run(samples, load_model())
    assert episode.detected_s == pytest.approx(plain.detected_s, abs=2)


def offer(background, amplitude_uv, duration_s):
    for _ in range(duration_s // EVERY_S):
        background.offer(np.full((1, len(LEVELS)), np.log(amplitude_uv), np.float32))
    return float(np.exp(background.usual[0, LEVELS.index("amplitude")]))


def test_a_background_keeps_suppression_out_and_forgets_one_that_it_began_with():
    background = Background(1)
    assert offer(background, 0.5, 300) == pytest.approx(3)
    assert offer(background, 20, 50) == pytest.approx(20)
    assert offer(background, 1, 200) == pytest.approx(20)
