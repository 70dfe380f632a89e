import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

from detectors.models.boosting import DEPTH, average, export
from detectors.models.model import SHIPPED, ModelError, load_model, save_model
from detectors.models.sampling import Reservoir
from detectors.pipeline import Pipeline
from tests.support.deciding import layout_of


def test_plain_arrays_score_as_scikit_learn_does_also_with_missing_values():
    random = np.random.default_rng(0)
    rows = random.normal(size=(2000, 6)).astype(np.float32)
    labels = rows[:, 0] * rows[:, 1] + rows[:, 2] > 0.5
    rows[labels & (random.random(2000) < 0.3), 3] = np.nan
    classifier = HistGradientBoostingClassifier(max_iter=20, max_depth=DEPTH).fit(rows, labels)
    fresh = random.normal(size=(500, 6)).astype(np.float32)
    fresh[random.random(fresh.shape) < 0.1] = np.nan
    forest, expected = export(classifier), classifier.decision_function(fresh)
    assert forest.score(fresh) == pytest.approx(expected, abs=1e-5)
    assert average([forest, forest]).score(fresh) == pytest.approx(expected, abs=1e-5)


def test_a_reservoir_follows_the_weights_across_batches():
    reservoir = Reservoir(10_000, np.random.default_rng(0))
    reservoir.add(np.array([[0], [1]]), np.array([1.0, 2.0]))
    reservoir.add(np.array([[2], [3]]), np.array([0.0, 7.0]))
    shares = np.bincount(reservoir.rows[:, 0].astype(int)) / 10_000
    assert shares == pytest.approx([0.1, 0.2, 0, 0.7], abs=0.02)


def test_a_model_is_saved_as_it_was_loaded(tmp_path):
    save_model(load_model(), tmp_path / "copy.npz")
    with np.load(SHIPPED) as shipped, np.load(tmp_path / "copy.npz") as copy:
        np.testing.assert_equal(dict(copy), dict(shipped))


def altered(tmp_path, header=None, **changes):
    with np.load(SHIPPED) as archive:
        arrays = dict(archive)
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    arrays["header"] = np.frombuffer(text.encode(), np.uint8)
    np.savez(tmp_path / "model.npz", **arrays | changes)
    return tmp_path / "model.npz"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"header": {"format_version": 3}}, "format version 3.*upgrade Ictal"),
        (
            {"header": {"analyzers": ["fifth"], "analyzer_weights": {"fifth": 1}}},
            "unknown analyzer 'fifth'",
        ),
        ({"header": {"thresholds": {"low": 2, "normal": 2, "high": 2}}}, "outside 0 to 1"),
        ({"warm.features": np.full((400, 31), 9999)}, "damaged"),
        ({"warm.leaves": np.zeros((1, 32))}, "complete trees"),
        ({"weights": np.array([print], object)}, "pickle"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(tmp_path, changes, cause):
    with pytest.raises(ModelError, match=cause):
        load_model(altered(tmp_path, **changes))


def test_other_files_are_not_models(tmp_path):
    with pytest.raises(ModelError, match="cannot read"):
        load_model(tmp_path / "missing.npz")
    empty = io.BytesIO()
    zipfile.ZipFile(empty, "w").close()
    for content in (b"", b"text", SHIPPED.read_bytes()[:5000], empty.getvalue()):
        (tmp_path / "other").write_bytes(content)
        with pytest.raises(ModelError, match=r"not (an )?Ictal"):
            load_model(tmp_path / "other")


@pytest.mark.parametrize(
    ("name", "expected"),
    [("first", [0, 0.670, 0.983, 0.998, 0.999]), ("second", [0.0, 0.297, 0.919, 0.987, 0.361])],
)
def test_a_model_of_each_format_still_gives_its_beliefs(name, expected):
    """This also fails if a feature changes its meaning under a model that was fitted on it."""
    pipeline = Pipeline(load_model(Path(__file__).parent / "formats" / f"{name}.npz"))
    time_s = np.arange(80 * 128) / 128
    rhythm = 60 * (time_s > 60) * np.sin(2 * np.pi * 4.3 * time_s + np.sin(time_s))
    background = np.convolve(np.random.default_rng(0).normal(0, 8, len(time_s)), np.ones(6), "same")
    pipeline.open("eeg", layout_of(["C3-P3"], 128))
    decisions = pipeline.push("eeg", 0.0, (background + rhythm)[:, None])
    beliefs = [one.eeg.mass.belief for one in decisions[62:67]]
    assert beliefs == pytest.approx(expected, abs=0.02)
