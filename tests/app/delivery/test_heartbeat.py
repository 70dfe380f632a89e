import asyncio

from app.delivery.heartbeat import HeartbeatSender
from app.delivery.settings import Heartbeat
from tests.support.delivering import in_loop, until
from tests.support.receiver import Phone


@in_loop
async def test_the_heartbeat_outlives_a_failure_and_stops_with_the_wards_loop(caplog):
    with Phone(lambda message: 500) as monitor:
        sender = HeartbeatSender(Heartbeat(url=monitor.url, interval_s=1))
        running = asyncio.create_task(sender.run())
        await until(lambda: monitor.tries or sender.tick())
        monitor.answer = lambda message: 200
        await until(lambda: monitor.taken or sender.tick())
        await asyncio.sleep(2.5)
        running.cancel()
        await asyncio.wait([running])
    assert [(one.method, one.status) for one in monitor.tries] == [("GET", 500), ("GET", 200)]
    assert "the heartbeat fails: status 500" in caplog.messages
