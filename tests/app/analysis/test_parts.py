"""The small parts of the analysis, without a server."""

import asyncio
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from app.analysis.bed_queue import QUEUE_S
from app.analysis.signal_faults import CLEAR_S, RAISE_S, Debouncer
from app.analysis.worker import AnalysisWorker, Order
from app.clock import Clock
from detectors.conditioning.ring import RingBuffer
from ictal.recordings.clips import ClipRecorder
from ictal.scoring.burden import seizure_spans, total_s
from tests.support.streaming import simulated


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


def test_burden_counts_overlaps_once_and_only_its_period():
    times_s = [(0, 100), (1300, 1500), (4000, 4100), (4050, 4200)]
    others = [(2000, 2100, "ecg", False), (3000, 3100, "eeg", True)]
    spans = seizure_spans([*((*one, "eeg", False) for one in times_s), *others], 1400, 5000)
    assert (spans, total_s(spans)) == ([(1400, 1500), (4000, 4200)], 300)


def test_gaps_and_silence_do_not_count_as_monitored(ward):
    feed, calm = ward.connect(), simulated(150)
    ward.play(feed, calm, fast=True)
    ward.play(feed, calm, 1000, fast=True)
    status = ward.bed.monitor.status
    assert [status.usable_s(now_s) for now_s in (1150, 3700, 4700, 9000)] == [294, 197, 50, 0]


def two_queues(monkeypatch, worker, analysis, receive):
    monkeypatch.setattr("app.analysis.worker.BedAnalysis", lambda *_: analysis)
    return [worker.open(Order(name, name, None, receive, print)) for name in "ab"]


def test_a_fast_sender_does_not_delay_another_bed(monkeypatch):
    order, hold = [], threading.Event()
    analysis = SimpleNamespace(run=lambda command, lag_s: order.append(command) or [])

    async def check():
        worker = AnalysisWorker(Clock(), hold.wait)
        fast, other = two_queues(monkeypatch, worker, analysis, print)
        for _ in range(round(QUEUE_S) + 1):
            fast.put("fast", signal_s=1)
        other.put("early", due=False)
        other.put("other")
        assert (fast.full, other.full) == (True, False)
        hold.set()
        await fast.ask()
        worker.stop()
        assert not fast.full

    asyncio.run(check())
    assert order[:4] == ["fast", "early", "other", "fast"]


def test_beds_gather_while_the_analysis_rests_but_a_flush_does_not_wait(monkeypatch):
    monkeypatch.setattr("app.analysis.turns.REST_S", 600)
    analysis, done = SimpleNamespace(run=lambda command, lag_s: [command]), []

    async def check():
        worker = AnalysisWorker(Clock(), lambda: None)
        first, second = two_queues(monkeypatch, worker, analysis, done.extend)
        first.put("first")
        while not done:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        second.put("second")
        await asyncio.wait_for(first.ask(), 60)
        worker.stop()

    asyncio.run(check())
    assert done == ["first", "second"]


@pytest.mark.parametrize(("end_s", "length_s"), [(400, 390), (2000, 600)])
def test_a_clip_outlasts_the_ring_buffer_up_to_its_cap(end_s, length_s):
    ring, clips = RingBuffer(("Cz",), rate_hz=2, capacity_s=240), []
    recorder = ClipRecorder(before_s=60, longest_s=600)
    for second in range(1, 800):
        ring.write(second, np.full((1, 2), second - 1.0))
        if second == 110:
            recorder.begin("a", 100.0, earliest_s=0)
        if second == end_s + 10:
            recorder.end("a", end_s)
        clips += recorder.gather([ring], second)
    assert (clips[-1].start_s, clips[-1].onset_s) == (40, 60)
    assert clips[-1].traces[0].samples[::2].tolist() == list(range(40, 40 + length_s))
    assert not recorder
