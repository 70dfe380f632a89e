"""The formats that libraries read, archives, and files that recorders write against the rules."""

import gc
import gzip
import sys
import tempfile

import numpy as np
import pytest
from scipy.io import savemat

import ictal
from ictal.recordings.folders import find_recordings
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import RecordingError
from tests.support import vendor_files
from tests.support.recording_files import (
    columns,
    csv_text,
    edf_bytes,
    gaps,
    noise_uv,
    read,
    saved,
    seizure_uv,
    used,
    xdf_bytes,
    xdf_stream,
    zipped,
)
from tests.support.vendor_files import LABELS, WRITERS, as_one_file

X = noise_uv(1000)
EDF = edf_bytes(columns(X))


def times(result):
    return [(one.onset_s, one.detected_s, one.end_s) for one in result.events]


@pytest.fixture(scope="module")
def expected(data):
    found = times(ictal.score(seizure_uv(data), rate_hz=250, channels=LABELS, unit="uV"))
    assert len(found) == 1
    return found


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_events_by_its_name_and_as_an_upload(
    data, expected, tmp_path, capsys, name
):
    path = WRITERS[name](tmp_path, seizure_uv(data))
    assert find_recordings(tmp_path)[0] == [path]
    capsys.readouterr()
    labels = {"channels": LABELS} if name == "matlab_73" else {}
    result = ictal.score(path, **labels)
    assert (times(result), result.derivations) == (expected, tuple(LABELS))
    assert times(ictal.score(as_one_file(path), **labels)) == expected
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short_is_read_or_refused_without_a_path(tmp_path, name):
    path = WRITERS[name](tmp_path, X)
    largest = max(tmp_path.iterdir(), key=lambda one: one.stat().st_size)
    for share in (0.6, 0.02):
        largest.write_bytes(largest.read_bytes()[: int(share * largest.stat().st_size)])
        try:
            said = f"{len(read(path)[1])} samples were read"
        except RecordingError as error:
            said = str(error)
        assert len(said) > 15
        assert str(tmp_path) not in said


def test_the_data_file_opens_its_header_and_a_lone_header_says_what_is_missing(tmp_path):
    header = vendor_files.brainvision(tmp_path, X)
    np.testing.assert_allclose(read(header.with_suffix(".eeg"))[1], X * 1e-6, atol=1e-9)
    header.with_suffix(".eeg").unlink()
    with pytest.raises(RecordingError, match="put them in one zip file"):
        read(header)
    lone = saved(tmp_path, vendor_files.wfdb_record(tmp_path, X).read_bytes())
    with pytest.raises(RecordingError, match="WFDB header, which holds no samples"):
        read(lone)


@pytest.mark.parametrize(("library", "name"), [("mne", "fif"), ("wfdb", "wfdb_record")])
def test_without_the_extra_the_message_says_how_to_get_it(tmp_path, monkeypatch, library, name):
    path = WRITERS[name](tmp_path, X)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(RecordingError, match=r"pip install '\.\[formats\]'"):
        open_recording(path)


@pytest.mark.parametrize("field", ["DataFile=bv.eeg", "MarkerFile=bv.vmrk"])
@pytest.mark.parametrize("way", ["../", "{}/"])
def test_a_header_cannot_name_a_file_outside_its_folder(tmp_path, field, way):
    vendor_files.brainvision(tmp_path, X)
    header = vendor_files.brainvision(tmp_path / "inner", X)
    header.write_text(
        header.read_text().replace(field, field.replace("=", "=" + way.format(tmp_path)))
    )
    with pytest.raises(RecordingError, match="outside its folder"):
        open_recording(header)


def test_nor_can_an_eeglab_file(tmp_path):
    (tmp_path / "inner").mkdir()
    X.astype("<f4").tofile(tmp_path / "other.fdt")
    with pytest.raises(RecordingError, match="outside its folder"):
        open_recording(vendor_files.eeglab_with_fdt(tmp_path / "inner", X, "../other.fdt"))


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ([("../a.edf", EDF)], "outside its folder"),
        ([("/a.edf", EDF)], "outside its folder"),
        ([("a\\..\\..\\a.edf", EDF)], "outside its folder"),
        ([("a.edf", EDF), ("b.edf", EDF)], r"holds 2 recordings \(a.edf, b.edf\)"),
        ([("a.gz", gzip.compress(EDF))], "holds another archive"),
        ([("[Content_Types].xml", "")], "save the sheet as CSV"),
        ([(f"{at}.txt", "") for at in range(1001)], "the limit is 1000"),
        ([("a", 33 << 20), ("b", 33 << 20)], "unpacks to more than 50 times"),
    ],
    ids=["up", "root", "windows", "two", "nested", "workbook", "many", "large"],
)
def test_unpacking_is_bounded_and_leaves_nothing(tmp_path, monkeypatch, members, cause):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    members = [(name, bytes(one) if isinstance(one, int) else one) for name, one in members]
    path = zipped(tmp_path / "packed", *members)
    with pytest.raises(RecordingError, match=cause):
        open_recording(path)
    gc.collect()
    assert list(tmp_path.iterdir()) == [path]


