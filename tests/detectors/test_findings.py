"""The findings, on real records where there are some, and else on made signals."""

import numpy as np
import pytest

import ictal
from detectors.eeg.tuning import Tuning
from detectors.findings import FINDINGS
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from ictal.library.inputs import Reading
from ictal.recordings.simulator import Simulation
from ictal.scoring.feed import feed
from tests.support.dangers import LABELS, heart, patient, vfdb
from tests.support.streaming import RATE_HZ


def found(samples, labels=LABELS, rate_hz=RATE_HZ):
    return ictal.score(samples, rate_hz=rate_hz, channels=labels, unit="uV")


def kinds(result):
    return [one.kind for one in result.findings]


@pytest.mark.parametrize(
    ("record", "onset_s", "kind"),
    [
        ("418", 880, "ventricular_rhythm"),
        ("422", 1535, "ventricular_rhythm"),
        ("429", 1995, "ventricular_rhythm"),
        ("611", 1196, "ventricular_rhythm"),
        ("423", 1360, "asystole"),
        ("430", 1242, "asystole"),
    ],
)
def test_a_real_dangerous_rhythm_is_found_within_10_s(data, record, onset_s, kind):
    result = found(vfdb(data, record, 0, onset_s + 20), ["ECG"])
    assert [
        one
        for one in result.findings
        if one.kind == kind and one.detected_s <= onset_s + 10 and one.end_s > onset_s
    ]


@pytest.mark.parametrize(
    "folder", ["ecg/szdb", "clips/siena-ecg", "ecg/nstdb", "background/eegmat"]
)
def test_real_hearts_that_race_or_are_noisy_have_no_finding(data, folder):
    results = [ictal.score(path) for path in sorted((data / folder).glob("*/*.edf"))[:2]]
    assert all(any(one.timeline.heart_rate_bpm) for one in results)
    assert not {"asystole", "bradycardia", "ventricular_rhythm"} & set().union(*map(kinds, results))


@pytest.mark.parametrize(
    ("after", "near_seizure", "uncertain"),
    [
        ("still", False, False),
        ("p_waves", False, False),
        ("constant", True, True),
        ("constant", False, None),
        ("missing", True, None),
        ("rail", True, None),
        ("mains", True, None),
        ("smaller", True, None),
    ],
)
def test_a_still_heart_is_told_from_a_lead_that_is_off(after, near_seizure, uncertain):
    samples = patient(130, seizure=near_seizure)
    time_s, ecg = np.arange(20 * RATE_HZ) / RATE_HZ, samples[-20 * RATE_HZ :, -1]
    noise = np.random.default_rng(0).normal(0, 8, len(ecg))
    ecg[:] = {
        "still": noise + 60 * np.sin(time_s),
        "p_waves": noise + 130 * np.exp(-(((time_s % 0.9 - 0.4) / 0.034) ** 2)),
        "constant": 0,
        "missing": np.nan,
        "rail": 5000 + noise / 8,
        "mains": 3000 * np.sin(2 * np.pi * 50 * time_s),
        "smaller": 0.2 * ecg,
    }[after]
    still = [one for one in found(samples).findings if one.kind == "asystole"]
    assert [one.uncertain for one in still] == ([] if uncertain is None else [uncertain])
    assert all(113 < one.detected_s <= 115 and 109 <= one.onset_s <= 110.5 for one in still)


def test_an_ecg_that_never_had_beats_is_no_asystole():
    assert kinds(found(np.random.default_rng(0).normal(0, 8, 60 * RATE_HZ), ["ECG"])) == []


@pytest.mark.parametrize(
    ("bpm", "age_years", "slow"),
    [(34, None, True), (45, None, False), (45, 8, True), (70, 0.3, True), (70, 3, False)],
)
def test_bradycardia_is_by_age(bpm, age_years, slow):
    pipeline = Pipeline(load_model(), Tuning(age_years=age_years))
    recording = Reading(RATE_HZ, ["ECG"], "uV").open(heart([110] * 40 + [bpm] * 20))
    begun = [one for second in feed(recording, pipeline) for one in second.findings]
    assert [(one.kind, round(60 * one.rate_hz) < 100) for one in begun] == [
        ("bradycardia", True)
    ] * slow


