"""The order in which things give way when the analysis falls behind."""

import asyncio
import json
from contextlib import aclosing
from dataclasses import replace

import pytest

from app.analysis import overload
from app.analysis.bed_queue import BedQueue
from app.service import running
from app.settings import Settings
from detectors.conditioning.layout import Channel, understand
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from ictal.streams import Chunk, StreamDescription
from tests.support.streaming import LABELS, RATE_HZ, seconds, simulated

SIGNAL = simulated(130, 40)
SENT_S = 65


async def ward_that_is_behind(folder, monkeypatch, lag_s):
    monkeypatch.setattr(BedQueue, "lag_s", lag_s)
    async with running(Settings(port=0, data_dir=folder)) as service:
        ward = service.parts.ward
        channels = [{"label": label, "unit": "uV"} for label in LABELS]
        description = StreamDescription(rate_hz=RATE_HZ, channels=channels, chunk_s=60)
        feed = await ward.connect("bed", description, transport="websocket")
        frames = []
        async with aclosing(
            await service.parts.overview.follow_bed("bed", light=False, backlog_s=0)
        ) as messages:
            await anext(messages)
            await feed.send(Chunk(1e9, 0, seconds(SIGNAL, 0, SENT_S)))
            await feed.flush()
            while len(frames) < SENT_S:
                message = json.loads(await asyncio.wait_for(anext(messages), 60))
                frames += [message] if message["type"] == "frame" else []
        alerts = {alert.kind: alert for alert in ward.alerts.of_bed("bed")}
        given_way = (
            ward.is_busy(),
            frames[-1]["eeg_traces"] is None,
            alerts["seizure"].evidence.cardiac is None,
            "analysis_fault" in alerts,
        )
        return given_way, [frame["fused"] for frame in frames], alerts["seizure"].detected_at


def test_uploads_traces_and_evidence_give_way_in_turn_and_no_decision_changes(
    tmp_path, monkeypatch
):
    limits_s = (
        overload.UPLOADS_WAIT_AT_LAG_S,
        overload.TRACES_THIN_AT_LAG_S,
        overload.EVIDENCE_WAITS_AT_LAG_S,
        Settings().max_lag_s,
    )
    outcomes = [
        asyncio.run(ward_that_is_behind(tmp_path / str(lag_s), monkeypatch, lag_s))
        for lag_s in (0.0, *(limit_s + 0.01 for limit_s in limits_s))
    ]
    for stage, (given_way, *decided) in enumerate(outcomes):
        assert given_way == tuple(at < stage for at in range(len(limits_s)))
        assert decided == list(outcomes[0][1:])


def episodes(hurried_until_s):
    pipeline = Pipeline(load_model())
    pipeline.open("eeg", understand(tuple(Channel(label, "uV") for label in LABELS), RATE_HZ))
    found = []
    for second in range(len(SIGNAL) // RATE_HZ):
        pipeline.episodes.evidence.hurried = second < hurried_until_s
        for decision in pipeline.push("eeg", second, seconds(SIGNAL, second, second + 1)):
            found += [(decision.time_s, episode) for episode in decision.episodes]
    return [*found, *((None, episode) for episode in pipeline.finish())]


@pytest.mark.parametrize("hurried_until_s", [SENT_S, 1000])
def test_evidence_that_was_put_off_comes_with_the_next_update_or_the_end(hurried_until_s):
    usual, hurried = episodes(0), episodes(hurried_until_s)
    assert hurried[0] != usual[0]
    for (time_s, expected), (_, episode) in zip(usual, hurried, strict=True):
        if expected.end_s is None and time_s <= hurried_until_s:
            expected = replace(expected, evidence=replace(expected.evidence, cardiac=None))
        assert episode == expected
