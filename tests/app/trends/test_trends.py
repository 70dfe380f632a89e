import asyncio
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pytest

from app.analysis.results import Trend
from app.store.database import Database
from app.trends import rows
from app.trends.chart import MAX_COLUMNS, chart, columns_for
from app.trends.writer import RETENTION, TrendWriter
from detectors.conditioning.layout import Channel, understand
from detectors.trends import FREQUENCIES_HZ, Hemisphere, Montage, TrendRow
from ictal.scoring.burden import seizure_spans
from tests.support.access import unwritable
from tests.support.server import wait_for
from tests.support.streaming import Device, simulated


def packed(lower_uv, upper_uv, power, **more):
    side = Hemisphere(lower_uv, upper_uv, np.full(len(FREQUENCIES_HZ), power))
    return rows.pack(TrendRow({"monitored_s": 15, **more}, {"left": side}))


def held(bodies, format=rows.FORMAT):
    return [rows.Stored("a", end_s, None, body, format) for end_s, body in bodies.items()]


def by_end(stored):
    return {one.end_s: rows.unpack(one) for one in stored}


def stored(database):
    read = partial(rows.find_rows, admission_id="a", start_s=0, end_s=10**6)
    return [row.end_s for row in database.read_now(read)]


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path)) as database:
        yield database


def test_the_first_format_is_still_read():
    values = [15, 72, -0.5, 4, 30, *[10] * 60, *[np.nan] * 124]
    stored = held({15: np.array(values, "<f2").tobytes()}, format=1)
    trends = chart(by_end(stored), [], start_s=0, step_s=15, count=1)
    assert (trends.heart_rate_bpm, trends.asymmetry, list(trends.sides)) == ([72], [-0.5], ["left"])
    assert trends.sides["left"].model_dump(
        include={"aeeg_lower_uv", "aeeg_upper_uv", "power_db"}
    ) == {
        "aeeg_lower_uv": [4],
        "aeeg_upper_uv": [30],
        "power_db": [[10] * 60],
    }


def test_a_wide_column_keeps_a_short_event_and_an_empty_one_is_unknown():
    bodies = {
        15: packed(5, 20, 1, heart_rate_bpm=60),
        30: packed(40, 200, 199),
        135: packed(5, 9, 1),
    }
    trends = chart(by_end(held(bodies)), [], start_s=0, step_s=60, count=3)
    left = trends.sides["left"]
    assert (left.aeeg_lower_uv, left.aeeg_upper_uv) == ([5, None, 5], [200, None, 9])
    assert [column and column[0] for column in left.power_db] == [20, None, 0]
    assert trends.heart_rate_bpm == [60, None, None]
    assert trends.monitored_share == [0.5, 0, 0.25]


def test_each_side_has_its_dominant_frequency_rhythmicity_and_alpha_delta_ratio():
    time_s = np.arange(15 * 128) / 128
    noise = np.random.default_rng(0).normal(0, 3, (2, len(time_s)))
    trace = noise + 30 * np.sin(2 * np.pi * np.outer([2, 10], time_s))
    sides, _ = Montage(understand([Channel("C3-P3"), Channel("C4-P4")], 128)).measure(trace)
    row = rows.pack(TrendRow({"suppression_ratio_left": 0.25}, sides))
    left, right = chart(by_end(held({15: row})), [], start_s=0, step_s=15, count=1).sides.values()
    assert (left.dominant_hz, right.dominant_hz) == ([2], [10])
    assert left.alpha_delta_ratio[0] < 0.1 < 10 < right.alpha_delta_ratio[0]
    assert min(left.rhythmicity + right.rhythmicity) > 0.9
    assert (left.suppression_ratio, right.suppression_ratio) == ([0.25], [None])


def test_an_absurd_scale_is_stored_as_a_number():
    trends = chart(by_end(held({15: packed(0, 1e9, 0)})), [], start_s=0, step_s=15, count=1)
    assert trends.sides["left"].aeeg_upper_uv == [65504]


def test_overlapping_seizures_count_once():
    seizures_s = [(30, 90), (-50, 6), (45, 75), (170, 999)]
    spans = seizure_spans((*one, "eeg", False) for one in seizures_s)
    trends = chart({}, spans, start_s=0, step_s=60, count=3)
    assert trends.seizure_share == [0.6, 0.5, 0.167]


@pytest.mark.parametrize("span_s", [60, 3600, 10_801, 86_400])
def test_columns_cover_the_span_up_to_now(span_s):
    start_s, step_s, count = columns_for(1_000_001.5, span_s)
    assert count <= MAX_COLUMNS
    assert count * step_s >= span_s
    assert 0 <= start_s + count * step_s - 1_000_001.5 < step_s


def test_rows_wait_for_a_failing_database(database, tmp_path):
    writer = TrendWriter(database)
    for end_s in (1015, 1030):
        writer.add("a", Trend(end_s, TrendRow({"monitored_s": 15})), datetime.now(UTC))
    with unwritable(tmp_path):
        asyncio.run(writer.save())
    assert [row.end_s for row in writer.unsaved("a")] == [1015, 1030]
    assert not writer.unsaved("another")
    asyncio.run(writer.save())
    assert (list(stored(database)), writer.unsaved("a")) == ([1015, 1030], [])


def test_only_rows_past_the_retention_are_deleted_however_many(database):
    limit = datetime.now(UTC) - RETENTION
    old = [rows.Stored("a", at, limit - timedelta(seconds=at), b"") for at in range(1, 4500)]
    young = rows.Stored("a", 0, limit + timedelta(hours=1), b"")
    database.write_now(partial(rows.add_rows, rows=[*old, young]))

    async def sweep():
        running = asyncio.create_task(TrendWriter(database).run())
        await asyncio.to_thread(wait_for, lambda: len(stored(database)) <= 1)
        running.cancel()
        with suppress(asyncio.CancelledError):
            await running

    asyncio.run(sweep())
    assert list(stored(database)) == [0]


def test_the_route_follows_the_signal_clock_reviews_and_admissions(either_mode):
    with either_mode(nodes=1) as server, Device(server, "a", start=10**9) as device:
        device.send(simulated(130, 30)).flush()
        path = f"/v1/admissions/{server.bed('a')['admission_id']}/trends"
        trends = server.get(path, span_s=86_400)
        assert trends["start"].startswith("2001-09-08")
        assert 20 < sum(trends["seizure_share"]) * trends["step_s"] < 70
        assert sum(trends["monitored_share"]) * trends["step_s"] == pytest.approx(120, abs=6)
        assert min(filter(None, trends["asymmetry"])) < -0.1

        (alert,) = server.alerts(kind="seizure")
        server.http.put(f"/v1/alerts/{alert['id']}/review", json={"verdict": "rejected"})
        assert not any(server.get(path)["seizure_share"])
        server.post("/v1/beds/a/discharge")
        admission_id = server.post("/v1/beds/a/admit")["admission_id"]
        assert server.get(f"/v1/admissions/{admission_id}/trends")["sides"] == {}
        assert list(server.get(path)["sides"]) == ["left", "right"]
        assert server.http.get("/v1/admissions/nobody/trends").status_code == 404
        assert server.http.get(path, params={"span_s": 31 * 86_400 + 1}).status_code == 422
