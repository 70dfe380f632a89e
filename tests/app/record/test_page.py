"""Montages and filters show what they say."""

import numpy as np
import pytest

from app.archive.signal.pieces import Inputs, Piece
from app.record.montages import montages_of
from app.record.page import Display, page_of
from tests.support.record import traces_of

SITES = "Fp1 F7 T3 T5 O1 Fp2 F8 T4 T6 O2 F3 C3 P3 F4 C4 P4 Fz Cz Pz".split()  # noqa: SIM905


def piece_of(samples, labels, rate_hz=256, start=0):
    count = len(labels)
    inputs = Inputs(
        rate_hz=rate_hz,
        labels=labels,
        units=[""] * count,
        kinds=["eeg"] * count,
        microvolts_per_unit=[1] * count,
    )
    return Piece("eeg", inputs, start, start + len(samples) / rate_hz, samples)


def read(labels, values, name):
    montage = montages_of(dict(enumerate(labels)), len(labels)).get(name, [])
    return {label: pytest.approx(weights @ values) for label, weights in montage}


def test_a_wave_on_c3_alone_reverses_its_phase_there_in_each_montage():
    labels, values = [f"EEG {site}-REF" for site in SITES], np.eye(19)[SITES.index("C3")] * 190 + 7
    for name, expected in [
        ("longitudinal", {"F3-C3": -190, "C3-P3": 190}),
        ("transverse", {"T7-C3": -190, "C3-Cz": 190}),
    ]:
        assert {
            label: one for label, one in read(labels, values, name).items() if one != 0
        } == expected
    assert read(labels, values, "average")["C3-Avg"] == 180
    assert read(labels, values, "recorded")["EEG C3-REF"] == 197


def test_bipolar_chains_give_the_other_montages_as_far_as_they_are_joined():
    potentials = dict(zip(SITES, np.random.default_rng(0).normal(0, 50, 19), strict=True))
    chains = ["Fp1 F7 T3 T5 O1", "Fp1 F3 C3 P3 O1", "Fp2 F8 T4", "Fz Cz Pz"]
    pairs = [
        pair for chain in chains for pair in zip(chain.split(), chain.split()[1:], strict=False)
    ]
    values = np.array([potentials[a] - potentials[b] for a, b in pairs])
    across = read(["-".join(pair) for pair in pairs], values, "transverse")
    assert across["T7-C3"] == potentials["T3"] - potentials["C3"]
    assert not any("z" in label or "8" in label for label in across)


def test_channels_without_electrodes_are_shown_as_they_are():
    page = page_of([piece_of(np.ones((512, 2)), ["1", "2"])], 0, 2, Display(montage="average"))
    assert (page.montage, page.montages) == ("longitudinal", ["longitudinal", "recorded"])


@pytest.mark.parametrize("rate_hz", [256, 2000])
@pytest.mark.parametrize(
    ("hz", "filters", "gain"),
    [
        (10, {}, 1),
        (1, {"high_pass_hz": 1}, 0.707),
        (30, {"low_pass_hz": 30}, 0.707),
        (50, {"notch_hz": 50}, 0),
        (60, {"notch_hz": 50}, 1),
    ],
)
def test_a_filter_has_its_corner_where_it_says(rate_hz, hz, filters, gain):
    wave = 5000 + 100 * np.sin(2 * np.pi * hz * np.arange(26 * rate_hz) / rate_hz)[:, None]
    display = Display(**{"high_pass_hz": 0, "low_pass_hz": 0} | filters)
    (segment,) = page_of([piece_of(wave, ["C3"], rate_hz)], 8, 18, display).model_dump()["eeg"]
    assert traces_of(segment)["C3"].std() * 2**0.5 == pytest.approx(100 * gain, abs=2)


def test_a_missing_value_blanks_only_the_traces_that_need_it():
    samples = np.random.default_rng(0).normal(0, 20, (1024, 19))
    samples[300:310, SITES.index("O1")] = np.nan
    traces = traces_of(page_of([piece_of(samples, SITES)], 0, 4, Display()).model_dump()["eeg"][0])
    missing = {
        label: int(np.isnan(one).sum()) for label, one in traces.items() if np.isnan(one).any()
    }
    assert missing == {"P7-O1": 10, "P3-O1": 10}
