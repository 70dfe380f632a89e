"""A disk that hangs or cannot keep up is a fault, and one that pauses for a moment is not."""

import asyncio
import threading
from contextlib import asynccontextmanager

import pytest

from app.archive import store
from app.archive.store import Archive, BlockFolder
from tests.support.server import wait_for
from tests.support.streaming import simulated


@pytest.fixture
def disk(monkeypatch):
    """Blocks are written only while this event is set."""
    answers, write = threading.Event(), BlockFolder._write

    def write_later(*arguments):
        answers.wait(30)
        write(*arguments)

    monkeypatch.setattr(BlockFolder, "_write", write_later)
    yield answers
    answers.set()


@asynccontextmanager
async def archive_in(folder):
    archive = Archive(BlockFolder(folder))
    running = asyncio.create_task(archive.run())
    yield archive
    running.cancel()


def test_a_write_that_hangs_is_a_fault_until_it_returns(disk, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_STALL_S", 0.1)

    async def check():
        async with archive_in(tmp_path) as archive:
            archive.put("stay/0", b"signal")
            assert await asyncio.to_thread(wait_for, lambda: archive.fault) == "it does not answer"
            disk.set()
            await asyncio.to_thread(wait_for, lambda: not archive.fault)
            assert await archive.store.get("stay/0") == b"signal"

    asyncio.run(check())


def test_a_dropped_block_is_a_fault_until_the_disk_has_caught_up(disk, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_HELD_BYTES", 20)

    async def check():
        async with archive_in(tmp_path) as archive:
            assert all(archive.put(f"stay/{number}", b"x") for number in range(20))
            assert archive.fault is None
            assert not archive.put("stay/20", b"x")
            assert archive.fault == "it cannot keep up"
            disk.set()
            await asyncio.to_thread(wait_for, lambda: not archive.fault)
            assert len(list(tmp_path.glob("archive/stay/*"))) == 20
            assert archive.put("stay/21", b"x")

    asyncio.run(check())


def test_a_write_is_timed_in_real_time_and_not_on_the_wards_clock(ward, disk):
    ward.play(ward.connect(), simulated(30))
    assert ward.alerts() == []
