import io
import struct
import tracemalloc

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.conditioning.overrides import Override
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import PIECE_VALUES, RecordingError
from ictal.recordings.selection import select_streams, slices
from tests.support.recording_files import (
    columns,
    edf_bytes,
    gaps,
    noise_uv,
    read,
    saved,
    used,
    with_gap,
    xdf_bytes,
    xdf_chunk,
    xdf_stream,
)

X = noise_uv(1000)
TIMES_S = 5000 + np.arange(1000) / 250
EDF = edf_bytes(columns(X))
XDF = xdf_bytes(xdf_stream(1, X, TIMES_S))
SAMPLES_PER_RECORD = 256 + 3 * 216


def npy_bytes(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def patched(content, at, field):
    return content[:at] + field + content[at + len(field) :]


@given(
    rates=st.lists(st.sampled_from([64, 100, 256]), min_size=1, max_size=4),
    record_s=st.sampled_from([0.25, 1, 2]),
    bdf=st.booleans(),
)
def test_edf_and_bdf_read_as_edfio_reads_them(tmp_path, rates, record_s, bdf):
    signals = [(f"S{at}", rate, noise_uv(4 * rate, 1, at)[:, 0]) for at, rate in enumerate(rates)]
    content = edf_bytes(signals, bdf=bdf, record_s=record_s)
    reference = (edfio.read_bdf if bdf else edfio.read_edf)(content)
    recording = open_recording(saved(tmp_path, content))
    assert recording.duration_s == 4
    assert sum(len(stream.channels) for stream in recording.streams) == len(rates)
    for stream, piece in zip(recording.streams, recording.pieces(), strict=True):
        for channel, column in zip(stream.channels, piece.samples.T, strict=True):
            signal = reference.get_signal(channel.label)
            assert stream.rate_hz == signal.sampling_frequency
            np.testing.assert_allclose(column, signal.data, atol=1e-9)


@pytest.mark.parametrize("mark", [b"EDF+D", b"EDF+C"])
def test_a_gap_keeps_its_true_time_however_the_file_is_marked(tmp_path, mark):
    content = with_gap(EDF, 2, 5).replace(b"EDF+D", mark)
    recording = open_recording(saved(tmp_path, content))
    assert (recording.duration_s, gaps(recording)) == (9, [(2, 7)])


def test_records_that_overlap_are_refused(tmp_path):
    content = with_gap(EDF, 4, 0).replace(b"+2\x14\x14", b"+0\x14\x14")
    with pytest.raises(RecordingError, match="data record 3 starts at 0 s"):
        open_recording(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (EDF[:-100], "truncated"),
        (patched(EDF, 236, b"-1      ")[:-100], "still being written"),
        (patched(EDF, 236, b"0       ")[:-100], "still being written"),
    ],
    ids=["truncated", "open", "never closed"],
)
def test_an_unfinished_edf_gives_its_whole_records(tmp_path, content, warning):
    recording, samples = read(saved(tmp_path, content))
    np.testing.assert_allclose(samples, X[:750], atol=0.01)
    assert warning in recording.warnings[0]


def test_a_dummy_with_zero_range_is_skipped(tmp_path):
    physical_minimum, physical_maximum = 256 + 3 * 104, 256 + 3 * 112
    content = patched(patched(EDF, physical_minimum, b"0       "), physical_maximum, b"0       ")
    assert used(open_recording(saved(tmp_path, content))) == [("C4-P4", "eeg")]


@pytest.mark.parametrize("micro", ["µV".encode("latin-1"), "µV".encode()])
def test_a_micro_sign_in_an_edf_header(tmp_path, micro):
    content = EDF.replace(b"uV      ", micro.ljust(8))
    assert open_recording(saved(tmp_path, content)).streams[0].channels[0].unit == "µV"


def test_a_long_edf_is_read_in_bounded_pieces(tmp_path):
    path = saved(tmp_path, edf_bytes(columns(noise_uv(600_000))))
    sizes = [piece.samples.size for piece in open_recording(path).pieces()]
    assert (sum(sizes), max(sizes) <= PIECE_VALUES) == (1_200_000, True)


