"""Reads MATLAB files: EEGLAB's through MNE, and plain arrays whole, as the libraries load them."""

import math
from pathlib import Path

from ictal.recordings.formats.arrays.samples import from_array
from ictal.recordings.formats.arrays.variables import from_variables
from ictal.recordings.formats.libraries import library, reading_with_library
from ictal.recordings.formats.mne_files import open_with_mne
from ictal.recordings.recording import Recording, RecordingError

_EEGLAB_FIELDS = {"nbchan", "srate", "pnts", "chanlocs"}
_MOST_VALUES = 1 << 28
"""2 GB in memory. A small file can claim far more, since MATLAB compresses."""


def open_matlab(path: Path, rate_hz: float | None) -> Recording:
    from scipy import io

    with path.open("rb") as file, reading_with_library("MATLAB"):
        is_hdf = file.read(10) == b"MATLAB 7.3"
        shapes = {} if is_hdf else {name: shape for name, shape, _ in io.whosmat(file)}
        if sum(map(math.prod, shapes.values())) > _MOST_VALUES:
            raise RecordingError("the MATLAB file is too large to load; export it as EDF or .npy")
        if path.suffix.lower() == ".set" or shapes.keys() >= _EEGLAB_FIELDS:
            return open_with_mne(path, "EEGLAB", ".set")
        if is_hdf:
            variables = library("pymatreader", "MATLAB 7.3").read_mat(path)
        else:
            variables = io.loadmat(file, simplify_cells=True)
    inner = variables.get("EEG", variables)
    if isinstance(inner, dict) and inner.keys() >= _EEGLAB_FIELDS:
        return open_with_mne(path, "EEGLAB", ".set")
    return from_variables(variables, rate_hz, lambda _, array, rate_hz: from_array(array, rate_hz))
