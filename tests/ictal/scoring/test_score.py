import csv
import io
import json
from pathlib import Path

import edfio
import matplotlib.image
import mne
import numpy as np
import pytest
from epilepsy2bids.annotations import Annotations

from detectors.decisions import Decision, EcgState, EegState
from detectors.fusion import Mass
from detectors.models.model import load_model
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import RecordingError
from ictal.scores import ScoreResult
from ictal.scoring.clips import clip_path
from ictal.scoring.exports import EXPORTS
from ictal.scoring.score import ScoreOptions, score_file
from ictal.scoring.timeline import TimelineBuilder
from tests.support.recording_files import (
    SEIZURE,
    columns,
    csv_text,
    edf_bytes,
    gaps,
    json_text,
    read,
    saved,
    seizure_uv,
    with_gap,
    xdf_bytes,
    xdf_stream,
)

TIMES_S = np.arange(110 * 250) / 250
FORMS = {
    "edf": lambda x: edf_bytes(columns(x)),
    "bdf": lambda x: edf_bytes(columns(x / 1000), bdf=True, unit="mV"),
    "xdf": lambda x: xdf_bytes(xdf_stream(1, x, 900 + TIMES_S)),
    "csv in volts": lambda x: csv_text("time,C3-P3 (V),C4-P4 (V)", TIMES_S, x / 1e6),
    "csv in unnamed volts": lambda x: csv_text("time,C3-P3,C4-P4", TIMES_S, x / 1e6),
    "csv in microvolts": lambda x: csv_text("time,C3-P3 (µV),C4-P4 (µV)", TIMES_S, x),
    "json": json_text,
}


def score(path, clip_folder=None, **options):
    return score_file(path, load_model(), ScoreOptions(**options), clip_folder=clip_folder)


def times(result):
    return [(one.onset_s, one.detected_s, one.end_s, one.end_reason) for one in result.events]


@pytest.fixture(scope="module")
def seizure(data):
    return score(data / SEIZURE)


@pytest.fixture(scope="module")
def x(data):
    return seizure_uv(data)


def test_a_real_seizure_is_one_event_with_its_evidence(seizure):
    (event,) = seizure.events
    assert (seizure.verdict, seizure.duration_s, seizure.warnings) == ("seizure", 110, ())
    assert 60 <= event.onset_s <= event.detected_s <= event.end_s <= 110
    assert event.detected_s >= 70
    assert event.evidence.eeg.seizure > 0.3
    assert event.evidence.opinions
    assert seizure.timeline.time_s == list(range(1, 111))
    columns = dict(seizure.timeline)
    columns |= columns.pop("derivations")
    assert {len(values) for values in columns.values()} == {110}
    assert seizure.timeline.heart_rate_bpm == [None] * 110


@pytest.mark.parametrize("form", FORMS)
def test_the_same_recording_gives_the_same_events_in_every_format(tmp_path, seizure, x, form):
    assert times(score(saved(tmp_path, FORMS[form](x)))) == times(seizure)


def test_background_with_ecg_has_no_seizure_and_a_heart_rate_or_a_warning(data):
    paths = sorted(data.glob("background/eegmat/*/*.edf"))
    results = list(map(score, paths))
    assert (len(results), any(results[0].timeline.heart_rate_bpm)) == (5, True)
    for result in results:
        assert result.verdict == "no_seizure"
        if rates := [rate for rate in result.timeline.heart_rate_bpm if rate]:
            assert 45 < np.median(rates) < 120
        else:
            assert "the ECG" in result.warnings[0]


def test_an_ecg_alone_is_undetermined(data):
    result = score(min(data.glob("ecg/qtdb/*/*.edf")))
    assert (result.verdict, result.analysed_s) == ("undetermined", 0)
    assert "there is no EEG" in result.warnings[-1]


@pytest.mark.parametrize("dead", [0.0, np.nan])
def test_a_mostly_blind_recording_is_undetermined_and_says_why(tmp_path, x, dead):
    samples = x[: 60 * 250].copy()
    samples[30 * 250 :] = dead
    result = score(saved(tmp_path, json_text(samples)))
    assert result.verdict == "undetermined"
    assert result.timeline.belief[-1] is None
    assert ("flat signal" if dead == 0 else "samples are missing") in result.warnings[-1]


