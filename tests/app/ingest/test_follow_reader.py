"""What the follower reads of a folder, without a service."""

import os
import shutil
import time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.ingest.follow import folder as folder_module
from app.ingest.follow.folder import Folder
from app.ingest.follow.reader import Reader, first_position, next_position
from ictal.recordings.recording import RecordingError
from tests.support.growing_files import OTHER_PATIENT, RATE_HZ, START, VendorFile, noise
from tests.support.recording_files import with_gap
from tests.support.server import wait_for


@pytest.fixture(autouse=True)
def no_pause_between_scans(monkeypatch):
    monkeypatch.setattr(folder_module, "_LEAST_PAUSE_S", 0)
    monkeypatch.setattr(folder_module, "_PAUSE_PER_SCAN", 0)


class Watcher:
    def __init__(self, path, flush_s=60, pattern=None):
        self.warnings, self.batches = [], []
        self.folder = Folder(path, pattern, self.warnings.append)
        self.reader = Reader(self.folder, flush_s)
        self.folder.scan()
        self.position = first_position(self.folder.first_file(), self.folder, "salt")

    def read(self, closed=False):
        """The seconds that have been read in all."""
        while batch := self.reader.read(self.position, closed=closed):
            self.batches.append(batch)
            self.position = batch.after
        return sum(one.duration_s for one in self.batches)

    def following(self):
        self.folder.scan()
        return self.folder.following(self.position, self.reader.read_at)

    def go_on(self):
        self.read()
        files = self.following()
        if files and self.reader.is_finished(self.position, files[0]):
            self.read(closed=True)
            self.position = next_position(self.position, files, self.folder)
        return self.read()

    def has_read(self, samples):
        read = np.concatenate([next(iter(one.samples.values())) for one in self.batches])
        return read.shape == samples.shape and np.allclose(read, samples, atol=0.1)


@pytest.mark.parametrize("options", [{}, {"notes": None}, {"bdf": True}])
def test_a_record_is_read_once_it_is_whole(tmp_path, options):
    file = VendorFile(tmp_path / "a.EDF", noise(5), **options).write(1.5)
    watcher = Watcher(tmp_path)
    assert watcher.read() == 1
    file.write(2.99)
    assert watcher.read() == 2
    file.write().patch_header(236, "3       ")
    assert watcher.read() == 5
    assert watcher.has_read(noise(5))
    assert watcher.position.end == START + 5


@pytest.mark.parametrize("notes", [(), None])
def test_room_that_was_made_in_advance_is_no_signal(tmp_path, notes):
    file = VendorFile(tmp_path / "a.edf", noise(40), notes=notes).write(2)
    os.truncate(file.path, len(file.header) + len(file.body))
    watcher = Watcher(tmp_path)
    for until_s in (2.5, 17.2, 39.5):
        file.write(until_s)
        assert watcher.read() == int(until_s)
    file.write()
    VendorFile(tmp_path / "b.edf", noise(1, seed=1), START + 40).write()
    assert watcher.go_on() == 41
    assert watcher.has_read(np.concatenate([noise(40), noise(1, seed=1)]))


def test_zeros_between_written_records_are_signal(tmp_path):
    file = VendorFile(tmp_path / "a.edf", noise(9), notes=None)
    size = file.record_bytes
    file.body = file.body[: 2 * size] + bytes(4 * size) + file.body[6 * size :]
    file.write(5)
    watcher = Watcher(tmp_path)
    assert watcher.read() == 2
    file.write()
    assert watcher.read() == 9


@pytest.mark.parametrize(("offset", "text"), [(8, OTHER_PATIENT), (176, "03.04.05")])
def test_a_corrected_header_repeats_nothing(tmp_path, offset, text):
    file = VendorFile(tmp_path / "a.edf", noise(6)).write(3)
    watcher = Watcher(tmp_path)
    watcher.read()
    file.patch_header(offset, text).write()
    assert (watcher.go_on(), watcher.following()) == (6, [])
    assert watcher.position.end == START + 6


def test_a_file_that_is_written_again_renamed_or_copied_is_still_one_file(tmp_path):
    file = VendorFile(tmp_path / "a.edf", noise(9)).write(3)
    watcher = Watcher(tmp_path)
    watcher.read()
    file.path.write_bytes(file.header[:300])
    with pytest.raises(RecordingError, match="ends inside its EDF header"):
        watcher.read()
    file = VendorFile(file.path, noise(9)).write(2)
    assert watcher.go_on() == 3
    file.write(5)
    shutil.copy(file.path, tmp_path / "0 copy.edf")
    file.path = file.path.rename(tmp_path / "renamed.edf")
    assert watcher.go_on() == 5
    file.write()
    assert watcher.go_on() == 9
    assert watcher.has_read(noise(9))


def test_a_name_that_is_used_again_is_a_new_file(tmp_path):
    VendorFile(tmp_path / "now.edf", noise(3)).write()
    watcher = Watcher(tmp_path)
    watcher.read()
    VendorFile(tmp_path / "now.edf", noise(5, seed=1), START + 3).write()
    assert watcher.go_on() == 8
    assert watcher.has_read(np.concatenate([noise(3), noise(5, seed=1)]))


def test_gaps_and_annotations_keep_their_times(tmp_path):
    file = VendorFile(tmp_path / "a.edf", noise(20), notes=[(3.5, "eyes <open>")])
    raw = file.header[:236] + b"20      " + file.header[244:] + file.body
    file.path.write_bytes(with_gap(raw, after_record=12, gap_s=30))
    watcher = Watcher(tmp_path)
    watcher.read()
    assert [(one.start_s, one.duration_s) for one in watcher.batches] == [(0, 12), (42, 8)]
    assert watcher.batches[0].notes == ((START + 3.5, None, "eyes <open>"),)


