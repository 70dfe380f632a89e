"""A user's analyzer, as an object and from a package of its own."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ictal
from detectors.eeg.analyzers import checked
from detectors.models.model import load_model, with_analyzers
from detectors.models.weighing import weigh
from tests.support.recording_files import SEIZURE

PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "lab_analyzers"
version = "1"
[project.entry-points."ictal.analyzers"]
size = "lab_analyzers:Size"
coin = "lab_analyzers:Coin"
broken = "lab_analyzers:Missing"
"""
MODULE = """
import numpy as np

class Size:
    name = "size"

    def measure(self, windows, rate_hz):
        return np.log(np.abs(np.diff(windows)).mean(axis=1) * windows.std(axis=1))[:, None]

    def fit(self, measures, seizure):
        return {"middle": (measures[seizure].mean() + measures[~seizure].mean()) / 2}

    def score(self, parameters, measures):
        return 10 * (measures[:, 0] - parameters["middle"])

class Coin:
    name = "coin"

    def opinion(self, windows, rate_hz):
        return np.sign(windows[:, 100])
"""


class Loud:
    name = "loud"

    def opinion(self, windows, rate_hz):
        return 2 * np.log(windows.std(axis=1))


class Failing:
    name = "failing"

    def opinion(self, windows, rate_hz):
        windows[:] = 0
        raise RuntimeError("no weights")


def test_an_object_gives_its_opinion_and_one_that_fails_changes_no_alarm(data):
    [plain] = ictal.score(data / SEIZURE).events
    result = ictal.score(data / SEIZURE, analyzers=[Failing(), Loud])
    [event] = result.events
    assert (event.detected_s, event.belief) == (plain.detected_s, plain.belief)
    assert event.evidence.opinions.pop("loud") > 0.8
    assert event.evidence.opinions == plain.evidence.opinions
    assert "failing: RuntimeError('no weights')" in result.warnings[-1]
    with pytest.raises(TypeError, match="needs `opinion`"):
        ictal.score(data / SEIZURE, analyzers=[type("Bare", (), {"name": "bare"})])


def test_an_installed_package_is_trained_with_weighed_and_shown(data, tmp_path):
    source, site, model = tmp_path / "source", tmp_path / "site", tmp_path / "model.npz"
    source.mkdir()
    (source / "pyproject.toml").write_text(PROJECT)
    (source / "lab_analyzers.py").write_text(MODULE)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", site, source]
    subprocess.run(install, check=True, capture_output=True)

    def run(*arguments):
        paths = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
        env = os.environ | {"PYTHONPATH": paths, "OMP_NUM_THREADS": "1"}
        command = [Path(sys.executable).with_name("ictal"), *map(str, arguments)]
        done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done

    people = [data / "seizures/chbmit" / f"sub-{name}" for name in ("chb02", "chb07", "chb22")]
    trained = run("train", *people, "--output", model)
    assert "lab_analyzers:Missing cannot be loaded" in trained.stderr
    weights = {line.split()[2]: float(line.split()[-1]) for line in trained.stdout.splitlines()[1:]}
    assert (weights.keys(), weights["coin"]) == ({"coin", "size"}, 0)
    scored = json.loads(run("score", data / SEIZURE, "--model", model, "--format", "json").stdout)
    assert scored["events"][0]["evidence"]["opinions"]["size"] > 0.8


def test_training_weighs_what_adds_to_the_forests_and_the_weight_moves_the_alarm(data):
    random = np.random.default_rng(0)
    seizure = random.random(4000) < 0.2
    evidence, telling, chance = random.normal(size=(3, 4000)) + np.outer([2, 1, 0], seizure)
    weights = weigh(evidence, {"telling": telling, "chance": chance, "wrong": -telling}, seizure)
    assert (weights["telling"] > 0.2, weights["chance"], weights["wrong"]) == (True, 0, 0)

    model = with_analyzers(load_model(), [checked(Loud)])
    weighed = replace(model, combiner=replace(model.combiner, analyzer_weights={"loud": 3.0}))
    [before], [after] = (
        ictal.score(data / SEIZURE, model=ictal.Model(one)).events for one in (model, weighed)
    )
    assert 70 < after.detected_s < before.detected_s
