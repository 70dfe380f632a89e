"""Senders that are late, restless or wrong, through a whole bed."""

import pytest

from app.ingest.feed import IngestError
from tests.support.bedside import T0
from tests.support.streaming import RATE_HZ, seconds, simulated

CALM, SEIZING = simulated(150), simulated(150, 45)


def shown(ward):
    return [(one.kind, one.state) for one in ward.alerts()]


def send_second(ward, feed, second, samples=CALM, ahead_s=0):
    at_s = second + ahead_s
    ward.send(feed, at_s, at_s * RATE_HZ, seconds(samples, second, second + 1))


@pytest.mark.parametrize(("first", "second"), [(None, None), ("a", None), (None, "b"), ("a", "b")])
def test_a_second_device_is_refused_while_the_first_one_sends(ward, first, second):
    ward.play(ward.connect(source_id=first), seconds(CALM, 0, 3))
    with pytest.raises(IngestError, match="another device is sending"):
        ward.connect(source_id=second)
    ward.wait(4)
    ward.connect(source_id=second)


@pytest.mark.parametrize("fast", [False, True])
def test_analysis_goes_on_after_one_chunk_whose_index_and_time_are_an_hour_ahead(ward, fast):
    feed = ward.connect()
    ward.play(feed, seconds(SEIZING, 0, 25), fast=fast)
    send_second(ward, feed, 25, SEIZING, ahead_s=3600)
    ward.play(feed, seconds(SEIZING, 26), 26, fast=fast)
    [alert] = ward.alerts("seizure")
    assert 40 < alert.detected_at.timestamp() - T0 < 50
    assert (alert.end_reason, ward.view.latest.time.timestamp() - T0) == ("resolved", 150)


def test_signal_at_half_of_real_time_is_an_alarm_until_it_has_caught_up(ward):
    feed = ward.connect()
    for second in range(35):
        ward.wait(2)
        send_second(ward, feed, second)
    assert (ward.view.state, shown(ward)) == ("degraded", [("signal_late", "active")])
    assert ward.view.lag_s == pytest.approx(35, abs=3)
    ward.play(feed, seconds(CALM, 35, 70), 35, fast=True)
    assert (ward.view.state, shown(ward)) == ("monitoring", [("signal_late", "closed")])


def test_a_sender_that_catches_up_after_an_outage_was_only_lost(ward):
    feed = ward.connect()
    ward.play(feed, seconds(CALM, 0, 10))
    ward.wait(100)
    for start_s in range(10, 110, 25):
        ward.play(feed, seconds(CALM, start_s, start_s + 25), start_s, fast=True)
        ward.wait(0.5)
    assert shown(ward) == [("signal_lost", "closed")]


def test_a_device_that_reconnects_under_new_names_and_sends_nothing_is_lost(ward):
    for number in range(35):
        feed = ward.connect(stream=f"eeg-{number}")
        ward.wait(1.75)
        ward.disconnect(feed, planned=False)
        ward.wait(0.25)
    assert (ward.view.state, shown(ward)) == ("blind", [("signal_lost", "active")])


def test_a_device_that_connects_and_ends_for_each_chunk_is_one_alarm_and_loses_no_seizure(ward):
    for second in range(130):
        feed = ward.connect()
        send_second(ward, feed, second, SEIZING)
        ward.disconnect(feed)
        ward.wait(1)
    assert shown(ward) == [("monitoring_stopped", "active"), ("seizure", "latched")]
    ward.play(ward.connect(), seconds(SEIZING, 130), 130)
    assert shown(ward)[0] == ("monitoring_stopped", "closed")