CLAIMS = {
    "edf records": patched(EDF, 236, b"99999999"),
    "edf signals": patched(EDF, 252, b"9999"),
    "edf samples": patched(EDF, SAMPLES_PER_RECORD, b"99999999"),
    "npy shape": npy_bytes(X).replace(b"(1000, 2), }       ", b"(99999999999, 2), }"),
    "npy header": b"\x93NUMPY\x02\x00\xff\xff\xff\x7f{",
    "xdf chunk": XDF + struct.pack("<BQH", 8, 2**40, 3),
    "xdf samples": XDF + xdf_chunk(3, struct.pack("<IBI", 1, 4, 2**31)),
    "xdf channels": xdf_bytes(
        xdf_chunk(
            2,
            b"\1\0\0\0<info><channel_count>2000000000</channel_count>"
            b"<channel_format>int8</channel_format><nominal_srate>250</nominal_srate></info>",
        )
    ),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_header_that_claims_too_much_is_reported_and_not_allocated(tmp_path, claim):
    path = saved(tmp_path, CLAIMS[claim])
    read(saved(tmp_path, XDF, "loads the libraries"))
    tracemalloc.start()
    try:
        said = read(path, rate_hz=250)[0].warnings[0]
    except RecordingError as error:
        said = str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert any(cause in said for cause in ("truncated", "damaged", "ends inside"))
    assert peak < 5e6


@pytest.mark.parametrize("content", [EDF, XDF, npy_bytes(X)], ids=["edf", "xdf", "npy"])
@given(
    edits=st.lists(st.tuples(st.integers(0, 1100), st.binary(min_size=1, max_size=4)), max_size=4),
    kept=st.none() | st.integers(0, 6000),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, content, edits, kept):
    for at, field in edits:
        content = patched(content, at, field)
    try:
        recording, samples = read(saved(tmp_path, content[:kept]), rate_hz=250)
    except RecordingError as error:
        refusal = str(error)
    else:
        assert recording.duration_s > 0
        assert samples.shape[1] == len(recording.streams[0].channels)
        return
    assert len(refusal) > 15


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "<i2"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("transposed", [False, True])
def test_npy_in_any_orientation_and_order(tmp_path, dtype, order, transposed):
    expected = noise_uv(6000, 3).astype(dtype)
    content = npy_bytes(np.array(expected.T if transposed else expected, order=order))
    np.testing.assert_array_equal(read(saved(tmp_path, content), rate_hz=250)[1], expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy_bytes(np.array([{}, {}])), "pickle is not read"),
        (npy_bytes(np.zeros((4, 5, 6))), r"shape is \(4, 5, 6\)"),
        (npy_bytes(X), "give the rate with --rate"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"", "empty"),
        (np.random.default_rng(0).bytes(5000), "format is not known"),
        (patched(EDF, 244, b"soon    "), "header is damaged: its record duration is 'soon'"),
    ],
    ids=["pickle", "epochs", "no rate", "xlsx", "empty", "noise", "edf field"],
)
def test_a_refusal_names_its_cause(tmp_path, content, cause):
    with pytest.raises(RecordingError, match=cause):
        open_recording(saved(tmp_path, content))


def test_xdf_streams_share_the_recorders_clock_and_other_sensors_are_left_out(tmp_path):
    content = xdf_bytes(
        xdf_stream(1, X, TIMES_S + 3 * (np.arange(1000) >= 500)),
        xdf_stream(2, X[:, :1], TIMES_S - 999, labels=["lead"], kind="ECG", offset_s=1000),
        xdf_stream(3, noise_uv(1000, 3), TIMES_S - 60, labels="abc", kind="Gaze"),
    )
    recording = open_recording(saved(tmp_path, content))
    assert used(recording) == [("C3-P3", "eeg"), ("C4-P4", "eeg"), ("lead", "ecg")]
    assert (recording.duration_s, gaps(recording)) == (pytest.approx(7), [(2, 5)])
    heart = next(piece for piece in recording.pieces() if piece.stream == "amp #2")
    assert heart.start_s == pytest.approx(1)


