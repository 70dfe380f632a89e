import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.ingest.clock import StreamClock
from app.ingest.feed import IngestError
from detectors.conditioning.seconds import SecondCutter
from ictal.streams import StreamDescription

T0, RATE = 1767225600.0, 256


class Bedside:
    """A clock before a real cutter, which raises if time runs back."""

    def __init__(self, rate_hz=RATE, source_id="run"):
        self.clock, self.notices, self.seconds = StreamClock(), [], []
        self.begin(rate_hz, source_id)

    def begin(self, rate_hz=RATE, source_id="run"):
        if rate_hz != getattr(self, "rate_hz", None):
            self.rate_hz, self.cutter = rate_hz, SecondCutter(1, rate_hz)
        channels = [{"label": "Cz"}]
        self.clock.begin(StreamDescription(rate_hz=rate_hz, channels=channels, source_id=source_id))

    def send(self, time, index, count, first_value=0):
        placement = self.clock.place(time, index, count)
        self.notices += placement.notices
        values = np.arange(first_value, first_value + count, dtype=float)[:, None]
        for start_s, first, stop in placement.spans:
            cut = self.cutter.cut(start_s, values[first:stop])
            self.seconds += [(end_s, rows.tobytes()) for end_s, rows in cut]
        return placement

    def run(self, from_s, to_s, stamp=lambda s: s, *, indexed=True, size=64):
        for at in range(from_s * self.rate_hz, to_s * self.rate_hz, size):
            self.send(T0 + stamp(at / self.rate_hz), at if indexed else None, size, at)
        return self

    @property
    def kinds(self):
        return [notice.kind for notice in self.notices]

    @property
    def now_s(self):
        return self.clock.source_time(self.clock.end_s) - T0

    @property
    def has_gap(self):
        ends = [end_s for end_s, _ in self.seconds]
        missing = any(np.isnan(np.frombuffer(rows)).any() for _, rows in self.seconds)
        return missing or ends != list(range(1, len(ends) + 1))


@given(
    runs=st.lists(
        st.tuples(st.integers(1, 3000), st.integers(-1500, 1500)), min_size=1, max_size=6
    ),
    sizes=st.lists(st.integers(1, 4000), min_size=1, max_size=5).filter(lambda s: sum(s) > 60),
    index_mode=st.sampled_from(["none", "runs on", "jumps"]),
)
def test_exact_timestamps_give_the_same_seconds_for_any_chunking(runs, sizes, index_mode):
    def play(sizes):
        bedside, tick, index, sent, turn = Bedside(), 0, 0, 0, 0
        for length, step in runs:
            while length:
                count = min(length, sizes[turn % len(sizes)])
                bedside.send(T0 + tick / RATE, None if index_mode == "none" else index, count, sent)
                tick, index, sent = tick + count, index + count, sent + count
                length, turn = length - count, turn + 1
            tick += step
            index += max(step, 0) if index_mode == "jumps" else 0
        return bedside.seconds, bedside.notices, bedside.now_s

    assert play(sizes) == play([10**6])


@given(
    rate_hz=st.sampled_from([64, 173.61, 256, 5000]),
    chunks=st.lists(
        st.tuples(
            st.floats(-6, 6) | st.floats(-0.2, 0.2), st.integers(-300, 300), st.floats(0.01, 6)
        ),
        max_size=40,
    ),
)
def test_time_never_runs_back_whatever_the_source_says(rate_hz, chunks):
    bedside, time, index = Bedside(rate_hz), T0, 10**6
    for slip_s, skip, length_s in chunks:
        count = math.ceil(length_s * rate_hz)
        bedside.send(time + slip_s, index + skip, count)
        time, index = time + slip_s + count / rate_hz, index + skip + count
    ends = [end_s for end_s, _ in bedside.seconds]
    assert ends == sorted(set(ends))


