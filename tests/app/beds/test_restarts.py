"""A bed that is restarted and answered by clinicians, against one that is left alone."""

import tempfile
from contextlib import closing
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.recordings.simulator import Seizure, Simulation
from tests.support.bedside import T0, Bedside
from tests.support.deciding import real
from tests.support.streaming import RATE_HZ, seconds, simulated

LENGTH_S = 330
ONSETS_S = (130, 230)
SEIZURES = tuple(Seizure(onset_s, 40, amplitude_uv=260) for onset_s in ONSETS_S)
SIGNAL = Simulation(seed=3, rate_hz=RATE_HZ, seizures=SEIZURES, artefacts=False).samples(LENGTH_S)


def times_s(alert):
    moments = (alert.onset, alert.detected_at, alert.ended_at)
    return tuple(one and round(one.timestamp() - T0, 2) for one in moments)


def outcome(ward):
    """All that a reader would see of the patient."""
    shown = {"kind", "end_reason", "belief", "channels", "evidence"}
    alerts = ward.alerts("seizure", "possible_seizure", "prolonged_seizure")
    burden = ward.view.burden
    return [(times_s(one), one.model_dump(include=shown)) for one in alerts], burden.seizures


@pytest.fixture(scope="module")
def chb01(data, tmp_path_factory):
    """Its labels, its samples, and what a bed that is left alone makes of them."""
    recording = real(data, "seizures/chbmit/sub-chb01", "run-03").recording()
    labels = [channel.label for channel in recording.streams[0].channels]
    samples = np.vstack([piece.samples for piece in recording.pieces()])
    with closing(Bedside(tmp_path_factory.mktemp("alone"))) as ward:
        ward.play(ward.connect(labels, rate_hz=256), samples, fast=True)
        assert len(ward.alerts("seizure")) == 1
        return labels, samples, outcome(ward), ward.view.burden.seizure_s


@pytest.mark.parametrize(
    ("at_s", "cleanly", "resent_s", "source_id"),
    [
        *((at_s, at_s % 2 == 0, 0, "amp") for at_s in range(68, 77)),
        (85, True, 30, "amp"),
        (85, False, 30, None),
        (105, False, 0, None),
        (105, True, 105, None),
    ],
)
def test_a_restart_around_a_real_seizure_changes_nothing(
    ward, chb01, at_s, cleanly, resent_s, source_id
):
    labels, samples, expected, seizure_s = chb01
    feed = ward.connect(labels, rate_hz=256, source_id=source_id)
    ward.play(feed, samples[: at_s * 256], fast=True)
    ward.run(feed.flush)
    ward.restart(cleanly=cleanly, down_s=20)
    feed = ward.connect(labels, rate_hz=256, source_id=source_id)
    assert feed.next_index == (at_s * 256 if source_id else None)
    ward.play(feed, samples[(at_s - resent_s) * 256 :], at_s - resent_s, fast=True)
    assert (outcome(ward), ward.view.burden.seizure_s) == (expected, seizure_s)


@pytest.mark.parametrize("verdict", [None, "rejected"])
def test_a_real_seizure_20_s_after_a_dismissed_one_is_a_new_alarm(ward, chb01, verdict):
    labels, samples, *_ = chb01
    feed = ward.connect(labels, rate_hz=256)
    ward.play(feed, samples[: 85 * 256], fast=True)
    [first] = ward.alerts("seizure")
    ward.review(first, verdict) if verdict else ward.end(first)
    ward.play(feed, np.vstack([samples[85 * 256 :], samples[20 * 256 : 40 * 256]]), 85, fast=True)
    assert [one.state for one in ward.alerts("seizure")] == ["closed"]
    ward.play(feed, samples[70 * 256 :], 130, fast=True)
    assert [one.state for one in ward.alerts("seizure")] == ["closed", "active"]


def test_a_state_of_other_code_gives_way_to_the_kept_signal(ward, monkeypatch):
    feed = ward.connect(source_id="amp")
    ward.play(feed, seconds(SIGNAL, 0, 140))
    monkeypatch.setattr("app.analysis.snapshot._code", iter((b"old", *[b"new"] * 9)).__next__)
    ward.restart()
    ward.play(ward.connect(source_id="amp"), seconds(SIGNAL, 140), 140, fast=True)
    assert [times_s(one) for one in ward.alerts("seizure")] == undisturbed(())


@pytest.mark.parametrize("damaged", ["state", "last piece"])
def test_a_damaged_archive_costs_no_later_alarm(ward, damaged):
    feed = ward.connect(source_id="amp")
    ward.play(feed, seconds(SIGNAL, 0, 125))
    ward.restart(cleanly=damaged == "state")
    [folder] = (ward.folder / "archive").iterdir()
    last = max(int(path.name) for path in folder.iterdir() if path.name.isdigit())
    path = folder / ("state" if damaged == "state" else str(last))
    path.write_bytes(path.read_bytes()[:-100])
    ward.run(ward.ward.release, "a")
    ward.restart(cleanly=False)
    ward.play(ward.connect(source_id="amp"), seconds(SIGNAL, 125), 125, fast=True)
    assert times_s(ward.alerts("seizure")[-1])[0] == pytest.approx(ONSETS_S[1], abs=10)


