"""A large ward's event loop pauses between rounds, which must cost nothing but that wait."""

import asyncio
import time

import pytest

from app.ward import gathering
from tests.support.server import running_server
from tests.support.streaming import Device, simulated


def count_rounds(beds, *, busy):
    rounds = []

    async def watch():
        task = asyncio.create_task(gathering.keep_gathering(range(beds), lambda: rounds.append(1)))
        for _ in range(10):
            until_s = time.thread_time() + 0.005
            while busy and time.thread_time() < until_s:
                pass
            await asyncio.sleep(0 if busy else 0.01)
        task.cancel()

    asyncio.run(watch())
    return len(rounds)


@pytest.mark.parametrize(
    ("beds", "busy", "pauses"),
    [
        (gathering.FROM_BEDS, False, True),
        (gathering.FROM_BEDS - 1, False, False),
        (gathering.FROM_BEDS, True, False),
    ],
)
def test_only_a_large_ward_with_nothing_to_do_pauses(beds, busy, pauses):
    assert bool(count_rounds(beds, busy=busy)) == pauses


def test_a_bed_gets_the_same_alert_in_a_large_ward_as_alone(tmp_path):
    def seizure_of(server, bed):
        with Device(server, bed, start=1e9) as device:
            device.send(simulated(100, 30)).flush()
        (alert,) = server.alerts(bed=bed, kind="seizure")
        return [alert[name] for name in ("onset", "detected_at", "ended_at", "belief", "channels")]

    with running_server(tmp_path) as server:
        alone = seizure_of(server, "alone")
        for bed in range(gathering.FROM_BEDS):
            server.post(f"/v1/beds/{bed}/admit")
        time.sleep(1.5)  # Until the beds are next counted.
        assert seizure_of(server, "crowded") == alone
