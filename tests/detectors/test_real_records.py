"""Floors for the shipped model. It was fitted on these people, so they guard against faults and
are no accuracy figures; tests/app/evaluation holds floors on people who are left out."""

import numpy as np
import pytest

from benchmarks.detector import faults
from benchmarks.detector.stress import from_onset, repeated
from detectors.eeg.tuning import Tuning
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import find_entries
from ictal.evaluation.excerpts import Excerpt
from ictal.evaluation.figures import summarise
from ictal.evaluation.outcome import run_entry
from ictal.scoring.score import ScoreOptions, score_file
from tests.support.deciding import doubting_model, play, real


@pytest.fixture(scope="module")
def seizure(data):
    return real(data, "seizures/chbmit/sub-chb01", "run-03")


def test_nine_in_ten_seizures_are_found_and_full_montages_stay_quiet(data):
    folders = ["seizures", "background/children", "background/eegmat", "background/eegmmidb"]
    entries = find_entries([data / folder for folder in folders])
    figures = summarise([run_entry(entry, Pipeline(load_model())) for entry in entries])
    assert figures.sensitivity.value >= 0.9
    assert figures.gate_recall >= 0.98
    assert figures.full_montage_false_alarms <= 1


def test_a_patient_who_is_connected_while_seizing_alarms(data):
    _, [episode] = play(from_onset(real(data, "seizures/chbmit/sub-chb02", "run-16")))
    assert episode.detected_s < 70 + 30


def test_a_seizure_of_30_minutes_stays_one_open_episode(seizure):
    decisions, [episode] = play(repeated(seizure, duration_s=1800))
    assert all(one.seizing for one in decisions[100:])
    assert episode.end_s > 70 + 1800 - 30


def test_a_seizure_of_30_minutes_without_any_background_stays_open_too(data):
    endless = repeated(real(data, "seizures/chbmit/sub-chb02", "run-16"), duration_s=1800)
    decisions, [_] = play(from_onset(endless))
    assert all(one.seizing for one in decisions[40:])


@pytest.mark.parametrize("change", ["gain step", "re-seated electrode", "falling asleep"])
def test_a_lasting_change_becomes_the_background(data, change):
    calm = real(data, "background/chbmit").within((0, 1500))
    if change == "gain step":
        changed = calm.gained(4, from_s=600)
    elif change == "re-seated electrode":
        changed = calm.map(
            lambda x, t: np.where(t < 600, 0.4 * x, np.where(t < 620, np.nan, x + 5000))
        )
    else:
        night = real(data, "background/ucddb/sub-ucd007")
        samples = np.vstack([run for _, run in night.runs])
        rate, minutes = round(night.rate_hz), len(samples) // round(600 * night.rate_hz)
        parts = samples[: minutes * 600 * rate].reshape(minutes, -1, 1)
        depth = np.median(np.abs(parts - np.median(parts)), axis=(1, 2))
        awake, asleep = parts[depth.argmin()], parts[depth.argmax()]
        assert depth.max() > 2 * depth.min()
        changed = Excerpt(night.labels, rate, ((0.0, np.vstack([awake, asleep, asleep])),), ())
    decisions, episodes = play(changed)
    ratios = np.array([one.eeg.coastline or np.nan for one in decisions])
    assert episodes == []
    assert np.nanmedian(ratios[625:660]) > 1.2
    assert np.isnan(ratios[900:]).mean() < 0.07
    assert np.nanmedian(ratios[900:]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    "change",
    [
        lambda one: one.gained(0.5),
        lambda one: one.gained(2),
        lambda one: one.resampled(128),
        lambda one: one.resampled(512),
        lambda one: one.with_mains(50, 100),
        lambda one: one.with_mains(60, 100),
    ],
)
def test_another_recorder_gives_the_same_alarm(seizure, change):
    (_, [plain]), (_, [changed]) = play(seizure), play(change(seizure))
    assert changed.detected_s == pytest.approx(plain.detected_s, abs=2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", faults.ON_SEIZURES)
def test_a_real_seizure_is_found_under_each_fault(seizure, fault, seed):
    faulty = faults.ON_SEIZURES[fault](seizure, np.random.default_rng(seed))
    _, [episode] = play(faulty)
    assert episode.kind == "seizure"
    assert 0 < episode.detected_s - faulty.seizures[0][0] < 20


@pytest.mark.parametrize("alarming", [False, True])
def test_a_real_seizure_is_a_new_alarm_after_a_false_start_of_either_grade(data, alarming):
    clean = real(data, "seizures/chbmit/sub-chb02", "run-16")
    faulty = faults.false_start(clean, np.random.default_rng(0))
    _, [false, found] = play(faulty, doubting_model(alarming=alarming))
    assert (false.kind == "seizure", found.kind) == (alarming, "seizure")
    assert false.detected_s < 60
    assert 0 < found.detected_s - faulty.seizures[0][0] < 20


def test_real_blinks_and_clenching_raise_nothing(data):
    for path in sorted((data / "formats" / "openbci").glob("*.txt")):
        result = score_file(path, load_model(), ScoreOptions())
        assert (result.events, result.findings) == ((), ())


def test_two_dead_electrodes_do_not_hide_a_seizure(data):
    whole = real(data, "seizures/siena/sub-PN00", "run-01")
    dead = [whole.labels.index(f"EEG {name}") for name in ("T4", "F8")]
    _, [episode] = play(whole.with_dead(dead))
    assert episode.detected_s > whole.seizures[0][0]


def test_presets_order_the_delay(data):
    slow = real(data, "seizures/chbmit/sub-chb19", "run-29")
    low, normal, high = (
        play(slow, tuning=Tuning(preset))[1][0].detected_s for preset in ("low", "normal", "high")
    )
    assert high <= normal <= low
    assert high < low


def test_a_confirmed_seizure_makes_the_next_alarm_sooner(data, seizure):
    confirmed = Tuning(confirmed=(play(seizure)[1][0].evidence.signature,))
    later = [real(data, "seizures/chbmit/sub-chb01", f"run-{run}") for run in (15, 16, 18, 21)]
    gains_s = [play(x)[1][0].detected_s - play(x, tuning=confirmed)[1][0].detected_s for x in later]
    assert min(gains_s) >= 0
    assert sum(gains_s) > 0


def test_rejections_are_bounded_and_never_silence_what_was_confirmed(seizure):
    plain, [episode] = play(seizure)
    same = (episode.evidence.signature,)
    rejected, _ = play(seizure, tuning=Tuning(rejected=same))
    at = int(episode.detected_s) - 1
    assert 0.05 < rejected[at].fused.belief < plain[at].fused.belief
    assert play(seizure, tuning=Tuning(rejected=same * 50))[0] == rejected
    _, [both] = play(seizure, tuning=Tuning(confirmed=same, rejected=same * 50))
    assert both.detected_s <= episode.detected_s
