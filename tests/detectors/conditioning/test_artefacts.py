"""Each kind of artefact gets its name, and is neither a seizure nor "no seizure"."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.detector import faults
from detectors.conditioning.artefacts.eyes import Eyes
from detectors.conditioning.artefacts.photic import Flashes
from detectors.fusion import IGNORANCE
from ictal.evaluation.excerpts import Excerpt
from ictal.recordings.simulator import Seizure, Simulation
from tests.support.deciding import layout_of, play

RATE = 256
PATIENT = Simulation(ecg=False, artefacts=False)
CALM = Excerpt(PATIENT.labels, RATE, ((0.0, PATIENT.samples(115)),), ())
SEIZING = replace(
    CALM,
    runs=((0.0, replace(PATIENT, seizures=(Seizure(onset_s=70),)).samples(115)),),
    seizures=((70.0, 115.0),),
)
DURING, AFTER = slice(75, 100), -1


def drawn(seed):
    return np.random.default_rng(seed)


def named(decisions):
    return {fault for one in decisions for fault in one.eeg.faults.values()}


def from_60_s(excerpt, change):
    return excerpt.map(lambda x, t: np.where((t >= 60) & (t < 100), change(x, t), x))


def assert_blind(decisions, fault):
    assert {(one.eeg.state, one.eeg.mass) for one in decisions} == {("blind", IGNORANCE)}
    assert fault in named(decisions)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("fault", "name"),
    [
        (faults.steady_tone, "steady_rhythm"),
        (faults.loose_reference, "common_wave"),
        (faults.tapped_electrode, "no_field"),
    ],
)
def test_an_artefact_that_can_be_taken_out_is_named_and_monitoring_goes_on(fault, name, seed):
    decisions, episodes = play(fault(CALM, drawn(seed)))
    assert episodes == []
    assert named(decisions[:60]) == set()
    assert sum(name in one.eeg.faults.values() for one in decisions[DURING]) > 20
    assert min(one.eeg.quality for one in decisions[DURING]) > 0.8


@pytest.mark.parametrize(("before_hz", "after_hz"), [(5, 4.3), (3, 3.6), (7, 6.2)])
def test_a_machine_that_changes_speed_is_no_seizure(before_hz, after_hz):
    times_s = np.arange(115 * RATE) / RATE
    since_s = np.maximum(times_s - 85, 0)
    rate_hz = after_hz + (before_hz - after_hz) * np.exp(-since_s / 5) * np.cos(since_s)
    phase = 2 * np.pi * np.cumsum(rate_hz)[:, None] / RATE
    wave = (np.sin(phase) + 0.4 * np.sin(3 * phase)) * drawn(0).normal(0, 80, 19)
    assert play(CALM.map(lambda x, _: x + wave))[1] == []


@pytest.mark.parametrize("leak", [0.15, 0.2])
def test_a_popping_electrode_is_named_though_it_leaks_into_its_neighbour(leak):
    gains = np.array([{"P7": 1, "T7": leak}.get(label, 0) / 1.1 for label in CALM.labels])
    popping = from_60_s(
        CALM, lambda x, t: x - 400 * np.exp(-5 * ((1.8 * t + 0.4 * np.sin(t)) % 1)) * gains
    )
    decisions, episodes = play(popping)
    assert episodes == []
    assert {one.eeg.faults.get("P7") for one in decisions[DURING]} == {"no_field"}


@pytest.mark.parametrize("seed", range(3))
def test_swinging_between_soft_rails_is_clipping(seed):
    decisions, episodes = play(faults.soft_rails(CALM, drawn(seed)))
    assert episodes == []
    assert_blind(decisions[DURING], "clipped")
    assert decisions[AFTER].eeg.state == "monitoring"


@pytest.mark.parametrize(("mismatch", "hiss_uv"), [(0, 1), (0.03, 1), (0.01, 5)])
def test_a_reference_that_is_off_is_blind(mismatch, hiss_uv):
    random = drawn(0)
    gains = random.normal(1, mismatch, 19)

    def off(samples, times_s):
        wave = np.convolve(random.normal(0, 40, len(times_s)), np.ones(12), "same")[:, None]
        return wave * gains + random.normal(0, hiss_uv, samples.shape)

    decisions, episodes = play(from_60_s(SEIZING, off))
    assert_blind(decisions[DURING], "common_wave")
    assert all(one.detected_s > 100 for one in episodes)


def test_a_noisy_reference_cancels_in_a_bipolar_montage_and_hides_no_seizure():
    wave = np.convolve(drawn(0).normal(0, 60, 115 * RATE), np.ones(12), "same")[:, None]
    (_, [plain]), (_, [noisy]) = play(SEIZING), play(SEIZING.map(lambda x, _: x + wave))
    assert noisy.detected_s == pytest.approx(plain.detected_s, abs=2)


@pytest.mark.parametrize("hiss_uv", [1, 6])
@pytest.mark.parametrize("count", [2, 19])
def test_an_unplugged_headbox_is_blind(count, hiss_uv):
    few = replace(CALM.map(lambda x, _: x[:, :count]), labels=CALM.labels[:count])
    decisions, _ = play(from_60_s(few, lambda x, _: drawn(0).normal(0, hiss_uv, x.shape)))
    assert_blind(decisions[DURING], "noise_only")


@pytest.mark.parametrize("shape", [np.sin, lambda phase: np.sign(np.sin(phase))])
@pytest.mark.parametrize("rate_hz", [0.5, 1, 10])
@pytest.mark.parametrize("count", [1, 19])
def test_calibration_is_no_eeg_and_never_becomes_the_background(count, rate_hz, shape):
    few = replace(CALM.map(lambda x, _: x[:, :count]), labels=CALM.labels[:count])
    wave = 35 * shape(2 * np.pi * rate_hz * np.arange(60 * RATE)[:, None] / RATE + 0.1)
    decisions, episodes = play(
        faults.preceded(few, wave + drawn(0).normal(0, 1, (60 * RATE, count)))
    )
    assert episodes == []
    assert {one.eeg.mass for one in decisions[12:60]} == {IGNORANCE}
    assert max(one.eeg.coastline or 1 for one in decisions[60:]) < 1.7


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["Photic driving with a `Photic` channel", "A run of blinks"])
def test_flashes_and_blinks_raise_nothing(name, seed):
    decisions, episodes = play(faults.ON_CALM[name](CALM, drawn(seed)))
    assert episodes == []
    assert min(one.eeg.quality for one in decisions[DURING]) == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", faults.ON_SEIZURES)
def test_no_fault_hides_a_plain_seizure(name, seed):
    excerpt = faults.ON_SEIZURES[name](SEIZING, drawn(seed))
    _, [episode] = play(excerpt)
    assert episode.kind == "seizure"
    assert 0 < episode.detected_s - excerpt.seizures[0][0] < 20


def test_a_seizure_is_named_as_no_artefact():
    assert named(play(SEIZING)[0]) == set()


@pytest.mark.parametrize(("source", "removed"), [((0, 1.15), True), ((0, 0.5), False)])
def test_the_eyes_wave_is_taken_out_and_a_frontal_discharge_is_not(source, removed):
    layout = layout_of(CALM.labels)
    field = faults.field_of(CALM, source, 0.42)
    sizes = np.array([[field[one.plus] - field[one.minus]] for one in layout.derivations])
    windows = (200 * sizes * np.sin(np.arange(256) / 3)).astype(np.float32)
    left = np.abs(Eyes(layout).remove(windows)).max() / np.abs(windows).max()
    assert left < 0.2 if removed else left == 1


def test_the_rate_of_flashes_is_read_from_their_channel_and_none_from_noise():
    flashes, times_s = Flashes(), np.arange(RATE) / RATE
    rates = [flashes.step(at + 1, 5.0 * ((at + times_s) * 7 % 1 < 0.1)) for at in range(3)]
    assert rates == pytest.approx([7] * 3, abs=0.1)
    assert flashes.step(4, np.zeros(RATE)) is None
    assert {flashes.step(at, drawn(at).normal(size=RATE)) for at in range(10, 40)} == {None}
