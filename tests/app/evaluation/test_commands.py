"""`ictal train` and `ictal evaluate`, on a few real people."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from rich.progress import Progress

from app.evaluation import training
from app.evaluation.corpus import find_entries
from detectors.eeg.analyzers import DEFAULT_ANALYZERS
from detectors.models.model import load_model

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
    folds = list(
        training.Trainer(entries, DEFAULT_ANALYZERS, cache, Progress(disable=True)).folds()
    )
    everyone = {one.person for one in entries}
    assert sorted(name for fold in folds for name in fold.tested) == sorted(everyone)
    assert all(fold.fitted == everyone - set(fold.tested) for fold in folds)


def test_the_table_gives_each_set_and_person_with_szcore_beside(folders):
    done = ictal("evaluate", folders[0])
    assert all(word in done.stdout for word in ("chbmit", "chb02", "SzCORE", "Gate"))
    assert "only if the model was not trained on these people" in done.stderr


def test_bad_input_gets_a_message_and_no_traceback(folders, cache, tmp_path):
    for arguments, cause in [
        (("evaluate", tmp_path), "holds no recording"),
        (("evaluate", folders[0], "--cross-validate", "--model", "x"), "cannot go with"),
        (("train", folders[0], "--output", tmp_path / "m", "--cache", cache), "at least 2 people"),
        (("train", folders[0], "--output", tmp_path / "no" / "m"), "a folder that exists"),
    ]:
        done = ictal(*arguments)
        assert (done.returncode, done.stdout) == (1, "")
        assert cause in done.stderr
        assert "Traceback" not in done.stderr