@pytest.mark.parametrize("step_s", [1, 5, 3600])
def test_a_step_back_is_reported_and_leaves_no_gap(step_s):
    bedside = Bedside().run(0, 20).run(20, 40, lambda s: s - step_s)
    assert [(one.kind, one.size_s) for one in bedside.notices] == [("step_back", step_s)]
    assert bedside.seconds == Bedside().run(0, 40).seconds
    assert bedside.now_s == 40 - step_s
    assert bedside.clock.source_time(19) == T0 + 19


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("step_s", [1, 5, 43200])
def test_a_step_forward_is_a_gap_with_true_times(step_s, indexed):
    bedside = Bedside().run(0, 20, indexed=indexed)
    bedside.run(20, 40, lambda s: s + step_s, indexed=indexed)
    assert [(one.kind, one.size_s) for one in bedside.notices] == [("gap", step_s)]
    assert bedside.seconds[-1][0] == bedside.now_s == 40 + step_s


def test_an_index_jump_is_a_gap_at_once():
    bedside = Bedside().run(0, 10)
    assert bedside.send(T0 + 10.5, 10 * RATE + 128, 64).spans == [(10.5, 0, 64)]
    assert bedside.kinds == ["gap"]


@pytest.mark.parametrize("index", [0, 2**63])
def test_a_counter_that_wraps_or_leaps_while_time_goes_on_loses_nothing(index):
    bedside = Bedside().run(0, 10)
    assert bedside.send(T0 + 10, index, 64) == ([(10, 0, 64)], 0, [])


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize(
    "stamp",
    [
        lambda s: s // 2 * 2,
        lambda s: (s // 3 + 1) * 3,
        lambda s: 33 if 30 <= s < 33 else s,
        lambda s: s + np.random.default_rng(round(4 * s)).uniform(0, 1.5),
    ],
    ids=["early bunches", "late bunches", "one stall", "jitter"],
)
def test_bunched_timestamps_give_no_gap_and_the_same_seconds(stamp, indexed):
    bedside = Bedside().run(0, 300, stamp, indexed=indexed)
    assert bedside.notices == []
    assert bedside.seconds == Bedside().run(0, 300).seconds


@pytest.mark.parametrize("true_hz", [256.05, 255.95])
def test_times_follow_a_drifting_source_for_hours(true_hz):
    bedside = Bedside().run(0, 3 * 3600, lambda s: s * RATE / true_hz, size=256)
    assert bedside.now_s == pytest.approx(3 * 3600 * RATE / true_hz, abs=0.05)
    assert bedside.notices == []
    assert not bedside.has_gap


@pytest.mark.parametrize("true_hz", [128, 250, 500])
def test_a_wrong_rate_is_reported_once_and_times_still_follow(true_hz):
    bedside = Bedside().run(0, 40, lambda s: s * RATE / true_hz)
    reported = list(bedside.kinds)
    bedside.run(40, 300, lambda s: s * RATE / true_hz)
    assert bedside.kinds == reported
    assert reported.count("wrong_rate") == 1
    assert bedside.clock.measured_rate_hz == pytest.approx(true_hz, rel=0.01)
    assert bedside.now_s == pytest.approx(300 * RATE / true_hz, abs=0.5)


@pytest.mark.parametrize("time", [math.nan, math.inf, -1.0, T0 * 1000])
def test_an_absurd_time_is_refused_and_changes_nothing(time):
    bedside = Bedside().run(0, 5)
    with pytest.raises(IngestError, match="Unix time in seconds"):
        bedside.send(time, 5 * RATE, 64)
    assert bedside.run(5, 10).seconds == Bedside().run(0, 10).seconds


def test_a_resumed_run_skips_what_was_received():
    bedside = Bedside().run(0, 10)
    bedside.begin()
    assert bedside.clock.next_index == 10 * RATE
    assert bedside.send(T0 + 8, 8 * RATE, RATE) == ([], RATE, [])
    assert bedside.send(T0 + 9, 9 * RATE, 2 * RATE) == ([(10, RATE, 2 * RATE)], RATE, [])


@pytest.mark.parametrize("source_id", [None, "another run"])
def test_a_new_run_with_the_same_timestamps_is_analysed_again(source_id):
    bedside = Bedside().run(0, 10)
    bedside.begin(source_id=source_id)
    assert bedside.clock.next_index is None
    assert len(bedside.run(0, 10).seconds) == 20
    assert (bedside.kinds, bedside.now_s) == (["step_back"], 10)


def test_a_new_run_at_another_rate_keeps_its_true_time():
    bedside = Bedside().run(0, 10)
    bedside.begin(500)
    assert bedside.send(T0 + 11.5, 0, 500).spans == [(11.5, 0, 500)]
