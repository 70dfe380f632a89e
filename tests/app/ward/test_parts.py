"""The ward's small parts, without a server."""

import asyncio
import threading

import numpy as np
import pytest

from app.ward import burden
from app.ward.analyst import QUEUE_S, Analyst
from app.ward.debounce import CLEAR_S, RAISE_S, Debouncer
from app.ward.recorder import Recorder
from detectors.conditioning.ring import RingBuffer


def changes(pattern):
    debouncer, states = Debouncer(), [False]
    for bad in pattern:
        debouncer.update({"Fp1": "flat"} if bad else {})
        states.append("Fp1" in debouncer.lasting)
    return np.flatnonzero(np.diff(states)).tolist()


def test_a_fault_is_raised_when_it_lasts_and_clears_by_itself():
    assert changes([True] * 20 + [False] * 20) == [RAISE_S - 1, 20 + CLEAR_S - 1]
    assert changes(([True] * (RAISE_S - 1) + [False] * 30) * 5) == []


@pytest.mark.parametrize("period_s", [1, 3, 8])
def test_a_fault_that_comes_and_goes_is_raised_once(period_s):
    assert len(changes(([True] * period_s + [False] * period_s) * 100)) == 1


def test_burden_counts_overlaps_once_and_only_the_last_hour():
    spans = [(0, 100), (1300, 1500), (4000, 4100), (4050, 4200)]
    found = burden.measure(spans, 5000, stay_s=5000, monitored_s=1800)
    assert (found.seizures, found.seizure_s, found.monitored_share) == (3, 300, 0.5)


def test_gaps_and_silence_do_not_count_as_monitored():
    coverage = burden.Coverage()
    for second in (*range(1, 4001), *range(5001, 5101)):
        coverage.add(second, usable=second > 100)
    assert coverage.usable_s(5100) == 2600
    assert coverage.usable_s(5700) == 2000
    assert coverage.usable_s(9000) == 0


def test_a_fast_sender_or_a_failure_does_not_delay_another_bed():
    analyst, order, hold = Analyst(), [], threading.Event()
    fast, failing, other = analyst.lane(), analyst.lane(), analyst.lane()
    fast.put(hold.wait)
    for _ in range(round(QUEUE_S) + 1):
        fast.put(lambda: order.append("fast"), signal_s=1)
    failing.put(lambda: 1 / 0)
    other.put(lambda: order.append("early"), due=False)
    other.put(lambda: order.append("other"))
    assert (fast.full, other.full) == (True, False)
    hold.set()
    asyncio.run(fast.drained())
    analyst.stop()
    assert order[:3] == ["early", "other", "fast"]
    assert not fast.full


@pytest.mark.parametrize(("end_s", "length_s"), [(400, 390), (2000, 600)])
def test_a_clip_outlasts_the_ring_buffer_up_to_its_cap(end_s, length_s):
    ring, clips = RingBuffer(("Cz",), rate_hz=2, capacity_s=240), []
    recorder = Recorder(600, lambda key, clip: clips.append(clip))
    for second in range(1, 800):
        ring.write(second, np.full((1, 2), second - 1.0))
        if second == 110:
            recorder.begin(1, 100.0, earliest_s=0, offset_s=1000.0)
        if second == end_s + 10:
            recorder.end(1, end_s)
        recorder.gather([ring], second)
    assert (clips[-1].start, clips[-1].onset_s) == (1040, 60)
    assert clips[-1].traces[0].samples[::2].tolist() == list(range(40, 40 + length_s))
    assert not recorder
