import json
import re
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictal.recordings.formats import json_samples
from ictal.recordings.formats.text.cells import number
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import RecordingError
from tests.support.recording_files import csv_text, gaps, json_text, noise_uv, read, saved, used

X = noise_uv(700)
T = np.arange(700) / 250
CSV = csv_text("time,C3 (uV),C4 (uV)", T, X)
HEADER, *ROWS = CSV.splitlines()
BODY = "\n".join(ROWS) + "\n"
EEG = [("C3", "eeg"), ("C4", "eeg")]


def with_times(header, times):
    rows = (f"{time},{one},{other}" for time, (one, other) in zip(times, X, strict=True))
    return "\n".join([f"{header},C3,C4", *rows])


@given(
    separator=st.sampled_from([",", ", ", ";", "\t", "|", "  "]),
    comma=st.booleans(),
    quoted=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from([[], ["Night 2, bed 14", ""], ["# made by Zoë", "% 2024-01-31"]]),
    form=st.sampled_from(["{:.3f}", "{:g}", "{:.6e}", "{:+.4f}"]),
    trailing=st.booleans(),
)
def test_a_table_reads_the_same_however_it_is_saved(
    tmp_path, separator, comma, quoted, encoding, line_end, title, form, trailing
):
    quoted = quoted or (comma and "," in separator)
    rows = [["time", "C3 (µV)", "C4 [uV]"]]
    rows += [[form.format(value) for value in row] for row in np.column_stack([T, X])]
    rows = [[cell.replace(".", ",") if comma else cell for cell in row] for row in rows]
    lines = [separator.join(f'"{cell}"' if quoted else cell for cell in row) for row in rows]
    text = line_end.join(title + [line + separator * trailing for line in lines])
    recording, samples = read(saved(tmp_path, text.encode(encoding)))
    np.testing.assert_allclose(samples, X)
    assert (recording.streams[0].rate_hz, used(recording), recording.warnings) == (250, EEG, ())


SAME = {
    "sep line": f"sep=,\n{CSV}",
    "padded title and details": f"My export,,\nPatient,17,\nChannels,2,\n,,\n{CSV}",
    "header as a comment": f"# {CSV}",
    "row of groups": f",EEG,EEG\n{CSV}",
    "row of types": f"{HEADER}\n,EEG,EEG\n{BODY}",
    "row of units": f"time,C3,C4\n[s],[uV],[uV]\n{BODY}",
    "quoted units of PhysioNet": f"'Elapsed time','C3','C4'\n'seconds','uV','uV'\n{BODY}",
    "a note on every row": f"{HEADER},type\n" + BODY.replace("\n", ",EEG at C3\n"),
    "row of dashes": f"{HEADER}\n-,-,-\n{BODY}",
    "unit as a suffix": f"time_s,C3_uV,C4 in µV\n{BODY}",
    "unit in a comment": f"# Unit: uV\ntime,C3,C4\n{BODY}",
    "empty rows": CSV.replace(f"{ROWS[9]}\n", f"{ROWS[9]}\n\n,,\n  \n") + ",,\n" * 9,
    "repeated header": CSV.replace(f"{ROWS[650]}\n", f"{ROWS[650]}\n{HEADER}\n"),
    "totals": f"{CSV}Total,12.5,13.5\n",
    "footer": f"{CSV}End of export\n",
    "still being written": f"{CSV}2.8,1",
    "typographic minus": CSV.replace("-", "−"),
    "row names of R": f"{HEADER}\n" + "".join(f'"{n}",{row}\n' for n, row in enumerate(ROWS, 1)),
    "index of pandas": f",{HEADER}\n" + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS)),
    "notes": f"{HEADER},Bemerkung\n" + BODY.replace(ROWS[650], f'{ROWS[650]},"eyes,\nshut"'),
    "others": f"{HEADER},Accel X,marker,label\n" + BODY.replace("\n", ",0.98,0,1\n"),
}


@pytest.mark.parametrize("form", SAME)
def test_what_surrounds_the_samples_does_not_change_them(tmp_path, form):
    recording, samples = read(saved(tmp_path, SAME[form]))
    np.testing.assert_array_equal(samples[:, :2], X)
    assert (recording.streams[0].rate_hz, used(recording)) == (250, EEG)
    assert recording.streams[0].channels[1].unit in ("uV", "μV")


