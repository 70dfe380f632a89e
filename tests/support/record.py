"""A stay's record, as the API gives it."""

import base64
from datetime import UTC, datetime

import edfio
import numpy as np

from ictal.recordings.reading import open_recording


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat()


def stay_of(server, bed):
    """The path of the stay in this bed."""
    return f"/v1/admissions/{server.bed(bed)['admission_id']}"


def download(server, stay, path, **params):
    answer = server.http.get(f"{stay}/signal{path.suffix}", params=params)
    path.write_bytes(answer.raise_for_status().content)
    return path


def runs_in(path):
    """Each stretch without a gap, as its second in the file and its samples."""
    recording, runs = open_recording(path), []
    rate_hz = recording.streams[0].rate_hz
    for piece in recording.pieces():
        if runs and abs(runs[-1][0] + len(runs[-1][1]) / rate_hz - piece.start_s) < 1e-3:
            runs[-1][1] = np.concatenate([runs[-1][1], piece.samples])
        else:
            runs.append([piece.start_s, piece.samples])
    return runs


def marks_in(path):
    return [tuple(one) for one in edfio.read_edf(path).annotations]


def traces_of(segment):
    values = np.frombuffer(base64.b64decode(segment["data"]), "<f4")
    return dict(zip(segment["labels"], values.reshape(len(segment["labels"]), -1), strict=True))
