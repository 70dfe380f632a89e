"""Runs samples or excerpts through a pipeline."""

from dataclasses import replace

from detectors.conditioning.layout import Channel, understand
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import find_entries
from ictal.evaluation.excerpts import read_excerpt
from ictal.recordings.reading import open_recording
from ictal.scoring.feed import feed


def doubting_model(*, alarming=False):
    """The shipped one, changed so that without a background any clear rhythm gets the same grade:
    a possible seizure, or with `alarming` a seizure."""
    model = load_model()
    shifts = {"cold_shift": 1.5 if alarming else -8.0, "possible_shift": 1.5}
    return replace(model, combiner=replace(model.combiner, **shifts))


def layout_of(labels, rate_hz=256, unit="uV"):
    return understand([Channel(label, unit) for label in labels], rate_hz)


def opened(labels, rate_hz=256, **options):
    pipeline = Pipeline(load_model(), **options)
    pipeline.open("eeg", layout_of(labels, rate_hz))
    return pipeline


def decide(labels, samples, rate_hz=256):
    return opened(labels, rate_hz).push("eeg", 0.0, samples)


def episodes_of(decisions, pipeline=None):
    """The newest copy of each. With the pipeline, what is still open is ended."""
    changes = [one for decision in decisions for one in decision.episodes]
    changes += pipeline.finish() if pipeline else ()
    return list({one.number: one for one in changes}.values())


def real(data, folder, run=""):
    """The first recording below the folder whose name holds `run`, as an excerpt."""
    entry = next(one for one in find_entries([data / folder]) if run in one.path.name)
    return read_excerpt(open_recording(entry.path), entry.seizures, [(0, 1e9)])


def play(excerpt, model=None, **options):
    """Decisions and episodes."""
    pipeline = Pipeline(model or load_model(), **options)
    decisions = list(feed(excerpt.recording(), pipeline))
    return decisions, episodes_of(decisions, pipeline)