def test_volts_labelled_as_microvolts_are_flagged_and_can_be_overridden(tmp_path, seizure, x):
    path = saved(tmp_path, json_text(x / 1e6))
    misled = score(path)
    assert misled.verdict == "undetermined"
    assert any("implausible scale" in warning for warning in misled.warnings)
    corrected = score(path, unit="V")
    assert (times(corrected), corrected.channels[0].unit) == (times(seizure), "V")


def test_times_after_a_gap_are_true(tmp_path, seizure, x):
    padded = np.concatenate([x[: 50 * 250], x[: 50 * 250], x])
    result = score(saved(tmp_path, with_gap(edf_bytes(columns(padded)), 100, 500)))
    assert (result.duration_s, result.recorded_s) == (710, 210)
    assert result.timeline.time_s[99:101] == [100, 601]
    assert result.events[-1].onset_s == pytest.approx(600 + seizure.events[0].onset_s, abs=3)
    assert "gaps take 500 s" in result.warnings[0]


def test_a_clip_is_saved_before_a_gap_empties_the_buffers(tmp_path, x):
    path = saved(tmp_path, with_gap(edf_bytes(columns(np.concatenate([x, x[:5000]]))), 110, 800))
    onset_s = score(path, tmp_path).events[0].onset_s
    clip = edfio.read_edf(clip_path(tmp_path, 0))
    assert (clip.labels, clip.duration) == (("C3-P3", "C4-P4"), 110 - (onset_s - 30))
    assert clip.annotations[0][::2] == (30, "seizure")
    assert clip.signals[1].data[-1280:].std() > 1.5 * clip.signals[1].data[:1280].std()


def test_suppression_and_analyzer_errors_become_warnings():
    builder, calm = TimelineBuilder(), Mass(0, 0.9)
    for second in range(1, 31):
        eeg = EegState(second, "monitoring", calm, 1.0)
        errors = ("moments: overflow",) if second == 9 else ()
        builder.add(
            Decision(
                second,
                calm,
                0,
                eeg,
                {"ecg": EcgState(second, "absent")},
                values={"suppression_share": 1},
                errors=errors,
            ),
            {},
        )
    assert list(builder.warnings(30, has_eeg=True)) == [
        "the EEG is suppressed (under 10 µV) for 30 s",
        "a part of the analysis failed for 1 s: moments: overflow",
    ]


# File: rate, channels in the file, channels used, seconds recorded, whether it is seizure-free.
FORMATS = {
    "chbmit/chb01_03_NonSeizure.edf": (256, 23, 21, 41, True),
    "chbmit/chb01_03_Seizure.edf": (256, 23, 21, 41, False),
    "edf-jl/test_merged.edf": (512, 139, 136, 12, True),
    "edfio/short_psg.edf": (100, 7, 2, 300, True),
    "mne-python/test.bdf": (2048, 73, 22, 1, True),
    "mne-python/test_bdf_stim_channel.bdf": (500, 4, 3, 10, True),
    "mne-python/test_edf_stim_channel.edf": (128, 25, 21, 9.59375, True),
    "mne-python/duplicate_channel_labels.edf": (250, 3, 2, 10, True),
    "mne-python/test_stim_channel.edf": (200, 3, 1, 600, False),
    "mne-python/test_uneven_samp.edf": (100, 2, 1, 110, False),
    "pyedflib/test_generator.bdf": (1000, 5, 1, 30, False),
    "pyedflib/test_subsecond.edf": (128, 1, 1, 698, True),
    "openbci/OpenBCI-sampleData-1-blinks-jawClench-alpha.txt": (250, 11, 8, 22_490 / 250, True),
    "openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt": (250, 22, 8, 22_490 / 250, True),
    "muse/data_2017-09-13-15.55.05.csv": (256, 6, 4, 30_732 / 256, True),
    "xdf/clock_resets.xdf": (92.709, 8, 8, 27_815 / 92.709, True),  # Its nominal 100 Hz is wrong.
}


