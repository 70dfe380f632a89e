"""An LSL stream of markers, such as a patient's button, whose samples become notes."""

from typing import Any

import numpy as np

from app.ingest.lsl.inlet import Inlet

PREFIX = "markers:"
"""Before a stream's name, it asks for the marker stream. An amplifier's may share its name."""
_LONGEST_TEXT = 4000
_MOST_AT_ONCE = 10
"""For each poll. It bounds the notes that a stream which is no marker stream can make."""


class MarkerInlet(Inlet):
    def pull_markers(self) -> list[tuple[float, str]]:
        """Each with its Unix time. It returns at once."""
        samples, stamps = self._ask("pull_chunk", 0.0, _MOST_AT_ONCE)
        if not len(stamps):
            return []
        times = self._to_unix(np.asarray(stamps)).tolist()
        texts = (", ".join(map(_text, row)).replace("\0", "").strip(", ") for row in samples)
        return [
            (at, text[:_LONGEST_TEXT] or "Marker") for at, text in zip(times, texts, strict=True)
        ]


def carries_markers(info: Any) -> bool:
    return bool(info.nominal_srate() == 0 and info.channel_count() > 0)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