@pytest.mark.parametrize(
    ("text", "channels"),
    [
        (csv_text("", X), 2),
        (csv_text("0,1", X), 2),
        (csv_text("left,right", X), 2),
        (csv_text("", np.arange(700) % 256, X), 2),
        (csv_text("", T, X), 2),
        (csv_text("", X).replace(",", " ").replace(".", ","), 2),
        (csv_text("My EEG recording of Monday", X).replace(",", " "), 2),
        (csv_text("", X[:, 0]), 1),
        (csv_text("Recording of Monday\nFp1", X[:, 0]).replace(".", ","), 1),
    ],
    ids=["bare", "numbered", "words", "index", "time", "spaces", "title", "one", "one with commas"],
)
def test_plain_columns(tmp_path, text, channels):
    samples = read(saved(tmp_path, text), rate_hz=250)[1]
    np.testing.assert_array_equal(samples, X[:, :channels])


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        ("%Sample Rate = 250.0 Hz", 250),
        ("# fs: 173.61", 173.61),
        ("Sampling frequency (Hz),500", 500),
        ("Abtastrate: 173,61 Hz", 173.61),
        ("sampling_rate,1 kHz", 1000),
        ("# Heart rate: 72\n# Notch frequency: 100 Hz\n# rate_hz = 128", 128),
    ],
)
def test_the_rate_comes_from_a_header(tmp_path, line, rate_hz):
    recording, samples = read(saved(tmp_path, csv_text(f"{line}\nC3,C4", X)))
    assert (recording.streams[0].rate_hz, len(samples)) == (rate_hz, 700)


@pytest.mark.parametrize(
    ("header", "times", "rate_hz"),
    [
        ("t", (np.arange(700) / 256).round(3), 256),
        ("Time (s)", (np.arange(700) / 173.61).round(6), 173.61),
        ("Time [ms]", np.arange(700), 1000),
        ("timestamp", 1_700_000_000_000 + 4 * np.arange(700), 250),
        ("timestamp", 1_700_000_000 + T, 250),
        ("Zeit", [f"2024-01-31T10:00:{t:06.3f}+01:00" for t in T], 250),
        ("when", [f"01/02/2024 1:00:{t:06.3f} PM" for t in T], 250),
        ("time", [f"23:59:{59 + t:06.3f}" if t < 1 else f"00:00:{t - 1:06.3f}" for t in T], 250),
    ],
    ids=["rounded", "odd", "ms", "unix ms", "unix", "iso", "local date", "midnight"],
)
def test_the_rate_comes_from_a_time_column(tmp_path, header, times, rate_hz):
    recording = open_recording(saved(tmp_path, with_times(header, times)))
    assert (recording.streams[0].rate_hz, gaps(recording), used(recording)) == (rate_hz, [], EEG)


def test_an_iso_time_column_gives_the_start(tmp_path):
    text = with_times("time", [f"2024-01-31 10:00:{t:06.3f}" for t in T])
    assert open_recording(saved(tmp_path, text)).started_at == datetime(2024, 1, 31, 10)


