"""Faults of the analysis, which only a service in this process can be made to have."""

import asyncio
import threading
import time
from contextlib import aclosing

import pytest

from app.analysis.bed_analysis import BedAnalysis
from app.analysis.results import Status
from app.beds import health
from app.beds.views import view_of
from app.service import ServiceError, running
from app.settings import Settings, SettingsError, load_settings
from detectors.pipeline import Pipeline
from ictal.streams import Chunk, StreamDescription
from tests.support.streaming import LABELS, RATE_HZ, seconds, simulated

SIGNAL = simulated(150, 45)


def serve(tmp_path, check, **settings):
    async def main():
        async with running(Settings(port=0, data_dir=tmp_path, **settings)) as service:
            await check(service.parts)

    asyncio.run(main())


async def connect(parts, bed):
    channels = [{"label": label, "unit": "uV"} for label in LABELS]
    description = StreamDescription(stream=bed, rate_hz=RATE_HZ, channels=channels, chunk_s=60)
    return await parts.ward.connect(bed, description, transport="websocket")


async def send(feed, start_s, end_s):
    await feed.send(Chunk(1e9 + start_s, start_s * RATE_HZ, seconds(SIGNAL, start_s, end_s)))


async def shown(parts, *expected):
    deadline = time.monotonic() + 30
    while (found := {(one.bed, one.kind) for one in parts.log.open.told()}) != set(expected):
        assert time.monotonic() < deadline, found
        await asyncio.sleep(0.05)


def test_a_failing_pipeline_is_an_alarm_of_its_bed_alone_and_heals(tmp_path, monkeypatch):
    push, broken = Pipeline.decide, []

    def failing(pipeline, name, *chunk):
        if name == "sick" and broken and broken[0] in (None, pipeline):
            broken[0] = pipeline
            raise FloatingPointError
        return push(pipeline, name, *chunk)

    monkeypatch.setattr(Pipeline, "decide", failing)
    monkeypatch.setattr(health, "_HOLD_S", 2.0)

    async def check(parts):
        sick, well = await connect(parts, "sick"), await connect(parts, "well")
        await send(sick, 0, 60)
        await sick.flush()
        broken.append(None)
        await send(sick, 60, 66)
        await sick.flush()
        assert view_of(parts.ward.bed("sick")).state != "monitoring"
        await shown(parts, ("sick", "seizure"), ("sick", "analysis_fault"))
        await send(well, 0, 150)
        await send(sick, 66, 150)
        await sick.flush()
        await shown(parts, ("sick", "seizure"), ("well", "seizure"))
        assert [alert.state for alert in parts.ward.alerts.of_bed("sick")] == ["latched"]

    serve(tmp_path, check)


def test_an_analysis_that_falls_behind_is_an_alarm_and_drops_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(health, "_HOLD_S", 0.5)
    release, times = threading.Event(), []

    run = BedAnalysis.run

    def hanging(analysis, command, lag_s):
        results = run(analysis, command, lag_s)
        times.extend(one.time_s for one in results if isinstance(one, Status))
        if len(times) > 2:
            release.wait(60)
        return results

    monkeypatch.setattr(BedAnalysis, "run", hanging)

    async def check(parts):
        feed = await connect(parts, "slow")
        await send(feed, 0, 2)
        await feed.flush()
        sending = asyncio.create_task(send(feed, 2, 38))
        try:
            await shown(parts, ("slow", "analysis_fault"))
            assert view_of(parts.ward.bed("slow")).state == "degraded"
            assert not sending.done()
        finally:
            release.set()
        await sending
        await shown(parts)

    serve(tmp_path, check, max_lag_s=0.5)
    assert times == list(range(1, 39))


@pytest.mark.parametrize(
    "part",
    [
        "detectors.ecg.detector.EcgDetector.step",
        "detectors.ecg.detector.EcgDetector.add_evidence",
        "detectors.findings.suppression.Suppression.step",
        "detectors.trends.TrendMeter.step",
        "ictal.recordings.clips.ClipRecorder.gather",
        "app.analysis.bed_analysis.frame_of",
    ],
)
def test_a_failure_of_the_ecg_or_of_a_display_costs_no_alarm(tmp_path, monkeypatch, part):
    monkeypatch.setattr(part, lambda *_, **__: 1 / 0)
    monkeypatch.setattr(health, "_HOLD_S", 600.0)

    async def check(parts):
        feed = await connect(parts, "a")
        async with aclosing(await parts.overview.follow_bed("a", light=False, backlog_s=0)) as view:
            await anext(view)
            await send(feed, 0, 70)
            await shown(parts, ("a", "seizure"), ("a", "analysis_fault"))

    serve(tmp_path, check)


def test_it_refuses_to_listen_beyond_loopback_without_tokens(tmp_path):
    with pytest.raises(ServiceError, match="loopback"):
        serve(tmp_path, None, host="0.0.0.0")


def test_flags_win_over_variables_and_those_over_the_file(tmp_path, monkeypatch):
    file = tmp_path / "ictal.toml"
    file.write_text("format = 1\nport = 1\nmax_beds = 1\nmax_clients = 1\n[lsl]\nbuffer_s = 7\n")
    for name, value in (("PORT", "2"), ("MAX_BEDS", "2"), ("LSL__PORT_RANGE", "9")):
        monkeypatch.setenv(f"ICTAL_{name}", value)
    settings = load_settings(file, port=3, host=None)
    assert (settings.port, settings.max_beds, settings.max_clients) == (3, 2, 1)
    assert (settings.host, settings.lsl.buffer_s, settings.lsl.port_range) == ("127.0.0.1", 7, 9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2", "format 2"),
        ("prot = 1", "prot: there is no such setting"),
        ("port = 70000", "port: .* 65535"),
        ("prolonged_s = nan", "prolonged_s"),
        ("port = ", "not TOML"),
    ],
)
def test_bad_settings_are_refused_by_name(tmp_path, text, cause):
    (tmp_path / "ictal.toml").write_text(text)
    with pytest.raises(SettingsError, match=cause):
        load_settings(tmp_path / "ictal.toml")
