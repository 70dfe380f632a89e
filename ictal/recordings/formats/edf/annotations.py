"""The annotations of an EDF+ or BDF+ file."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ictal.recordings.formats.edf.header import Header
from ictal.recordings.recording import Annotation

MOST_ANNOTATIONS = 10_000
_LONGEST_TEXT = 4000
_NUMBER = rb"[0-9]{1,9}(?:\.[0-9]{0,30})?"
_LIST = re.compile(rb"([+-]%b)(?:\x15(%b))?\x14(.+)" % (_NUMBER, _NUMBER), re.DOTALL)


def read_annotations(path: Path, header: Header, records: int, origin_s: float) -> list[Annotation]:
    """The first MOST_ANNOTATIONS, in order. What is not well formed is passed over."""
    found = islice(_annotations(path, header, records, origin_s), MOST_ANNOTATIONS)
    return sorted(found, key=lambda one: one.onset_s)


def _annotations(path: Path, header: Header, records: int, origin_s: float) -> Iterator[Annotation]:
    signals = [one for one in header.signals if one.is_annotations]
    with path.open("rb", buffering=0) as file:
        for record in range(records if signals else 0):
            for signal in signals:
                first = header.data_offset + record * header.record_bytes
                file.seek(first + signal.first_sample * header.sample_bytes)
                yield from annotations_in(file.read(signal.samples * header.sample_bytes), origin_s)


def annotations_in(raw: bytes, origin_s: float = 0.0) -> Iterator[Annotation]:
    """Those in one record's bytes of one annotation signal."""
    lists = raw.rstrip(b"\0").split(b"\0")
    for onset, length, texts in (one.groups() for one in map(_LIST.match, lists) if one):
        for text in filter(None, map(_decoded, texts.split(b"\x14"))):
            yield Annotation(float(onset) - origin_s, float(length) if length else None, text)


def _decoded(raw: bytes) -> str:
    """The format asks for UTF-8, and older recorders write Latin-1."""
    try:
        return raw.decode()[:_LONGEST_TEXT].strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1")[:_LONGEST_TEXT].strip()
