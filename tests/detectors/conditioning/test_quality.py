import numpy as np
import pytest

from ictal.recordings.simulator import Simulation
from tests.support.deciding import decide

PATIENT = Simulation(ecg=False, artefacts=False)
SAMPLES = PATIENT.samples(40)
NOISE = np.random.default_rng(0).normal(size=len(SAMPLES))


@pytest.mark.parametrize(
    ("fault", "spoil"),
    [
        ("flat", lambda values: 0 * values + 12),
        ("missing", lambda values: values * np.nan),
        ("clipped", lambda values: np.clip(values * 100, -400, 400)),
        ("noisy", lambda values: values + 4000 * NOISE),
        ("scale", lambda values: values * 1e4),
    ],
)
def test_a_bad_electrode_is_named_and_the_rest_still_monitors(fault, spoil):
    samples = SAMPLES.copy()
    at = PATIENT.labels.index("C3")
    samples[:, at] = spoil(samples[:, at])
    eeg = decide(PATIENT.labels, samples)[-1].eeg
    assert (eeg.state, eeg.faults) == ("degraded", {"C3": fault})
    assert eeg.quality >= 16 / 18


@pytest.mark.parametrize(
    ("factor", "fault"), [(0, "flat"), (1e-6, "scale"), (1e-3, "scale"), (1e3, "scale")]
)
def test_a_dead_or_wrongly_scaled_eeg_is_blind_and_never_calm(factor, fault):
    decisions = decide(PATIENT.labels, SAMPLES * factor)[5:]
    assert {one.eeg.state for one in decisions} == {"blind"}
    assert {(one.fused.belief, one.fused.plausibility) for one in decisions} == {(0, 1)}
    assert fault in decisions[-1].eeg.faults.values()


def test_sound_eeg_warms_up_and_then_monitors():
    states = [one.eeg.state for one in decide(PATIENT.labels, SAMPLES)]
    assert list(dict.fromkeys(states)) == ["warming_up", "monitoring"]


def test_a_live_eeg_of_very_low_voltage_is_suppressed():
    assert not decide(PATIENT.labels, SAMPLES)[-1].values["suppression_share"]
    last = decide(PATIENT.labels, SAMPLES * 0.06)[-1]
    assert (last.values["suppression_share"], last.eeg.state) == (1, "monitoring")


def test_leads_that_carry_only_mains_are_blind_and_eeg_under_mains_is_only_degraded():
    strengths_uv = 3000 * np.arange(19)
    mains = strengths_uv * np.sin(2 * np.pi * 50 * np.arange(len(SAMPLES)) / 256)[:, None]
    hiss = 4 * np.random.default_rng(0).normal(size=SAMPLES.shape)
    off, on = (decide(PATIENT.labels, mains + under)[-1].eeg for under in (hiss, 3 * SAMPLES))
    assert (off.state, set(off.faults.values())) == ("blind", {"noisy"})
    assert (on.state, set(on.faults.values()), on.quality) == ("degraded", {"noisy"}, 1)


@pytest.mark.parametrize("buffer", [8, 50, 64, 256])
def test_an_amplifier_that_repeats_its_buffer_is_frozen_and_raises_nothing(buffer):
    stuck = np.resize(5 * SAMPLES[-buffer:], (30 * 256, 19))
    decisions = decide(PATIENT.labels, np.vstack([SAMPLES, stuck]))
    assert {one.eeg.state for one in decisions[42:]} == {"blind"}
    assert set(decisions[-1].eeg.faults.values()) == {"frozen"}
    assert not any(one.seizing for one in decisions)
