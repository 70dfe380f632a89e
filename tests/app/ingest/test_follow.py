"""`ictal follow` in a process of its own, with a device's token, against a real service."""

import io
import json
import re
import signal
import time
import uuid
from contextlib import contextmanager

import edfio
import numpy as np
import pytest

from tests.support.access import bearer, make_tokens
from tests.support.growing_files import (
    OTHER_PATIENT,
    RATE_HZ,
    START,
    VendorFile,
    await_text,
    noise,
    running,
)
from tests.support.recording_files import seizure_uv
from tests.support.sending import await_alerts, stream_of, unix
from tests.support.server import running_server, wait_for


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    data_dir = tmp_path_factory.mktemp("follow") / "data"
    tokens = make_tokens(data_dir)
    with running_server(data_dir) as server:
        server.http.headers.update(bearer(tokens["admin"]))
        server.device_token = tokens["device"]
        yield server


class Room:
    """A bed, and the folder that its EEG system writes into."""

    def __init__(self, server, path):
        self.server, self.bed = server, uuid.uuid4().hex[:8]
        self.folder, self.state, self.log = path / "share", path / "state", path / "log"
        self.folder.mkdir()

    @contextmanager
    def following(self, *flags, path=None, token=None):
        target = ("--url", self.server.url, "--bed", self.bed, "--state-dir", self.state)
        arguments = ("follow", path or self.folder, *target, *flags)
        with running(
            self.log, *arguments, ICTAL_TOKEN=token or self.server.device_token
        ) as process:
            yield process
        assert "Traceback" not in self.log.read_text()

    def file(self, name, samples, start_s=0, **options):
        return VendorFile(self.folder / f"{name}.edf", samples, START + start_s, **options)

    def stay(self):
        return self.server.http.get(f"/v1/beds/{self.bed}").json().get("admission_id")

    def archived(self, stay=None, from_s=0):
        """(samples, channels) that the stay has, without its gaps."""
        times = (time.gmtime(START + at_s) for at_s in (from_s, 3600))
        start, end = (time.strftime("%Y-%m-%dT%H:%M:%SZ", one) for one in times)
        path = f"/v1/admissions/{stay or self.stay()}/signal.edf"
        answer = self.server.http.get(path, params={"start": start, "end": end})
        if not answer.is_success:
            return np.empty((0, 2))
        return np.column_stack(
            [one.data for one in edfio.read_edf(io.BytesIO(answer.content)).signals]
        )

    def await_archived(self, samples, **where):
        wait_for(lambda: len(self.archived(**where)) >= len(samples), 60, "archived signal")
        np.testing.assert_allclose(self.archived(**where), samples, atol=0.5)

    def notes(self, stay=None):
        return self.server.get(f"/v1/admissions/{stay or self.stay()}/notes")["notes"]

    def await_state(self, state):
        wait_for(lambda: stream_of(self.server, self.bed).get("state") == state, 60, state)


@pytest.fixture
def room(server, tmp_path):
    return Room(server, tmp_path)


@pytest.mark.parametrize("killed_at_s", [None, 90])
def test_a_real_seizure_across_two_files_raises_one_alert(room, server, data, killed_at_s):
    samples = seizure_uv(data)
    first = room.file("part 1", samples[: 75 * 250], rate_hz=250, notes=[(30, "asleep")]).write(1.5)
    second = room.file("part 2", samples[75 * 250 :], 75, rate_hz=250)

    def write(until_s):
        first.write_slowly(3.3, 0.05, min(until_s, 75))
        if until_s > 75:
            first.patch_header(236, "75      ")
            second.write_slowly(3.3, 0.05, until_s - 75)

    if killed_at_s:
        with room.following():
            room.await_state("live")
            write(killed_at_s)
            if killed_at_s > 80:
                await_alerts(server, room.bed, "seizure")
        await_alerts(server, room.bed, "signal_lost")
        write(killed_at_s + 18)
    with room.following():
        room.await_state("live")
        write(110)
        room.await_archived(samples)
        (note,) = wait_for(room.notes)
    (alert,) = await_alerts(server, room.bed, "seizure")
    assert 65 <= unix(alert["onset"]) - START <= 85
    assert (note["text"], unix(note["time"])) == ("asleep", START + 30)
    assert stream_of(server, room.bed)["gaps"] == stream_of(server, room.bed)["clock_steps"] == 0