def test_beds_that_fall_due_together_save_their_states_one_after_another(ward):
    description = ward.connect().stream.description
    for bed in "bcd":
        feed = ward.run(ward.ward.connect, bed, description, transport="websocket")
        ward.send(feed, 0, 0, simulated(125))
    ward.clock.now_s += 10
    saved = []
    for _ in range(4):
        ward.run(ward.ward.tick)
        ward.run(ward.ward.context.archive.stored)
        saved.append(len(list(ward.folder.glob("archive/*/state"))))
    assert saved == [1, 2, 3, 3]


def test_the_archive_stays_small_and_goes_with_the_patient(ward):
    feed, calm = ward.connect(), simulated(150)
    for start_s in range(0, 900, 30):
        ward.send(
            feed, start_s, start_s * RATE_HZ, seconds(calm, start_s % 150, start_s % 150 + 30)
        )
        ward.clock.now_s += 30
        ward.run(ward.ward.tick)
    ward.run(ward.ward.context.archive.stored)
    assert 360 / 30 < len(list(ward.folder.glob("archive/*/*"))) <= (360 + 150) / 30 + 1
    ward.run(ward.bed.discharge)
    ward.run(ward.ward.context.archive.stored)
    assert not list(ward.folder.glob("archive/*/*"))


def with_gaps(gaps):
    """Whether each sample arrives."""
    arrives = np.ones(len(SIGNAL), bool)
    for start_s, length_s in gaps:
        seconds(arrives, start_s, start_s + length_s)[:] = False
    return arrives


def send(ward, feed, arrives, first, stop, size):
    edges = np.flatnonzero(np.diff(np.r_[False, arrives[first:stop], False])) + first
    for start, end in edges.reshape(-1, 2).tolist():
        for index in range(start, end, size):
            ward.send(feed, index / RATE_HZ, index, SIGNAL[index : min(end, index + size)])


@cache
def undisturbed(gaps):
    with tempfile.TemporaryDirectory() as folder, closing(Bedside(folder)) as ward:
        send(ward, ward.connect(source_id="amp"), with_gaps(gaps), 0, len(SIGNAL), 10 * RATE_HZ)
        return [times_s(one) for one in ward.alerts("seizure")]


_MOMENTS_S = st.floats(1, LENGTH_S - 1) | st.floats(125, 205) | st.floats(225, 300)
_MISHAPS = st.sampled_from(
    ["restart", "crash", "reconnect", "acknowledge", "end", "reject", "undo", "confirm"]
)


@settings(max_examples=25)
@given(
    gaps=st.lists(st.tuples(st.integers(5, LENGTH_S - 50), st.integers(1, 8)), max_size=2).map(
        tuple
    ),
    steps=st.lists(st.tuples(_MOMENTS_S, _MISHAPS, st.integers(100, 3000)), min_size=3, max_size=8),
)
def test_each_seizure_is_alarmed_once_with_its_length_whatever_befalls_the_bed(gaps, steps):
    """A crash is what a takeover finds too: the last saved state, and signal that follows it."""
    arrives, index, dismissed = with_gaps(gaps), 0, set()
    with tempfile.TemporaryDirectory() as folder, closing(Bedside(folder)) as ward:
        feed = ward.connect(source_id="amp")
        ward.run(ward.bed.configure, ward.bed.settings.model_copy(update={"adaptation": False}))
        for at_s, mishap, size in sorted(steps):
            send(ward, feed, arrives, index, stop := round(at_s * RATE_HZ), size)
            index, newest = stop, (ward.alerts("seizure") or [None])[-1]
            if mishap in ("restart", "crash", "reconnect"):
                if mishap != "reconnect":
                    ward.restart(cleanly=mishap == "restart", down_s=size / 100)
                feed = ward.connect(source_id="amp")
                index = feed.next_index or 0
            elif mishap == "acknowledge":
                ward.acknowledge()
            elif newest:
                verdict = {"reject": "rejected", "confirm": "confirmed"}.get(mishap)
                changed = ward.end(newest) if mishap == "end" else ward.review(newest, verdict)
                dismissed -= {changed.id}
                dismissed |= {changed.id} if changed.end_reason == "clinician" else set()
        send(ward, feed, arrives, index, len(SIGNAL), 700)
        found, expected = ward.alerts("seizure"), undisturbed(gaps)
        assert len(found) == len(expected) >= 2
        for alert, times in zip(found, expected, strict=True):
            compared = 2 if alert.id in dismissed else 3
            assert times_s(alert)[:compared] == times[:compared]
        assert ward.view.burden.seizures == sum(not one.rejected for one in found)
