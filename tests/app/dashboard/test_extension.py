"""A modality, a finding and an alarm kind are one file and one registration each."""

import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.server import Server
from tests.support.streaming import LABELS, RATE_HZ, Device, seconds, simulated


@pytest.fixture
def extended(tmp_path):
    server = Server(tmp_path / "data", env={"PYTHONPATH": str(Path(__file__).parents[3])})
    server.command = [sys.executable, "-m", "tests.app.extension.serve"]
    yield server.start()
    server.http.close()
    server.stop()


def test_they_reach_fusion_the_api_the_trends_and_the_alarm_bar(extended, screens):
    signal = np.c_[simulated(150), np.repeat([0, 5], [60 * RATE_HZ, 90 * RATE_HZ])]
    for start_s, end_s in ((0, 75), (75, 90)):
        if start_s:
            extended.stop()
            extended.start()
        described = {"start": 1.7e9, "source_id": "amp", "chunk_s": 60}
        with Device(extended, "a", [*LABELS, "Wrist"], index=start_s * RATE_HZ, **described) as one:
            one.send(seconds(signal, start_s, end_s)).flush()
            bed = extended.bed("a")
    latest = bed["latest"]
    assert (latest["others"]["motion"]["belief"], bed["findings"]) == (0.7, ["restless"])
    assert latest["fused"]["belief"] > latest["eeg"]["belief"]
    [alert] = extended.alerts(kind="restless")
    assert (alert["onset"], alert["state"]) == ("2023-11-14T22:14:20Z", "active")
    assert extended.http.get(f"/v1/alerts/{alert['id']}/clip.edf").status_code == 200
    series = extended.get(f"/v1/admissions/{bed['admission_id']}/trends")["series"]
    names = ("motion_belief", "restless_share", "moving_s")
    assert [[one for one in series[name] if one][-1] for name in names] == [0.7, 1, 23]
    page = screens.open(extended)
    expect(page.locator(".alarm", has_text="Restless in bed")).to_have_count(1)