def test_a_write_every_ten_seconds_is_no_lost_signal_and_ctrl_c_is_a_planned_stop(room, server):
    file = room.file("a", noise(20)).write(10)
    with room.following() as process:
        room.await_state("live")
        time.sleep(10)
        file.write()
        room.await_archived(noise(20))
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert server.alerts(bed=room.bed, kind="signal_lost") == []
    assert await_alerts(server, room.bed, "monitoring_stopped")


def test_a_share_that_goes_away_is_a_lost_signal_and_nothing_is_skipped(room, server):
    file = room.file("a", noise(20)).write(5)
    with room.following("--flush-s", "0.5"):
        room.await_state("live")
        away = room.folder.rename(room.folder.with_name("away"))
        await_alerts(server, room.bed, "signal_lost")
        await_text(room.log, "the folder cannot be read: No such file")
        file.path = away / file.path.name
        file.write()
        away.rename(room.folder)
        room.await_archived(noise(20))


def test_a_service_that_is_killed_misses_nothing(room, server):
    file = room.file("a", noise(40)).write(10)
    with room.following():
        room.await_archived(noise(10))
        file.write(20)
        server.kill()
        file.write(30)
        await_text(room.log, "cannot be reached")
        server.start()
        file.write()
        room.await_archived(noise(40))


def test_without_its_state_it_repeats_nothing(room, server):
    file = room.file("a", noise(30)).write(20)
    with room.following():
        room.await_state("live")
        state = next(room.state.glob("*/state.json"))
        wait_for(lambda: json.loads(state.read_text())["records"] == 20, 60)
    state.unlink()
    file.write()
    with room.following():
        room.await_archived(noise(30))
    assert stream_of(server, room.bed)["clock_steps"] == 0


def test_another_patient_waits_for_the_discharge_also_after_a_restart(room, server):
    room.file("Patient_Aleph", noise(10)).write()
    other = room.file("Patient_Beth", noise(12, seed=1), 10, patient=OTHER_PATIENT)
    with room.following("--flush-s", "0.5"):
        room.await_archived(noise(10))
        stay = room.stay()
        other.write()
        await_text(room.log, "NOT monitored")
    said, _ = room.log.read_text(), room.log.write_text("")
    with room.following("--flush-s", "0.5", path=other.path):
        await_text(room.log, "Discharge the bed's patient")
        await_alerts(server, room.bed, "signal_lost")
        wait_for(lambda: server.bed(room.bed)["state"] == "blind")
        assert ["another patient" in note["text"] for note in room.notes()] == [True]
        server.post(f"/v1/beds/{room.bed}/discharge")
        wait_for(room.stay)
        room.await_archived(noise(12, seed=1))
    assert room.stay() != stay
    room.await_archived(noise(10), stay=stay)
    kept = said + room.log.read_text() + next(room.state.glob("*/state.json")).read_text()
    assert not re.search("aleph|beth|mrn-", kept + server.log(), re.IGNORECASE)


def test_the_operator_can_say_that_it_is_the_same_patient(room):
    room.file("a", noise(10)).write()
    with room.following("--flush-s", "0.5"):
        room.await_archived(noise(10))
        room.file("b", noise(5, seed=1), 10, patient=OTHER_PATIENT).write()
        flag = re.search(r"--same-patient \w+", await_text(room.log, "--same-patient"))[0]
    with room.following("--flush-s", "0.5", *flag.split()):
        room.await_archived(np.concatenate([noise(10), noise(5, seed=1)]))


def test_the_rest_of_a_discharged_patient_does_not_enter_the_next_stay(room, server):
    file = room.file("a", noise(30)).write(10)
    with room.following() as process:
        room.await_archived(noise(10))
        process.send_signal(signal.SIGINT)
        process.wait(60)
    file.write()
    server.post(f"/v1/beds/{room.bed}/discharge")
    server.post(f"/v1/beds/{room.bed}/admit")
    room.file("b", noise(8, seed=1), 100, patient=OTHER_PATIENT).write()
    with room.following("--flush-s", "0.5"):
        room.await_archived(noise(8, seed=1))


