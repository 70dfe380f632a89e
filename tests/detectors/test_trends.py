import numpy as np
import pytest

from detectors.conditioning.layout import Channel, understand
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from detectors.trends import FREQUENCIES_HZ, ROW_S, Montage, TrendMeter
from ictal.recordings.simulator import ELECTRODES, LeadOff, Seizure, Simulation

RATE_HZ = 128
TIME_S = np.arange(ROW_S * RATE_HZ) / RATE_HZ
CHAINS = ("F7-T7", "C3-P3", "F8-T8", "C4-P4", "Cz-Pz")


def layout_of(labels):
    return understand([Channel(label, "uV") for label in labels], RATE_HZ)


def sine(hz, peak_uv):
    return peak_uv * np.sin(2 * np.pi * hz * TIME_S + 0.7)


def measure(rows, labels=CHAINS, faulty=()):
    return Montage(layout_of(labels)).measure(np.array(rows, np.float32), faulty)


def rows_of(simulation, pieces):
    """`pieces` are (start, end) in seconds."""
    pipeline, meter = Pipeline(load_model()), TrendMeter()
    pipeline.open("in", layout_of(simulation.labels))
    samples, rows = simulation.samples(pieces[-1][1]), {}
    for second in (second for start, end in pieces for second in range(start, end)):
        for decision in pipeline.push("in", second, samples[second * RATE_HZ :][:RATE_HZ]):
            if row := meter.step(pipeline.sources.eeg, decision):
                rows[round(decision.time_s)] = row
    return rows


@pytest.mark.parametrize(
    ("hz", "gain"), [(10, 1), (5.3, 0.53**0.6), (2, 0.2**0.6), (14, 1.4**0.6), (0.6, 0), (22, 0)]
)
def test_the_aeeg_of_a_sine_is_its_peak_to_peak_through_the_filter(hz, gain):
    left = measure([sine(hz, 25)], ["C3-P3"])[0]["left"]
    assert (left.lower_uv, left.upper_uv) == pytest.approx((50 * gain, 50 * gain), abs=1.5)


def test_burst_suppression_gives_a_wide_band_with_a_low_floor():
    left = measure([sine(10, np.where(TIME_S % 5 < 2, 50, 1.5))], ["C3-P3"])[0]["left"]
    assert left.lower_uv < 5
    assert left.upper_uv == pytest.approx(100, rel=0.05)


def test_the_aeeg_comes_from_the_centroparietal_derivation_or_else_the_next():
    rows = [sine(10, peak_uv) for peak_uv in (5, 10, 20, 40, 80)]
    sides, _ = measure(rows)
    assert {side: round(one.upper_uv) for side, one in sides.items()} == {"left": 20, "right": 80}
    assert round(measure(rows, faulty={"C3-P3"})[0]["left"].upper_uv) == 10


def test_each_hemisphere_has_its_own_peak_with_the_power_of_its_sine():
    sides, _ = measure([sine(3, 40)] * 2 + [sine(11, 10)] * 2 + [sine(7, 500)])
    for side, hz, peak_uv in (("left", 3, 40), ("right", 11, 10)):
        power = sides[side].power
        assert FREQUENCIES_HZ[power.argmax()] == pytest.approx(hz)
        assert power.sum() * FREQUENCIES_HZ[0] == pytest.approx(peak_uv**2 / 2, rel=0.01)


@pytest.mark.parametrize(("left", "right", "asymmetry"), [(1, 1, 0), (2, 1, -0.6), (1, 3, 0.8)])
def test_asymmetry_is_the_normalised_difference_of_power(left, right, asymmetry):
    rows = [sine(6, 20 * size) for size in (left, left, right, right, 9)]
    assert measure(rows)[1] == pytest.approx(asymmetry, abs=1e-3)


def test_a_lost_derivation_takes_its_mirror_image_out_of_the_asymmetry():
    rows = np.array([sine(6, peak_uv) for peak_uv in (90, 10, 90, 10, 10)])
    rows[0, 100] = np.nan
    assert measure(rows)[1] == pytest.approx(0, abs=1e-3)
    assert measure(rows, faulty={"C4-P4"})[1] is None
    assert measure(rows * np.nan) == ({}, None)


@pytest.mark.parametrize("labels", [["1", "2"], ["Fpz-Cz", "Pz-Oz"], ["FT9-FT10", "Cz-Pz"]])
def test_channels_on_neither_side_are_not_given_one(labels):
    sides, asymmetry = measure([sine(10, 20)] * 2, labels)
    assert (list(sides), asymmetry) == (["unplaced"], None)


def test_a_right_temporal_seizure_shows_on_the_right_with_its_heart_rate():
    seizure = Seizure(30, 30, focus="T8")
    rows = rows_of(Simulation(rate_hz=RATE_HZ, seizures=(seizure,), artefacts=False), [(0, 61)])
    calm, seized = rows[30], rows[45]
    assert abs(calm.values["asymmetry"]) < 0.25 < 0.6 < seized.values["asymmetry"]
    assert seized.sides["right"].upper_uv > 1.5 * calm.sides["right"].upper_uv
    assert rows[60].values["heart_rate_bpm"] > calm.values["heart_rate_bpm"] + 30
    assert calm.values["monitored_s"] == ROW_S


def test_no_row_spans_a_gap():
    assert list(rows_of(Simulation(rate_hz=RATE_HZ), [(0, 20), (27, 60)])) == [15, 42, 57]


def test_leads_that_are_off_give_no_trend_rather_than_a_low_one():
    off = LeadOff(tuple(ELECTRODES), 15, 100)
    row = rows_of(Simulation(rate_hz=RATE_HZ, leads_off=(off,)), [(0, 46)])[45]
    assert (row.sides, row.values.get("asymmetry"), row.values["monitored_s"]) == ({}, None, 0)


def test_a_bed_with_only_ecg_has_its_heart_rate():
    row = rows_of(Simulation(rate_hz=RATE_HZ, eeg=False), [(0, 31)])[30]
    assert 55 < row.values["heart_rate_bpm"] < 85
    assert (row.sides, row.values["monitored_s"]) == ({}, 0)