def test_a_zip_may_hold_folders_notes_and_what_a_mac_adds(tmp_path):
    members = ("night/a.edf", EDF), ("night/notes.txt", "Slept well"), ("__MACOSX/._a.edf", "x")
    pieces = open_recording(zipped(tmp_path / "a.zip", *members)).pieces()
    gc.collect()
    np.testing.assert_allclose(next(pieces).samples, X, atol=0.01)


def test_an_array_file_says_what_it_lacks(tmp_path):
    savemat(tmp_path / "two.mat", {"before": X, "after": X, "fs": 250})
    with pytest.raises(RecordingError, match=r"several variables .*\(before, after\)"):
        open_recording(tmp_path / "two.mat")
    np.savez(tmp_path / "a.npz", X, notes=np.array([{}]))
    with pytest.raises(RecordingError, match="give the rate"):
        open_recording(tmp_path / "a.npz")
    with pytest.raises(RecordingError, match="3 channels are named, and there are 2"):
        open_recording(tmp_path / "a.npz", rate_hz=250, labels=["C3", "C4", "Cz"])


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
@pytest.mark.parametrize("shape", [(700, 2), (15_000, 20), (40_000, 1)])
def test_a_table_with_one_channel_a_row(tmp_path, separator, shape):
    samples = noise_uv(*shape)
    text = "Exported EEG\n" + csv_text("", samples.T).replace(",", separator)
    text = text.replace(".", ",") if separator == ";" else text
    recording, found = read(saved(tmp_path, text), rate_hz=250)
    np.testing.assert_array_equal(found, samples)
    assert f"each of its {shape[1]} rows is a channel" in recording.warnings[0]


@pytest.mark.parametrize("true_hz", [125, 249.75, 250.25, 251.5, 256, 500])
def test_an_xdf_follows_its_stamps(tmp_path, true_hz):
    count = round(600 * true_hz)
    content = xdf_bytes(xdf_stream(1, noise_uv(count), 50 + np.arange(count) / true_hz))
    recording = open_recording(saved(tmp_path, content))
    assert (recording.duration_s, gaps(recording)) == (pytest.approx(600, abs=0.05), [])
    assert f"the timestamps give {true_hz:g} Hz" in recording.warnings[0]
    result = ictal.score(tmp_path / "recording")
    assert result.timeline.time_s[-1] == pytest.approx(600, abs=1)
    assert not any("gaps" in one or "missing" in one for one in result.warnings)


@pytest.mark.parametrize(
    "content",
    [
        b"X" + EDF[1:],
        bytes(256) + EDF[256:],
        EDF[3:],
        EDF[:100] + b"\r\n" + EDF[102:],
        EDF[:252] + b"many" + EDF[256:],
        EDF[:184] + b"999     " + EDF[192:],
    ],
    ids=["version", "zeros", "shifted", "line end", "count", "size"],
)
def test_a_damaged_edf_header_is_named_as_such(tmp_path, content):
    with pytest.raises(RecordingError, match=r"EDF.*damaged"):
        open_recording(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("labels", "heart"),
    [
        (["ECGL", "ECGR"], ["ECGL", "ECGR"]),
        (["EKG RA", "EKG LA"], ["EKG RA", "EKG LA"]),
        (["ECG+", "ECG-"], ["ECG+", "ECG-"]),
        (["ECG1", "ECG2"], ["ECG1"]),
        (["II", "V1"], ["II"]),
    ],
)
def test_two_ecg_electrodes_are_one_lead_but_two_leads_are_not(tmp_path, labels, heart):
    recording = open_recording(saved(tmp_path, edf_bytes(columns(X, labels=labels))))
    assert [label for label, _ in used(recording)] == heart


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("xdf_half_rate.xdf", "125 Hz"),
        ("physionet_csv.csv", ""),
        ("unsigned_samples.edf", "0 to 65534"),
        ("records_overlap_4_ms.edf", "overlap by up to 4 ms"),
    ],
)
def test_a_field_input_gives_the_clean_recordings_seizure(data, expected, name, warning):
    result = ictal.score(data / "field" / name)
    assert result.duration_s == pytest.approx(110, abs=0.1)
    np.testing.assert_allclose(times(result), expected, atol=1)
    assert warning in " ".join(result.warnings)


def test_one_bad_cell_does_not_hide_brainflows_layout(data, tmp_path):
    text = (data / "field/brainflow_without_header.csv").read_text()
    recording = open_recording(saved(tmp_path, "NaN" + text[text.index("\t") :]))
    assert [label for label, _ in used(recording)] == list("23456789")


def test_the_other_field_inputs(data):
    rates = ictal.score(data / "field/ecg_left_right.edf").timeline.heart_rate_bpm
    assert np.median([one for one in rates if one]) == pytest.approx(76, abs=2)
    assert rates.count(None) < 15
    board = ictal.score(data / "field/brainflow_without_header.csv")
    assert (board.derivations, board.channels[0].rate_hz) == (tuple("23456789"), 250)
    headset = ictal.score(data / "field/emotiv_old_csv.csv")
    analysed = [one for one in headset.channels if one.used]
    assert (headset.verdict, len(analysed), analysed[0].rate_hz) == ("seizure", 17, 128)