def test_a_flat_eeg_after_a_seizure_goes_on_its_record():
    result = found(patient(160, flat=(92, 127)))
    [flat] = [one for one in result.findings if one.kind == "postictal_suppression"]
    assert (flat.onset_s, flat.end_s) == pytest.approx((92, 127), abs=1.5)
    assert result.events[0].postictal_suppression_s == pytest.approx(35, abs=2)


def test_a_later_or_a_dead_eeg_is_no_postictal_suppression():
    assert kinds(found(patient(200, flat=(170, 200)))) == ["suppression"]
    for dead in (0.0, np.nan, np.random.default_rng(0).normal(0, 1.5, (40 * RATE_HZ, 19))):
        samples = patient(132)
        samples[92 * RATE_HZ :, :-1] = dead
        assert not [kind for kind in kinds(found(samples)) if "suppression" in kind]


@pytest.mark.parametrize(
    ("pause_s", "burst_s", "continuity"),
    [
        (0, 5, "continuous"),
        (2, 6, "discontinuous"),
        (7, 2, "burst_suppression"),
        (99, 0, "suppressed"),
    ],
)
def test_the_background_of_real_eeg_with_stretches_scaled_down(data, pause_s, burst_s, continuity):
    import mne

    raw = mne.io.read_raw_edf(min(data.glob("background/mumtaz/*/*.edf")), verbose="error")
    quiet = raw.crop(0, 90).times % (pause_s + burst_s) < pause_s
    samples = 1e6 * raw.get_data().T
    samples = (samples - samples.mean(axis=0)) * np.where(quiet, 0.08, 1)[:, None]
    result = found(samples, raw.ch_names, raw.info["sfreq"])
    assert result.continuity == continuity
    assert result.suppression_ratio == pytest.approx(quiet[4 * 256 :].mean(), abs=0.05)
    expected = {"burst_suppression": ["burst_suppression"], "suppressed": ["suppression"]}
    assert [one for one in kinds(result) if "suppression" in one] == expected.get(continuity, [])


@pytest.mark.parametrize(
    ("clip", "kind", "side", "rate_hz"),
    [
        ("irr05", "periodic_discharges", "left", 0.75),
        ("spn09", "periodic_discharges", "right", 0.8),
        ("spn01", "periodic_discharges", "generalized", 0.7),
        ("irr13", "rhythmic_delta", "left", 1.35),
        ("irr17", "rhythmic_delta", "generalized", 1.8),
    ],
)
def test_a_pattern_that_experts_agree_on(data, clip, kind, side, rate_hz):
    [path] = data.glob(f"icu/*/sub-{clip}/*.edf")
    one = max(ictal.score(path).findings, key=lambda one: one.end_s - one.onset_s)
    assert (one.kind, one.side, one.rate_hz) == (kind, side, pytest.approx(rate_hz, abs=0.15))


def test_blinks_and_alpha_are_no_pattern(data):
    paths = [*data.glob("background/eegmmidb/*/*.edf"), *data.glob("background/eegmat/*/*.edf")]
    results = [ictal.score(path) for path in sorted(paths)[::3]]
    pattern_s = sum(one.end_s - one.onset_s for result in results for one in result.findings)
    assert pattern_s <= 0.01 * sum(one.duration_s for one in results)


@pytest.mark.parametrize("with_ecg", [True, False])
def test_the_ecg_on_the_scalp_is_no_pattern(with_ecg):
    samples = Simulation(artefacts=False).samples(60)
    samples[:, :-1] *= 0.15
    samples[:, :-1] += samples[:, -1:] * np.random.default_rng(0).uniform(-0.06, 0.06, 19)
    count = len(LABELS) - (not with_ecg)
    assert "periodic_discharges" not in kinds(found(samples[:, :count], LABELS[:count]))


def test_findings_that_fail_leave_the_seizure_as_it_was(monkeypatch):
    before = found(patient(100))
    for kind in FINDINGS.values():
        monkeypatch.setattr(kind.finder, "step", lambda *_: 1 / 0)
    after = found(patient(100))
    assert (after.events, len(after.events)) == (before.events, 1)
    assert sum("ZeroDivisionError" in one for one in after.warnings) == len(FINDINGS)
