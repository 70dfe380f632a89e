"""Plays a recording through a pipeline, as fast as it goes."""

from collections.abc import Callable, Iterator

from detectors.decisions import Decision
from detectors.pipeline import Pipeline
from ictal.recordings.recording import Piece, Recording
from ictal.recordings.selection import Selection, select_streams, slices


def feed(
    recording: Recording,
    pipeline: Pipeline,
    selection: Selection | None = None,
    *,
    before: Callable[[Piece], None] | None = None,
) -> Iterator[Decision]:
    """Open the chosen streams and push all their samples. The caller then calls `finish`.

    `before` sees each slice ahead of the pipeline, after the decisions of all earlier ones.
    Raises RecordingError if the recording cannot be read, or has nothing to analyse.
    """
    selection = selection or select_streams(recording)
    for chosen in selection.streams:
        pipeline.open(chosen.stream.name, chosen.layout)
    for piece in slices(recording, selection):
        if before:
            before(piece)
        yield from pipeline.decide(piece.stream, piece.start_s, piece.samples)