@given(
    rate_hz=st.sampled_from([128, 250, 500]),
    bunch=st.sampled_from([1, 12, 60]),
    gap_s=st.sampled_from([0, 3, 4000]),
    seed=st.integers(0, 99),
)
def test_timestamps_in_late_bunches_make_no_gap_and_hide_none(
    tmp_path, rate_hz, bunch, gap_s, seed
):
    rows = np.arange(6000)
    late_s = np.random.default_rng(seed).uniform(0, 0.3 * bunch / rate_hz, 6000)[rows // bunch]
    times_s = (rows // bunch * bunch / rate_hz + late_s + gap_s * (rows >= 2400)).round(4)
    recording = open_recording(saved(tmp_path, csv_text("time,C3", times_s, noise_uv(6000, 1))))
    assert recording.streams[0].rate_hz == pytest.approx(rate_hz, rel=0.01)
    assert len(gaps(recording)) == bool(gap_s)
    assert recording.duration_s == pytest.approx(6000 / rate_hz + gap_s, abs=0.5)


@pytest.mark.parametrize("lost", [1, 5, 100])
def test_lost_rows_change_neither_the_rate_nor_the_later_times(tmp_path, lost):
    kept = np.delete(np.arange(700), range(300, 300 + lost))
    recording = open_recording(saved(tmp_path, csv_text("t,C3,C4", T[kept], X[kept])))
    starts_s = [piece.start_s for piece in recording.pieces()]
    assert (recording.streams[0].rate_hz, starts_s) == (250, pytest.approx([0, T[300 + lost]]))


def test_timestamps_in_whole_seconds_give_the_rate(tmp_path):
    text = csv_text("time,C3", 1.7e9 + np.arange(2000) // 250, noise_uv(2000, 1))
    recording = open_recording(saved(tmp_path, text))
    assert (recording.streams[0].rate_hz, recording.warnings) == (250, ())


def test_times_follow_a_clock_that_drifts_from_the_rate(tmp_path):
    times_s = np.arange(30_000) / 100.08
    recording = open_recording(saved(tmp_path, csv_text("t,C3", times_s, noise_uv(30_000, 1))))
    assert (recording.streams[0].rate_hz, gaps(recording)) == (100, [])
    assert recording.duration_s == pytest.approx(30_000 / 100.08, abs=0.01)


def test_timestamps_that_step_back_are_reported_and_lose_no_sample(tmp_path):
    recording, samples = read(saved(tmp_path, with_times("time", T - 5 * (T >= 1.6))))
    assert (len(samples), recording.duration_s) == (700, pytest.approx(2.8))
    assert "step back 1 times, first at sample 401" in recording.warnings[0]


def test_a_given_rate_wins_over_a_time_column_aloud(tmp_path):
    for rate_hz, warning in ((256, "timestamps give 250 Hz"), (500, "does not fit the rate")):
        recording = open_recording(saved(tmp_path, CSV), rate_hz=rate_hz)
        assert recording.streams[0].rate_hz == rate_hz
        assert warning in recording.warnings[0]


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf"])
def test_an_empty_cell_is_missing_and_never_zero(tmp_path, cell):
    recording, samples = read(saved(tmp_path, CSV.replace(ROWS[5], f"0.02,{cell},7")))
    np.testing.assert_array_equal(samples[5], [np.nan, 7])
    assert recording.warnings == ("a value is missing or not a number in line 7",)


@pytest.mark.parametrize("first", [0, 100])
def test_a_dropout_of_empty_rows_keeps_the_later_times(tmp_path, first):
    holed = X.copy()
    holed[first : first + 50] = np.nan
    text = csv_text("C3,C4", holed).replace("nan", "")
    np.testing.assert_array_equal(read(saved(tmp_path, text), rate_hz=250)[1], holed)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (csv_text("C3,C4", X), "no sampling rate and no time column; give the rate with --rate"),
        (with_times("time", range(700)), "may count samples or milliseconds; give the rate"),
        (with_times("time", ["1.7E+12"] * 700), "does not advance steadily; give the rate"),
        (with_times("time", T[::-1]), "does not advance steadily"),
        (CSV.replace(ROWS[650], "2.6,1O.5,3"), "line 652 has '1O.5' in the column 'C3'"),
        (CSV.replace(ROWS[650], "2.6,3"), "line 652 has 2 values for 3 columns"),
        (CSV.replace(ROWS[650], "2.6,1,5,3"), "line 652 has 4 values for 3 columns"),
        (CSV.replace(ROWS[650], '2.6,"1,3'), "line 652 opens a quotation mark"),
        (CSV.replace(".", ","), "separate the columns with semicolons"),
        ("512,498\n510,503\n" * 50, "may be two numbers or one with a decimal comma"),
        ("t,lead,uV\n" + "0,C3,1.5\n0,C4,2.5\n" * 9, "'lead' gives each row's channel"),
        ("t,a,b\n" + "0,1.5 uV,2\n" * 9, "line 2 has '1.5 uV' in the column 'a'"),
        (f"{HEADER}\n", "no rows of numbers"),
    ],
    ids=lambda value: value[:24] if "\n" not in value else "",
)
def test_what_cannot_be_known_is_refused_with_the_line_and_the_remedy(tmp_path, text, cause):
    with pytest.raises(RecordingError, match=re.escape(cause)):
        open_recording(saved(tmp_path, text))


@given(st.integers(-(10**9), 10**9), st.sampled_from([",.", ".,", " ,", "\u202f,", "'."]))
def test_numbers_with_grouped_thousands(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert number(text, ".") == number(text, ",") == cents / 100


def test_three_digits_after_a_mark_follow_the_columns_other_numbers(tmp_path):
    for other, expected in (("2,5", 1234), ("2.5", 1.234)):
        text = "C3;C4\n" + f"1.234;{other}\n{other};{other}\n" * 5
        assert read(saved(tmp_path, text), rate_hz=250)[1][0, 0] == expected


JSON = json_text(X[:40])


@given(
    indent=st.sampled_from([None, 0, 2]),
    samples_first=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    window=st.integers(200, 900),
)
def test_json_reads_the_same_wherever_its_batches_end(
    tmp_path, monkeypatch, indent, samples_first, encoding, window
):
    monkeypatch.setattr(json_samples, "_WINDOW", window)
    holed = X.copy()
    holed[3] = np.nan
    fields = [*json.loads(json_text(holed)).items(), ("extra", [[1], "]]"])]
    text = json.dumps(dict(reversed(fields) if samples_first else fields), indent=indent)
    recording, samples = read(saved(tmp_path, text.replace("NaN", "null", 1).encode(encoding)))
    np.testing.assert_array_equal(samples, holed)
    assert recording.streams[0].rate_hz == 250


def test_json_of_one_channel_may_be_a_flat_list(tmp_path):
    samples = read(saved(tmp_path, json_text(X[:, 0], labels=["Cz"])))[1]
    np.testing.assert_array_equal(samples, X[:, :1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            json_text(np.zeros((1, 33)), labels="abcdefgh"),
            "samples[0] has 33 values for 8 channels",
        ),
        (json_text(X.T), "samples[0] has 700 values for 2 channels; give one row per sample"),
        (JSON.replace(str(X[9, 0]), "true"), "samples[9] holds true"),
        (JSON.replace(str(X[9, 0]), '"high"'), 'samples[9] holds "high"'),
        (JSON.replace('"rate_hz": 250,', ""), '"rate_hz" is wrong: Field required'),
        (JSON.replace("250", "-1", 1), '"rate_hz" is wrong'),
        (JSON[:-20], "line 1 is not valid JSON"),
        (JSON + JSON, "expected the end"),
        (json_text(X[:0]), 'no list of "samples"'),
        ("[[1, 2], [3, 4]]", 'must be an object with "rate_hz"'),
        ('{"a": ' + "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:16],
)
def test_bad_json_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(RecordingError, match=re.escape(cause)):
        open_recording(saved(tmp_path, text))


@pytest.mark.parametrize("text", ["\n".join([HEADER, *ROWS[:30]]), JSON], ids=["csv", "json"])
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 600), st.text('019.,;:-e"[]{}#\n\t\0 é', max_size=5)), max_size=5
    ),
    kept=st.none() | st.integers(0, 600),
)
def test_damaged_text_is_read_or_refused_but_never_crashes(tmp_path, text, edits, kept):
    for at, insert in edits:
        text = text[:at] + insert + text[at + 1 :]
    try:
        recording, samples = read(saved(tmp_path, text[:kept]))
    except RecordingError as error:
        refusal = str(error)
    else:
        assert recording.duration_s > 0
        assert samples.shape[1] == len(recording.streams[0].channels)
        return
    assert len(refusal) > 15


@pytest.mark.parametrize("other", ["Original sampling rate: 1000 Hz", "Accelerometer fs = 25"])
def test_two_rates_in_a_header_need_a_time_column_or_a_given_rate(tmp_path, other):
    header = f"# {other}\n# Sampling rate: 250 Hz\n"
    untimed = saved(tmp_path, header + "C3,C4\n" + "".join(f"{a},{b}\n" for a, b in X))
    with pytest.raises(RecordingError, match=r"rates \d+ and 250 Hz"):
        open_recording(untimed)
    assert open_recording(untimed, rate_hz=250).warnings == ()
    timed = open_recording(saved(tmp_path, header + CSV))
    assert (timed.streams[0].rate_hz, len(timed.warnings)) == (250, 1)
