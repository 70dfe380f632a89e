import numpy as np
import pytest

from app.analysis.commands import Samples, Stop
from app.beds.input.joining import ChunkJoiner


def quarter(start_s, stream="eeg", offset_s=0.0):
    return Samples(stream, start_s, np.full((64, 2), start_s), offset_s)


def test_a_seconds_chunks_are_passed_on_as_one_when_the_last_comes():
    passed, chunks = [], [quarter(at / 4) for at in range(4)]
    joiner = ChunkJoiner(lambda *given: passed.append(given))
    for chunk in chunks:
        assert not passed
        joiner.add(chunk, chunk is chunks[-1], 0.25)
    [(joined, due, signal_s)] = passed
    assert (joined.start_s, due, signal_s) == (0.0, True, 1.0)
    assert joined.samples.tolist() == [row for one in chunks for row in one.samples.tolist()]


@pytest.mark.parametrize(
    "other", [quarter(0.25 + 1 / 256), quarter(0.25, "ecg"), quarter(0.25, offset_s=9.0), Stop()]
)
def test_what_does_not_follow_on_stays_apart_and_in_order(other):
    passed, first = [], quarter(0.0)
    joiner = ChunkJoiner(lambda command, due, _: passed.append((id(command), due)))
    joiner.add(first, False, 0.25)
    joiner.add(other, True, 0.25)
    joiner.release()
    assert passed == [(id(first), False), (id(other), True)]