@pytest.mark.parametrize("name", FORMATS)
def test_other_tools_files_give_their_right_answers(data, name):
    rate_hz, channels, in_use, recorded_s, is_seizure_free = FORMATS[name]
    result = score(data / "formats" / name)
    assert len(result.channels) == channels
    assert [one.rate_hz for one in result.channels if one.used] == [rate_hz] * in_use
    assert result.recorded_s == pytest.approx(recorded_s)
    assert not (is_seizure_free and result.events)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("edfio/SC4001EC-Hypnogram.edf", "only annotations"),
        ("xdf/minimal.xdf", "the rate is 10 Hz"),
        ("xdf/empty_streams.xdf", "the rate is 1 Hz"),
    ],
)
def test_other_tools_files_without_eeg_are_refused_with_the_cause(data, name, cause):
    with pytest.raises(RecordingError, match=cause):
        score(data / "formats" / name)


def test_other_tools_files_keep_their_values_and_gaps(data):
    formats = data / "formats"
    assert gaps(open_recording(formats / "edf-jl/test_merged.edf")) == [(6, 43_200)]
    assert len(gaps(open_recording(formats / "xdf/clock_resets.xdf"))) == 1
    inverted = formats / "pyedflib/test_subsecond.edf"
    np.testing.assert_allclose(read(inverted)[1][:, 0], edfio.read_edf(inverted).signals[0].data)
    old, new = (read(path)[1][:, :8] for path in formats.glob("openbci/*.txt"))
    np.testing.assert_array_equal(old, new)
    bonn = data / "bonn/S/S001.txt"
    np.testing.assert_array_equal(read(bonn, rate_hz=173.61)[1][:, 0], np.loadtxt(bonn))


def exported(folder, result, format):
    return saved(folder, EXPORTS[format].write(result), f"result.{format}")


def test_epilepsy2bids_loads_our_tsv(tmp_path, seizure):
    loaded = Annotations.loadTsv(exported(tmp_path, seizure, "tsv"))
    event = seizure.events[0]
    assert loaded.getEvents() == [(event.onset_s, event.end_s)]
    assert loaded.events[0]["channels"] == list(event.channels)
    assert loaded.events[0]["dateTime"] == seizure.started_at


def test_a_two_second_file_gives_one_background_row(tmp_path, x):
    result = score(saved(tmp_path, json_text(x[:500])))
    (row,) = Annotations.loadTsv(exported(tmp_path, result, "tsv")).events
    assert (result.verdict, row["eventType"].value, row["duration"]) == ("undetermined", "bckg", 2)


def test_mne_opens_our_annotations(tmp_path, seizure):
    annotations = mne.read_annotations(exported(tmp_path, seizure, "edf"))
    event, at = seizure.events[0], list(annotations.description).index("seizure")
    assert annotations.onset[at] == event.onset_s
    assert annotations.duration[at] == event.end_s - event.onset_s


def test_the_timeline_as_csv(seizure):
    rows = list(csv.DictReader(io.StringIO(EXPORTS["csv"].write(seizure).decode("utf-8-sig"))))
    assert [row["seizure"] for row in (rows[30], rows[90])] == ["false", "true"]
    assert (float(rows[90]["belief"]), rows[90]["heart_rate_bpm"]) == (
        seizure.timeline.belief[90],
        "",
    )


def test_the_plot_marks_an_event_and_survives_an_empty_result(tmp_path, seizure):
    def alarm_pixels(result):
        picture = matplotlib.image.imread(exported(tmp_path, result, "png"))
        return np.sum(picture[..., 0] - picture[..., 2] > 0.1)

    assert alarm_pixels(seizure) > 10_000
    assert alarm_pixels(ScoreResult(verdict="undetermined", duration_s=0.5, analysed_s=0)) == 0


def test_a_result_tolerates_fields_of_a_later_release(seizure):
    later = json.loads(EXPORTS["json"].write(seizure)) | {"news": 1}
    later["events"][0]["news"] = 2
    assert ScoreResult.model_validate(later) == seizure


def test_a_recording_without_usable_eeg_is_not_written_as_background(tmp_path, x):
    result = score(saved(tmp_path, json_text(np.zeros_like(x[:5000]))))
    assert len(Path(exported(tmp_path, result, "tsv")).read_text().splitlines()) == 1