def test_a_truncated_xdf_gives_its_whole_chunks(tmp_path):
    recording, samples = read(saved(tmp_path, XDF[:-30]))
    np.testing.assert_allclose(samples, X[:875], atol=1e-4)
    assert "truncated" in recording.warnings[0]


def test_mixed_rates_give_one_eeg_and_one_ecg_whose_slices_come_first(tmp_path):
    rates = {"C3": 200, "C4": 200, "EKG": 500, "O1": 400, "O2": 32, "Resp": 10}
    signals = [(label, rate, noise_uv(25 * rate, 1)[:, 0]) for label, rate in rates.items()]
    recording = open_recording(saved(tmp_path, edf_bytes(signals)))
    selection = select_streams(recording)
    assert used(recording) == [("C3", "eeg"), ("C4", "eeg"), ("EKG", "ecg")]
    assert [warning.rpartition(": ")[2] for warning in selection.warnings] == ["O1", "O2"]
    order = [(one.stream, one.start_s, len(one.samples)) for one in slices(recording, selection)]
    assert order == [
        (f"{rate} Hz", start_s, rate * min(10, 25 - start_s))
        for start_s in (0, 10, 20)
        for rate in (500, 200)
    ]


def test_of_more_than_256_channels_the_ecg_is_kept_and_the_rest_are_named(tmp_path):
    labels = [*(f"E{n}" for n in range(1, 258)), "ECG", "Status"]
    samples = noise_uv(100, len(labels))
    recording = open_recording(saved(tmp_path, edf_bytes(columns(samples, 100, labels))))
    selection = select_streams(recording)
    assert selection.warnings[-1].endswith("256 channels: E256, E257")
    (piece,) = slices(recording, selection)
    np.testing.assert_allclose(piece.samples[:, -1], samples[:, 257], atol=0.01)


def test_a_unit_for_all_spares_an_ecg_with_its_own_but_not_one_that_is_named(tmp_path):
    content = edf_bytes(columns(X, labels=["C3", "ECG"]))
    path = saved(tmp_path, content.replace(b"uV      uV      ", b"uV      mV      "))

    def units(**options):
        return [one.unit for one in open_recording(path, **options).streams[0].channels]

    assert units(unit="V") == ["V", "mV"]
    assert units(unit="V", overrides=[Override("ecg", unit="nV")]) == ["V", "nV"]


@pytest.mark.parametrize(("scale", "unit"), [(1e-6, "V"), (1e-3, "mV"), (1, ""), (0.02, "")])
def test_a_missing_unit_is_inferred_only_far_below_microvolts_and_aloud(tmp_path, scale, unit):
    recording = open_recording(saved(tmp_path, npy_bytes(X * scale)), rate_hz=250)
    assert recording.streams[0].channels[0].unit == unit
    assert any(f"read as {unit};" in warning for warning in recording.warnings) == bool(unit)


def with_header(old, new, values=X):
    """An XDF file whose stream header has `old` replaced."""
    stream = xdf_stream(1, values, TIMES_S)
    end = 9 + struct.unpack_from("<Q", stream, 1)[0]
    return xdf_bytes(xdf_chunk(2, stream[11:end].replace(old, new)), stream[end:])


def test_an_xdf_channel_without_a_description_costs_no_other_its_label(tmp_path):
    second = b"<channel><label>C4-P4</label><unit>microvolts</unit></channel>"
    recording, _ = read(saved(tmp_path, with_header(second, b"")))
    assert [one.label for one in recording.streams[0].channels] == ["C3-P3", "2"]
    assert "1 of its 2 channels are described" in recording.warnings[0]


@pytest.mark.parametrize(("kind", "factor"), [("int32", 0.5), ("float32", 1)])
def test_an_xdf_scaling_factor_applies_to_whole_numbers_alone(tmp_path, kind, factor):
    counts = X.round().astype(kind)
    old = b"float32</channel_format><desc><channels><channel>"
    new = old.replace(b"float32", kind.encode()) + b"<scaling_factor>0.5</scaling_factor>"
    _, samples = read(saved(tmp_path, with_header(old, new, counts.view("<f4"))))
    assert np.array_equal(samples, counts * [factor, 1])
