"""Reads the formats that MNE knows."""

import re
import sys
import threading
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from ictal.recordings.formats.libraries import check_beside, library, reading_with_library
from ictal.recordings.formats.mne_raw import from_raw
from ictal.recordings.formats.scratch import Scratch
from ictal.recordings.recording import Recording

BY_SUFFIX = {
    ".cnt": "Neuroscan or ANT",
    ".mff": "EGI",
    ".cdt": "Curry",
    ".dat": "Curry or BCI2000",
    ".data": "Nicolet",
    ".nedf": "Neuroelectrics",
    ".nxe": "eXimia",
    ".ns3": "Blackrock",
    ".mefd": "MEF",
    ".ds": "CTF",
    ".sqd": "KIT",
    ".con": "KIT",
}
"""Those that Ictal cannot tell by their content."""
FOLDER_SUFFIXES = (".mff", ".mefd", ".ds")

_OPENING = threading.Lock()
_MAX_HEADER_BYTES = 1 << 22
_NAMED_FILE = re.compile(r"^\s*(?:data|marker)file\s*[=:](.*(?:\n[ \t].*)*)", re.I | re.M)


def open_with_mne(path: Path, format: str, suffix: str) -> Recording:
    """MNE goes by the suffix, so a file that has another is read through a link with `suffix`."""
    mne = library("mne", format)
    if path.suffix.lower() != suffix:
        scratch = Scratch()
        linked = scratch.link(path, f"recording{suffix}")
        return scratch.kept_for(open_with_mne(linked, format, suffix))
    path = path.absolute()
    guard = partial(reading_with_library, format, path.parent)
    if suffix == ".vhdr":
        with path.open(encoding="latin-1") as header:
            for name in _NAMED_FILE.findall(header.read(_MAX_HEADER_BYTES)):
                check_beside(path, name.strip())
    with guard():
        # Persyst's reader prints, and standard output may carry a result.
        with _OPENING, redirect_stdout(sys.stderr):
            raw = mne.io.read_raw(path, preload=False, verbose="critical")
        # Some readers follow links, as those of a data set under git-annex.
        for name in filter(None, raw.filenames):
            if Path(name) not in {one.resolve() for one in path.parent.iterdir()}:
                check_beside(path, name)
        return from_raw(raw, guard)
