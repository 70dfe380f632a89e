"""The archive's codec, and the choice among pieces that overlap."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from app.archive.signal import pieces
from app.archive.signal.index import Entry
from app.archive.signal.pieces import Inputs, Piece
from app.archive.signal.reading import parts_of
from ictal.recordings.reading import open_recording

FORMATS = Path(__file__).with_name("formats")


def round_trip(samples, per_unit=1.0, kind="eeg"):
    same = (("C3",), ("",), (kind,), (per_unit,))
    labels, units, kinds, scales = (one * samples.shape[1] for one in same)
    inputs = Inputs(
        rate_hz=256, labels=labels, units=units, kinds=kinds, microvolts_per_unit=scales
    )
    block = pieces.encode(Piece("eeg", inputs, 0, 1, samples))
    return pieces.decode(block)[1], block


@given(
    arrays(
        float,
        st.tuples(st.integers(1, 90), st.integers(1, 4)),
        elements=st.floats(-1e7, 1e7) | st.just(np.nan),
    ),
    st.sampled_from([1.0, 1e3, 1e6]),
)
def test_a_sample_comes_back_within_half_a_step_and_a_missing_one_as_missing(microvolts, per_unit):
    found, _ = round_trip(microvolts / per_unit, per_unit)
    np.testing.assert_allclose(found * per_unit, microvolts, atol=0.0501, rtol=0)


@given(arrays(float, (9, 2), elements=st.floats()))
def test_no_value_harms_the_other_channels(wild):
    calm = np.linspace(-50, 50, 9)[:, None]
    found, _ = round_trip(np.hstack([wild, calm]))
    np.testing.assert_allclose(found[:, 2:], calm, atol=0.0501)
    assert (np.isnan(found[:, :2]) == ~np.isfinite(wild)).all()


@pytest.mark.parametrize(("size", "kind"), [(5e-5, "eeg"), (3, "other")])
def test_volts_that_were_called_microvolts_and_a_breathing_belt_keep_their_shape(size, kind):
    wave = size * np.sin(np.arange(500) / 9)[:, None]
    np.testing.assert_allclose(round_trip(wave, kind=kind)[0], wave, atol=size / 500)


def test_a_full_montage_takes_at_most_60_percent_of_its_edf(data):
    paths = sorted((data / "clips" / "chbmit-23ch").rglob("*.edf"))
    assert paths
    for path in paths:
        samples = next(open_recording(path).pieces()).samples[: 9 * 256]
        assert len(round_trip(samples)[1]) <= 0.6 * 2 * samples.size


def test_a_piece_of_format_1_still_reads():
    inputs, samples = pieces.decode((FORMATS / "piece-1").read_bytes())
    assert (inputs.rate_hz, inputs.labels) == (256, ("C3", "C3"))
    np.testing.assert_allclose(samples, [[1.5, -4000], [np.nan, 20.3], [-7.1, 0]], atol=1e-9)


def test_any_damage_is_noticed():
    _, block = round_trip(np.arange(60.0).reshape(30, 2))
    for at in range(0, len(block), 7):
        for damaged in (block[:at], block[:at] + bytes([block[at] ^ 4]) + block[at + 1 :]):
            with pytest.raises(
                ValueError, match=r"damaged|JSON|Expecting|Unterminated|Extra|codec"
            ):
                pieces.decode(damaged)


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 15)), max_size=12))
def test_each_second_comes_from_the_latest_piece_that_has_it(spans):
    entries = [
        Entry(str(at), "", "eeg", True, start, start + length, None, 0)
        for at, (start, length) in enumerate(spans)
    ]
    parts = parts_of(entries, 5, 45)
    latest = {
        at: one.key for one in entries for at in range(one.start_s, one.end_s) if 5 <= at < 45
    }
    assert {at: one.entry.key for one in parts for at in range(one.start, one.end)} == latest
    assert all(one.end <= other.start for one, other in pairwise(parts))
