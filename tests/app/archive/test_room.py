"""An archive that is full, old or damaged holds back no alarm, and the rest of it reads."""

import asyncio
import shutil
import time
from datetime import datetime

import pytest

from app.archive.signal.settings import ArchiveSettings
from app.cluster.storage.bucket import PieceBucket
from app.cluster.transport.bus import Bus
from app.settings import ClusterTuning
from benchmarks.engines import running_nats
from tests.support.record import download, iso, runs_in, stay_of
from tests.support.server import running_server, wait_for
from tests.support.streaming import RATE_HZ, Device, seconds, simulated

T0 = 1_770_000_000


def first_second(server, stay):
    start = server.get(f"{stay}/signal")["archived_start"]
    return start and datetime.fromisoformat(start).timestamp() - T0


def test_at_the_quota_the_oldest_goes_but_not_a_kept_stay_or_a_confirmed_seizure(
    either_mode, tmp_path
):
    with either_mode(1, archive__quota_gb=0.003) as server:
        for bed in ("kept", "confirmed", "plain"):
            with Device(server, bed, start=T0) as device:
                device.send(simulated(130, 30)).flush().end()
        kept, confirmed, plain = (stay_of(server, bed) for bed in ("kept", "confirmed", "plain"))
        server.http.put(f"{kept}/keep").raise_for_status()
        (alert,) = server.alerts(bed="confirmed", kind="seizure")
        server.http.put(f"/v1/alerts/{alert['id']}/review", json={"verdict": "confirmed"})
        with Device(server, "new", start=T0) as device:
            device.send(simulated(1200)).send(seconds(simulated(130, 30), 30)).flush().end()
        assert server.alerts(bed="new", kind="seizure")
        new = stay_of(server, "new")
        wait_for(lambda: first_second(server, new) and first_second(server, plain) is None)
        time.sleep(7)  # The last sweep must not delete under a download.
        for stay in (kept, confirmed):
            assert len(runs_in(download(server, stay, tmp_path / "a.edf"))[0][1]) == 130 * RATE_HZ
        ((_, newest),) = runs_in(download(server, new, tmp_path / "b.edf"))
        assert 100 < len(newest) / RATE_HZ < 1300  # That many were sent.
        (fault,) = wait_for(lambda: server.alerts(kind="storage_fault"))
        assert "archive is full" in fault["message"]


def test_signal_goes_after_its_retention_time_once_nothing_keeps_it(tmp_path):
    with running_server(tmp_path / "data", archive__retention_days=1e-6) as server:
        for bed in ("kept", "plain"):
            server.post(f"/v1/beds/{bed}/admit")
        kept, plain = stay_of(server, "kept"), stay_of(server, "plain")
        server.http.put(f"{kept}/keep")
        for bed in ("kept", "plain"):
            with Device(server, bed, start=T0) as device:
                device.send(simulated(20)).flush().end()
        wait_for(lambda: first_second(server, plain) is None)
        assert first_second(server, kept) == 0
        server.http.delete(f"{kept}/keep")
        wait_for(lambda: not any((server.data_dir / "signal").iterdir()))
        assert not server.alerts(kind="storage_fault")


@pytest.mark.parametrize("settings", [{"archive__min_free_mb": 1e12}, {"archive__enabled": False}])
def test_without_room_or_an_archive_the_alarm_sounds_and_its_clip_can_be_read(tmp_path, settings):
    with (
        running_server(tmp_path / "data", **settings) as server,
        Device(server, "a", start=T0) as device,
    ):
        device.send(simulated(130, 30)).flush()
        assert server.alerts(kind="seizure")
        if "archive__min_free_mb" in settings:
            wait_for(lambda: server.alerts(kind="storage_fault"))
        stay = stay_of(server, "a")
        wait_for(lambda: server.get(f"{stay}/page", start=iso(T0 + 45))["source"] == "clip")
        assert not (server.data_dir / "signal").exists()


def test_a_damaged_or_lost_piece_is_a_gap(tmp_path):
    with running_server(tmp_path / "data") as server, Device(server, "a", start=T0) as device:
        paths = []
        for first_s in range(0, 50, 10):
            device.send(seconds(simulated(50), first_s, first_s + 10), 10).flush()
            paths += {one for one in (server.data_dir / "signal").rglob("*") if one.is_file()} - {
                *paths
            }
        paths[1].write_bytes(paths[1].read_bytes()[:-9])
        paths[3].unlink()
        stay = stay_of(server, "a")
        runs = runs_in(download(server, stay, tmp_path / "rest.edf"))
        assert [(start_s, len(found) / RATE_HZ) for start_s, found in runs] == [
            (0, 10),
            (20, 10),
            (40, 10),
        ]
        page = server.get(f"{stay}/page", start=iso(T0 + 5), span_s=16)
        assert (page["damaged"], len(page["eeg"])) == (1, 2)


def test_a_cluster_takes_less_than_its_quota_if_jetstream_has_less(engines, tmp_path):
    async def capacities(port):
        bus = Bus("a", "b")
        await bus.connect([f"nats://127.0.0.1:{port}"])
        settings = [ArchiveSettings(quota_gb=one) for one in (0.01, 1e6)]
        found = [await PieceBucket(bus, ClusterTuning(), one).capacity(1) for one in settings]
        await bus.close()
        return found

    with running_nats(tmp_path) as port:
        small, large = asyncio.run(capacities(port))
    assert small == 1e7 < large < shutil.disk_usage(tmp_path).total / 2
