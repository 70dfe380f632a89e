"""`ictal train` and `ictal evaluate`, on a few real people."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from rich.progress import Progress

from detectors.eeg.analyzers import DEFAULT_ANALYZERS
from detectors.models.model import load_model
from ictal.evaluation import training
from ictal.evaluation.corpus import find_entries

PEOPLE = ("chb02", "chb07", "chb22")


def ictal(*arguments):
    command = [Path(sys.executable).with_name("ictal"), *map(str, arguments)]
    # Boosting threads spin, and crawl when other tests share the cores.
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, env=env, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def folders(data):
    patients = [data / "seizures" / "chbmit" / f"sub-{name}" for name in PEOPLE]
    return [*patients, data / "background" / "eegmat"]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("features")


def test_training_is_reproducible_and_holds_on_a_patient_it_never_saw(
    data, folders, cache, tmp_path
):
    first, second = tmp_path / "first.npz", tmp_path / "second.npz"
    done = ictal("train", *folders, "--output", first, "--cache", cache)
    assert done.returncode == 0, done.stderr
    assert "no seizure until it has a background" in done.stderr
    written = {path: path.stat().st_mtime_ns for path in cache.iterdir()}
    ictal("train", *reversed(folders), "--output", second, "--cache", cache)
    assert first.read_bytes() == second.read_bytes()
    assert {path: path.stat().st_mtime_ns for path in cache.iterdir()} == written
    assert load_model(first).about["seizures"] == 8

    unseen = data / "seizures" / "chbmit" / "sub-chb09"
    report = json.loads(ictal("evaluate", unseen, "--model", first, "--format", "json").stdout)
    assert report["overall"]["found"] >= 2


def test_cross_validation_finds_seizures_of_people_who_were_left_out(folders, cache, tmp_path):
    plot = tmp_path / "plot.png"
    options = ("--cross-validate", "--format", "json", "--cache", cache, "--plot", plot)
    done = ictal("evaluate", *folders, *options)
    report = json.loads(done.stdout)
    assert report["overall"]["found"] >= 4
    assert report["sets"]["eegmat"]["false_alarms"] <= 1
    assert set(PEOPLE) < set(report["people"])
    assert "unmeasured" in done.stderr
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_no_fold_is_fitted_on_a_person_it_tests_in_any_folder(data, folders, cache, monkeypatch):
    entries = find_entries([*folders, data / "clips" / "chbmit-23ch" / "sub-chb01"])
    entries += find_entries([data / "seizures" / "chbmit" / "sub-chb01"])[:1]
    monkeypatch.setattr(training.FeatureCache, "prepare", lambda *_: None)
    monkeypatch.setattr(training, "fit", lambda people, *_: set(people))
    monkeypatch.setattr(training, "calibrate", lambda fitted, _: fitted)
    trainer = training.Trainer(entries, DEFAULT_ANALYZERS, cache, Progress(disable=True))
    everyone, folds = {one.person for one in entries}, trainer.person_folds()
    assert sorted(name for fold in folds for name in fold.people) == sorted(everyone)
    fitted_on = trainer.unseen_models(folds)
    assert all(fitted_on[one] == everyone - fold.people for fold in folds for one in fold.tested)
    for entry, people in trainer.unseen_models(trainer.set_folds()).items():
        assert people == everyone - {one.person for one in entries if one.dataset == entry.dataset}


def test_each_piece_of_a_recording_is_scored_alone(data):
    done = ictal("evaluate", data / "ictal/chbmit/sub-chb07", "--segments", "--format", "json")
    assert json.loads(done.stdout)["segments"]["chbmit"] == {
        "with_seizure": {"segments": 3, "seizure": 3, "possible_seizure": 0},
        "calm": {"segments": 3, "seizure": 0, "possible_seizure": 0},
    }


def test_the_table_gives_each_set_and_person_with_szcore_beside(folders):
    done = ictal("evaluate", folders[0])
    assert all(word in done.stdout for word in ("chbmit", "chb02", "SzCORE", "Gate"))
    assert "only if the model was not trained on these people" in done.stderr


def test_bad_input_gets_a_message_and_no_traceback(folders, cache, tmp_path):
    for arguments, cause in [
        (("evaluate", tmp_path), "holds no recording"),
        (("evaluate", folders[0], "--cross-validate", "--model", "x"), "cannot go with"),
        (("evaluate", folders[0], "--cross-validate", "--leave-sets-out"), "choose one"),
        (("evaluate", *folders, "--leave-sets-out", "--cache", cache), "without the set chbmit"),
        (
            ("train", *folders[2:], "--output", tmp_path / "m", "--cache", cache),
            "at least 2 people",
        ),
        (("train", folders[0], "--output", tmp_path / "no" / "m"), "a folder that exists"),
    ]:
        done = ictal(*arguments)
        assert (done.returncode, done.stdout) == (1, "")
        assert cause in done.stderr
        assert "Traceback" not in done.stderr