def test_signal_that_comes_after_a_long_pause_does_not_enter_the_next_stay(room, server):
    file = room.file("a", noise(30)).write(10)
    with room.following("--flush-s", "0.5"):
        room.await_archived(noise(10))
        room.await_state("lost")
        server.post(f"/v1/beds/{room.bed}/discharge")
        server.post(f"/v1/beds/{room.bed}/admit")
        file.write()
        room.file("b", noise(8, seed=1), 100, patient=OTHER_PATIENT).write()
        room.await_archived(noise(8, seed=1))


@pytest.mark.parametrize("action", ["standby", "discharge"])
def test_a_recording_that_is_started_again_is_monitored(room, server, action):
    room.file("a", noise(10)).write()
    with room.following("--flush-s", "0.5"):
        room.await_archived(noise(10))
        server.post(f"/v1/beds/{room.bed}/{action}")
        room.file("b", noise(8, seed=1), 600).write()
        room.await_archived(noise(8, seed=1), from_s=600)


def test_a_recording_that_goes_on_in_an_empty_bed_is_monitored_after_a_restart(room, server):
    file = room.file("a", noise(30)).write(10)
    with room.following() as process:
        room.await_archived(noise(10))
        process.send_signal(signal.SIGINT)
        process.wait(60)
    server.post(f"/v1/beds/{room.bed}/discharge")
    file.write(20)
    room.log.write_text("")
    with room.following("--flush-s", "0.5"):
        await_text(room.log, "no new signal")
        file.write()
        room.await_archived(noise(30)[20 * RATE_HZ :])


def test_a_new_montage_goes_on_in_the_same_stay_with_the_flags(room, server):
    def channels():
        streams = server.bed(room.bed)["streams"]
        return {
            one["rate_hz"]: [c["label"] for c in one["channels"] if c["used"]] for one in streams
        }

    room.file("a", noise(5), labels=("1", "2")).write()
    with room.following("--rename", "1=C3", "--rename", "2=C4", "--exclude", "Fz"):
        room.await_state("live")
        stay = room.stay()
        assert channels() == {RATE_HZ: ["C3", "C4"]}
        samples, ecg = noise(6, 1, channels=3, rate_hz=200), noise(6, 2, rate_hz=400)[:, 0]
        room.file("b", samples, 5, labels=("1", "O1", "Fz"), rate_hz=200, ecg=ecg).write()
        wait_for(lambda: channels() == {200: ["C3", "O1"], 400: ["ECG"]})
        room.await_archived(samples, from_s=5)
    assert room.stay() == stay


def test_the_backlog_can_be_left_out(room):
    file = room.file("a", noise(30)).write(20)
    with room.following("--skip-backlog", "--flush-s", "0.1"):
        await_text(room.log, "no new signal")
        file.write()
        room.await_archived(noise(30)[20 * RATE_HZ :])


def test_a_second_follower_and_a_damaged_state_are_refused(room):
    room.file("a", noise(3)).write()
    with room.following():
        room.await_state("live")
        with room.following() as second:
            assert second.wait(60) == 1
    assert "another `ictal follow` already sends" in room.log.read_text()
    next(room.state.glob("*/state.json")).write_text('{"format": 2}')
    with room.following() as process:
        assert process.wait(60) == 1
    assert "is damaged, or from a later release" in room.log.read_text()


@pytest.mark.parametrize(
    ("flags", "options", "cause"),
    [
        ("--flush-s nan", {}, "--flush-s must be above 0"),
        ("--same-patient yes", {}, "the file's code"),
        ("--match /a/*.edf", {}, "within the folder"),
        ("--unit furlong", {}, "unknown unit"),
        ("", {"path": "absent/folder"}, "the folder does not exist"),
        ("", {"token": "wrong"}, "token"),
    ],
)
def test_bad_input_is_named(room, flags, options, cause):
    room.file("a", noise(3)).write()
    with room.following(*flags.split(), **options) as process:
        assert process.wait(60) == 1
    assert re.search(f"error: .*{cause}", room.log.read_text())
