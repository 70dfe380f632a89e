import csv
import io
from datetime import UTC, datetime, timedelta, timezone

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictal.recordings.edf_writer import Trace, write_clip
from ictal.recordings.spreadsheet import write_csv
from tests.support.recording_files import noise_uv, saved

START = datetime(2026, 1, 1, 3, 4, 5, tzinfo=timezone(timedelta(hours=1)))
X = noise_uv(1280, 1)[:, 0]


def in_mne(folder, clip):
    return mne.io.read_raw_edf(saved(folder, clip, "clip.edf"), preload=True, verbose="error")


def test_mne_opens_a_clip_with_its_signal_time_and_annotations(tmp_path):
    traces = [Trace("C3-P3", 128, X), Trace("C4-P4", 128, -X)]
    clip = write_clip(traces=traces, started_at=START, annotations=[(2, 3.5, "seizure, Zoë")])
    raw = in_mne(tmp_path, clip)
    np.testing.assert_allclose(raw.get_data(units="uV"), [X, -X], atol=0.01)
    assert raw.info["meas_date"] == START.replace(tzinfo=UTC)  # MNE calls any local time UTC.
    (annotation,) = raw.annotations
    assert list(annotation.values())[:3] == [2, 3.5, "seizure, Zoë"]
    assert clip[8:88].strip() == b"X X X X"
    assert b"ictal-edf-2 UTC+01:00" in clip[88:168]


def test_missing_stretches_are_annotated_at_each_rate(tmp_path):
    holed, heart = X.copy(), np.ones(2560)
    holed[128:192] = holed[640:768] = heart[1280:1536] = np.nan
    clip = write_clip(traces=[Trace("Cz", 128, holed), Trace("ECG", 256, heart)], started_at=START)
    marks = [tuple(one.values())[:3] for one in in_mne(tmp_path, clip).annotations]
    assert marks == [(1, 0.5, "BAD missing: Cz"), (5, 1, "BAD missing")]


def test_a_start_that_edf_cannot_hold_becomes_an_annotation():
    clip = write_clip(traces=[Trace("Cz", 128, X)], started_at=datetime(1970, 1, 1, tzinfo=UTC))
    assert edfio.read_edf(clip).annotations[0].text == "starts at 1970-01-01T00:00:00+00:00"


@given(st.lists(st.text() | st.just("EDF Annotations"), min_size=1, max_size=4), st.text())
def test_any_label_and_note_give_a_sound_file(labels, note):
    traces = [Trace(label, 128, X) for label in labels * 2]
    edf = edfio.read_edf(write_clip(traces=traces, started_at=START, annotations=[(1, None, note)]))
    assert len(set(edf.labels)) == len(traces)
    assert [one.onset for one in edf.annotations] == [1]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\n=1"])
@pytest.mark.parametrize("separator", ",;")
def test_text_never_becomes_a_formula(text, separator):
    table = write_csv([text], [[text]]).decode("utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(table), delimiter=separator) for cell in row]
    assert cells
    assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)


def test_numbers_stay_numbers_and_unknowns_are_empty():
    table = write_csv("abcde", [[-1.5, None, float("nan"), True, 'say "é", twice']])
    assert table.decode() == '\ufeffa,b,c,d,e\r\n-1.5,,,true,"say ""é"", twice"\r\n'
