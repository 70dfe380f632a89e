"""Ictal in a notebook."""

import math
import re
import runpy
import subprocess
import sys
from itertools import cycle
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import ictal
from tests.support.recording_files import LABELS, SEIZURE, noise_uv, raw_of, seizure_uv

DESCRIBED = {"rate_hz": 250, "channels": LABELS, "unit": "uV"}


@pytest.fixture(scope="module")
def result(data):
    return ictal.score(data / SEIZURE)


def test_a_path_a_raw_an_array_a_frame_and_chunks_give_the_same(data, result):
    samples = seizure_uv(data)
    detector, seconds, first = ictal.Detector(**DESCRIBED), [], 0
    for size in cycle([1, 0, 37, 2500, 249]):
        seconds += detector.push(samples[first : first + size])
        if (first := first + size) >= len(samples):
            break
    assert len(result.events) == 1
    for other in (
        ictal.score(str(data / SEIZURE)),
        ictal.score(mne.io.read_raw_edf(data / SEIZURE, verbose="error")),
        ictal.score(samples, **DESCRIBED),
        ictal.score(samples.T / 1e6, rate_hz=250, channels=LABELS),
        ictal.score(pd.DataFrame(samples, columns=LABELS), rate_hz=250),
        ictal.score(pd.DataFrame(samples, columns=LABELS, dtype="Float64"), rate_hz=250),
        ictal.score(samples, rate_hz=250, rename={"1": "C3-P3", "2": "C4-P4"}),
        detector.finish(),
    ):
        assert (other.events, other.timeline) == (result.events, result.timeline)
        assert other.model == result.model == ictal.load_model().name
    alarm = next(one for one in seconds if one.seizing)
    assert alarm.time_s == result.events[0].detected_s
    assert max(alarm.derivations.values()) > 0.8 > max(seconds[60].derivations.values())
    assert (math.isnan(seconds[0].derivations["C3-P3"]), seconds[0].state) == (True, "warming_up")


def test_a_malformed_chunk_changes_nothing_and_a_gap_keeps_its_time():
    detector, samples = ictal.Detector(**DESCRIBED), noise_uv(2500)
    detector.push(samples)
    for chunk, time_s in (
        (samples.T, None),
        (samples, 5),
        (samples, math.nan),
        ([["a", "b"]], None),
    ):
        with pytest.raises(ValueError, match=r"shape|starts at|plain numbers"):
            detector.push(chunk, time_s=time_s)
    assert [one.time_s for one in detector.push(samples, time_s=100)] == list(range(101, 111))
    assert (detector.finish().duration_s, detector.finish().recorded_s) == (110, 20)
    with pytest.raises(ValueError, match="has finished"):
        detector.push(samples)
    assert ictal.Detector(**DESCRIBED).finish().verdict == "undetermined"


def test_a_raws_bad_channels_types_and_unrecorded_stretches_are_respected():
    raw = raw_of(noise_uv(10_000, 4), labels=["C3", "C4", "lead", "Fp1"])
    raw.set_channel_types({"lead": "ecg", "Fp1": "eog"})
    raw.info["bads"] = ["C4"]
    raw.annotations.append(20, 10, "BAD_ACQ_SKIP")
    result = ictal.score(raw)
    assert [(one.label, one.kind) for one in result.channels if one.used] == [
        ("C3", "eeg"),
        ("lead", "ecg"),
    ]
    assert result.timeline.derivations["C3"][22:30] == [None] * 8
    assert "marked as bad: C4" in result.warnings[0]


@pytest.mark.parametrize("dated", [False, True])
def test_annotations_land_on_the_seizure_of_a_cropped_raw(data, dated):
    raw = raw_of(seizure_uv(data)).set_meas_date(1.6e9 if dated else None).crop(6)
    result = ictal.score(raw)
    added = raw.annotations + result.to_annotations(raw)
    raw.set_annotations(result.to_annotations())
    assert list(raw.annotations.description) == ["seizure"]
    assert raw.annotations.onset[0] == added.onset[0] == 6 + result.events[0].onset_s


def test_a_result_shows_itself_and_labels_stay_text(data, result):
    [event] = result.to_data_frame().itertuples()
    assert (event.onset_s, event.duration_s) == (result.events[0].onset_s, 110 - event.onset_s)
    assert result.to_data_frame("timeline").loc[100, list(LABELS)].max() > 0.8
    assert result.to_data_frame("findings").empty
    odd = ictal.score(seizure_uv(data), rate_hz=250, channels=["<b>1", r"$\x$"])
    assert "&lt;b&gt;1" in odd._repr_html_()
    assert "<b>1" not in odd._repr_html_()
    figure = odd.plot()
    figure.canvas.draw()
    assert [one.get_text() for one in figure.axes[1].get_yticklabels()] == ["<b>1", r"$\x$"]
    pyplot.close(figure)
    assert (len(repr(result)) < 100, str(result).startswith("Verdict: seizure")) == (True, True)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (noise_uv(999), {}, "give rate_hz"),
        (noise_uv(999), {"rate_hz": 250, "channels": "C3"}, "not one string"),
        (noise_uv(999), {"rate_hz": 250, "unit": "furlong"}, "unknown unit"),
        (noise_uv(999), {"rate_hz": 250, "sensitivity": "max"}, "choose from low"),
        (np.zeros((3, 4, 500)), {"rate_hz": 250}, "must be .samples, channels"),
        ({"C3": []}, {}, "not a dict"),
        (["a.edf", "b.edf"], {}, "one at a time"),
        (pd.DataFrame({"C3": [1.0], "stage": ["W"]}), {"rate_hz": 250}, "drop them: stage"),
        (noise_uv(999), {"rate_hz": 250, "rename": {0: "C3"}}, "rename maps labels"),
        ("no such file.edf", {}, "cannot be read"),
    ],
)
def test_bad_input_names_its_cause(source, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ictal.score(source, **options)


def test_importing_loads_no_library_and_works_beside_a_users_own_app(data, tmp_path):
    (tmp_path / "app.py").write_text("raise SystemExit('the wrong app')")
    program = (
        "import sys, ictal\n"
        "assert not {'numpy', 'pydantic'} & set(sys.modules)\n"
        "assert all(getattr(ictal, name) for name in ictal.__all__)\n"
        f"print(ictal.score({str(data / SEIZURE)!r}).verdict, ictal.__version__)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.startswith(b"seizure 0."), done.stderr


def test_the_tutorial_runs(capsys):
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "tutorial.py"))
    figures = map(float, re.findall(r"\d+(?:\.\d+)?", capsys.readouterr().out))
    whole_s, chunked_s, opinion, shipped_s, own_s = figures
    assert whole_s == chunked_s == 90 + shipped_s
    assert (opinion > 0.5, own_s <= shipped_s) == (True, True)


def test_a_patients_model_alarms_sooner_on_their_later_seizures(data, tmp_path):
    runs = sorted((data / "seizures/chbmit/sub-chb03").glob("*.edf"))
    model = ictal.train(runs[:3], cache=tmp_path)
    model.save(tmp_path / "patient.npz")
    assert ictal.load_model(tmp_path / "patient.npz").name == model.name
    assert model.about["base"] == ictal.load_model().name
    general, own = (ictal.evaluate(runs[3:], model=one) for one in (None, model))
    assert (own.overall.found, own.overall.false_alarms) == (general.overall.found, 0)
    assert own.overall.median_delay_s.value < general.overall.median_delay_s.value
    assert (own.models, own.to_data_frame().loc["chb03", "found"]) == ([model.name], 4)