@pytest.mark.parametrize("start", [START, None])
def test_old_files_are_left_alone(tmp_path, start):
    for seed, age_s in ((1, 86_400), (2, 30)):
        old = VendorFile(tmp_path / f"z{seed}.edf", noise(4, seed), start and start - age_s)
        old.write().age(age_s)
    VendorFile(tmp_path / "a.edf", noise(3), start).write()
    watcher = Watcher(tmp_path)
    assert (watcher.go_on(), watcher.following()) == (3, [])


def test_a_folder_of_finished_recordings_has_no_first_file_until_one_grows(tmp_path):
    file = VendorFile(tmp_path / "a.edf", noise(3)).write(2).age(7200)
    folder = Folder(tmp_path, None, print)
    folder.scan()
    assert folder.first_file() is None
    file.write().age(7200)  # The file server's clock is wrong.
    folder.scan()
    assert folder.first_file().path == file.path


def test_a_named_file_is_followed_by_the_later_ones_in_their_order(tmp_path):
    for name, number in (("d", 0), ("c", 1), ("b", 2), ("a", 3)):
        file = VendorFile(tmp_path / f"{name}.edf", noise(2, number), START + 2 * number)
        file.write().age(9000 - 1000 * number)
    watcher = Watcher(tmp_path / "c.edf")
    run = watcher.position.source_id
    assert [watcher.go_on() for _ in range(3)] == [4, 6, 6]
    assert watcher.has_read(np.concatenate([noise(2, number) for number in (1, 2, 3)]))
    assert (watcher.position.source_id, watcher.position.end) == (run, START + 8)


def test_the_last_records_may_come_after_the_next_file(tmp_path):
    file = VendorFile(tmp_path / "a.edf", noise(5)).write(4)
    watcher = Watcher(tmp_path)
    VendorFile(tmp_path / "b.edf", noise(2, seed=1), START + 5).write()
    assert watcher.go_on() == 4
    file.write()
    assert watcher.go_on() == 7


def test_a_file_after_a_break_begins_a_new_run_at_its_own_time(tmp_path):
    VendorFile(tmp_path / "a.edf", noise(3)).write()
    watcher = Watcher(tmp_path, flush_s=0.01)
    run = watcher.position.source_id
    VendorFile(tmp_path / "b.edf", noise(2, seed=1), START + 600).write()
    wait_for(lambda: watcher.go_on() == 5)
    assert watcher.position.end == START + 602
    assert watcher.position.source_id != run


@pytest.mark.parametrize("start", [START, None])
def test_files_whose_headers_say_the_same_time_are_joined(tmp_path, start):
    first = VendorFile(tmp_path / "a.edf", noise(3), start).write()
    watcher = Watcher(tmp_path, flush_s=0.01)
    began = watcher.position.run_start
    VendorFile(tmp_path / "b.edf", noise(60, seed=1), start).write()
    wait_for(lambda: watcher.go_on() == 63)
    assert watcher.position.end == pytest.approx(began + 63, abs=1e-3)
    first.patch_header(236, "3       ")
    assert watcher.following() == []


def test_an_export_is_not_sent_but_a_recording_under_an_earlier_clock_is(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module, "_RECORDING_S", 0)
    VendorFile(tmp_path / "a.edf", noise(20)).write()
    watcher = Watcher(tmp_path, flush_s=0.01)
    VendorFile(tmp_path / "export.edf", noise(20)[5 * RATE_HZ :], START + 5).write()
    assert (watcher.go_on(), watcher.following()) == (20, [])
    file = VendorFile(tmp_path / "b.edf", noise(3, seed=1), START - 900).write(1)
    assert watcher.following() == []
    file.write()
    wait_for(lambda: watcher.go_on() == 23)
    assert watcher.position.end == START - 897


def test_the_end_of_summer_time_leaves_no_gap(tmp_path, monkeypatch):
    zone, change = ZoneInfo("Europe/Berlin"), 1792890000
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            VendorFile(tmp_path / "a.edf", noise(3603), change - 3603, zone=zone).write()
            watcher = Watcher(tmp_path)
            VendorFile(tmp_path / "b.edf", noise(2, seed=1), change, zone=zone).write()
            assert (watcher.go_on(), watcher.position.end) == (3605, change + 2)
    finally:
        time.tzset()


def test_of_other_patients_only_the_latest_follows_and_after_the_present_one(tmp_path):
    VendorFile(tmp_path / "a.edf", noise(2)).write()
    watcher = Watcher(tmp_path)
    VendorFile(tmp_path / "b.edf", noise(2, 1), START + 100, patient=OTHER_PATIENT).write()
    VendorFile(tmp_path / "c.edf", noise(2, 2), START + 200, patient="MRN-3 X X X").write()
    assert [one.path.name for one in watcher.following()] == ["c.edf"]
    VendorFile(tmp_path / "d.edf", noise(2, 3), START + 300).write()
    assert [one.path.name for one in watcher.following()] == ["d.edf"]


def test_a_pattern_chooses_files_and_what_is_no_recording_is_named(tmp_path):
    (tmp_path / "study").mkdir()
    VendorFile(tmp_path / "study" / "bed1.rec", noise(2)).write()
    VendorFile(tmp_path / "study" / "bed2.rec", noise(5, seed=1), START + 9).write()
    (tmp_path / "study" / "bed1 Aleph.rec").write_text("no signal")
    os.mkfifo(tmp_path / "study" / "bed1 pipe.rec")
    watcher = Watcher(tmp_path, pattern="*/bed1*.rec")
    assert (watcher.go_on(), watcher.following()) == (2, [])
    assert set(watcher.warnings) == {
        "a file in the folder cannot be read: it does not begin with an EDF or BDF header"
    }
