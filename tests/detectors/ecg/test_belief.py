import numpy as np
import pytest

from benchmarks.papers.ecg_alarms import Score, alarms, judge, score_beats
from benchmarks.papers.ecg_records import by_second, records
from detectors.ecg.belief import HeartBelief
from detectors.ecg.model import SHIPPED, load_heart_model, save_heart_model
from detectors.fusion import IGNORANCE
from tests.support.heartbeat import beat_times

SETTINGS = load_heart_model().belief


def believe(beats_s):
    belief = HeartBelief(SETTINGS)
    return [belief.step(*second) for second in by_second(beats_s)]


def raised(states):
    return alarms(*np.array([(s.time_s, s.mass.belief) for s in states]).T)


def after_calm(intervals_s):
    return np.cumsum(np.r_[np.full(150, 0.9), intervals_s])


def test_warm_up_is_ignorance_and_a_calm_heart_is_weak_evidence():
    states = believe(beat_times((0, 70), (120, 70)))
    assert {(s.state, s.mass) for s in states[:10]} == {("warming_up", IGNORANCE)}
    assert all(s.mass.belief == 0 and 0 < s.mass.no_seizure <= 0.05 for s in states[20:])


def test_a_surge_comes_before_the_alarm_and_knows_its_onset():
    states = believe(beat_times((0, 70), (100, 70), (125, 140), (160, 140), (190, 70), (260, 70)))
    [(alarm_s, end_s)] = raised(states)
    surge = next(s for s in states if s.surge)
    assert 100 < surge.time_s < alarm_s - 5 < 125
    assert 180 < end_s < 205
    assert states[int(alarm_s) - 1].surge_onset_s == pytest.approx(100, abs=4)
    assert max(s.mass.belief for s in states) == SETTINGS.reliability


def test_a_modest_rise_opens_the_gate_and_raises_nothing():
    states = believe(beat_times((0, 70), (100, 70), (110, 95), (160, 95)))
    assert any(s.surge for s in states)
    assert max(s.mass.belief for s in states) < 0.25


def test_a_long_tachycardia_alarms_once_and_becomes_the_baseline():
    states = believe(beat_times((0, 70), (300, 70), (320, 140), (1200, 140)))
    [(alarm_s, end_s)] = raised(states)
    assert 240 <= end_s - alarm_s < 300
    assert not any(s.surge or s.mass.belief for s in states[600:])


@pytest.mark.parametrize(
    "intervals_s",
    [
        pytest.param([0.45, 1.35, 0.9, 0.9] * 60, id="premature beats"),
        pytest.param([0.35, 0.65] * 200, id="bigeminy"),
        pytest.param([0.3, 0.6, 0.9] * 100, id="extra beats"),
        pytest.param([0.9] * 20 + [0.35] * 4 + [0.9] * 20, id="a short run"),
        pytest.param([1.8, 0.9, 0.9] * 60 + [0.9] * 60, id="missed beats"),
        pytest.param([1.8] * 40 + [0.9] * 60, id="every other beat missed"),
        pytest.param(np.random.default_rng(0).uniform(0.3, 0.7, 600), id="fibrillation"),
    ],
)
def test_an_irregular_rhythm_fakes_no_surge(intervals_s):
    states = believe(after_calm(intervals_s))
    assert not any(s.surge for s in states)
    assert max(s.mass.belief for s in states) < 0.1


def test_a_run_of_ten_ectopic_beats_raises_no_alarm():
    assert not raised(believe(after_calm([0.35] * 10 + [0.9] * 30)))


def test_a_lasting_irregular_rhythm_shows_as_degraded_until_it_ends():
    fibrillation_s = np.random.default_rng(0).uniform(0.5, 1.1, 150)
    states = believe(after_calm(np.r_[fibrillation_s, np.full(100, 0.9)]))
    assert {s.state for s in states[190:250]} == {"degraded"}
    assert states[-1].state == "monitoring"


def test_poor_quality_discounts_the_belief():
    good, poor = HeartBelief(SETTINGS), HeartBelief(SETTINGS)
    for second in by_second(beat_times((0, 70), (60, 70), (70, 150), (90, 150))):
        whole, half = good.step(*second), poor.step(*second, quality=0.5)
    assert half.mass.belief == pytest.approx(whole.mass.belief / 2)
    assert half.mass.belief < 0.5 < whole.mass.belief


def test_an_alarm_ends_after_ten_low_seconds_and_is_scored_strictly():
    beliefs = np.r_[0.5, 0.6, np.zeros(9), 0.3, 0.6, np.zeros(10), 0.6]
    assert alarms(np.arange(len(beliefs)), beliefs) == [(1, 22), (23, 23)]
    score = judge([(94, 95), (96, 99), (205, 210), (300, 700)], [(100, 150), (900, 950)])
    assert (score.delays_s, score.false_alarms) == ((-4,), 3)


def test_the_shipped_belief_finds_six_of_the_ten_seizures_that_it_was_tuned_on(data):
    szdb = records(data, "szdb")
    score = sum((score_beats(r.beats_s(), r.seizures_s(), SETTINGS) for r in szdb), Score())
    assert score.found >= 6
    assert score.surged >= 9
    assert score.false_alarms <= 1


def test_unseen_healthy_days_raise_at_most_one_alarm_each(data):
    paths = sorted((data / "ecg" / "nsr2db").glob("*.gz"))[1:9:2]
    days = (score_beats(np.cumsum(np.loadtxt(path)) / 1000, [], SETTINGS) for path in paths)
    score = sum(days, Score())
    assert score.per_day <= 1
    assert score.surging_s < 0.03 * score.calm_s


def test_the_model_is_plain_data_with_a_format_version(tmp_path):
    path = tmp_path / "model.json"
    save_heart_model(load_heart_model(), path)
    assert path.read_text() == SHIPPED.read_text()
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(ValueError, match="format version 2"):
        load_heart_model(path)
