import asyncio
import contextlib

import psutil
import pytest

from app.uploads.orders import upload_path
from app.uploads.scorer import OverloadError, Scorer
from app.uploads.settings import ScoringSettings
from ictal.scoring.score import ScoreOptions
from tests.support.recording_files import json_text, noise_uv

SHORT = json_text(noise_uv(250))


@contextlib.asynccontextmanager
async def running(folder, busy=lambda: False, **settings):
    scorer = Scorer(folder, None, ScoringSettings(workers=1, **settings), busy)
    await scorer.start()
    try:
        yield scorer
    finally:
        await scorer.stop()


async def submit(scorer, text=SHORT):
    async with scorer.place() as folder:
        upload_path(folder).write_text(text)
        return (await scorer.submit(folder, ScoreOptions(), "night")).id


async def until(condition):
    for _ in range(12_000):
        if found := condition():
            return found
        await asyncio.sleep(0.01)
    raise AssertionError("the condition never held")


def workers():
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            found += [child] if "app.uploads.worker" in child.cmdline() else []
    return found


def test_jobs_hold_back_for_lagging_beds_run_at_low_priority_and_survive_a_restart(tmp_path):
    async def check():
        asked, lagging = [], [True]
        async with running(tmp_path, lambda: asked.append(1) or lagging[0]) as scorer:
            done = await submit(scorer)
            await until(lambda: len(asked) >= 3)
            assert (scorer.job(done).state, workers()) == ("queued", [])
            lagging[0] = False
            await until(lambda: scorer.job(done).state == "done")
            assert [worker.nice() for worker in workers()] == [
                min(19, psutil.Process().nice() + 10)
            ]
            lagging[0] = True
            interrupted = await submit(scorer)
        assert workers() == []
        async with running(tmp_path) as scorer:
            assert [job.id for job in scorer.jobs()] == [interrupted, done]
            assert scorer.job(done).verdict == "undetermined"
            assert "upload it again" in scorer.job(interrupted).error
        assert not list(tmp_path.rglob("upload"))

    asyncio.run(check())


def test_a_full_queue_refuses_and_cancelling_frees_the_place_and_the_process(tmp_path):
    async def check():
        async with running(tmp_path, max_waiting=1) as scorer:
            first, second = await submit(scorer), await submit(scorer)
            with pytest.raises(OverloadError, match="2 uploads"):
                await submit(scorer)
            await until(workers)
            await scorer.delete(second)
            await scorer.delete(first)
            assert (scorer.jobs(), workers(), list(tmp_path.glob("scoring/*"))) == ([], [], [])
            assert await submit(scorer)

    asyncio.run(check())


def test_a_dead_process_fails_its_job_alone_and_lag_holds_back_only_so_long(tmp_path):
    async def check():
        async with running(tmp_path, lambda: True, max_hold_s=0.2) as scorer:
            first, second = await submit(scorer), await submit(scorer, "no recording")
            (await until(workers))[0].kill()
            await until(lambda: scorer.job(second).error)
            assert "died" in scorer.job(first).error
            assert "no rows of numbers" in scorer.job(second).error

    asyncio.run(check())


@pytest.mark.parametrize(("settings", "kept"), [({"max_kept": 1}, 1), ({"keep_hours": 1e-5}, 0)])
def test_old_jobs_are_deleted_but_not_those_of_a_newer_release(tmp_path, settings, kept):
    newer = tmp_path / "scoring" / ("0" * 32) / "job.json"
    newer.parent.mkdir(parents=True)
    newer.write_text('{"format_version": 2}')

    async def check():
        async with running(tmp_path, lambda: True) as scorer:
            for _ in range(3):
                await submit(scorer)
        async with running(tmp_path, **settings) as scorer:
            await until(lambda: len(list(tmp_path.glob("scoring/*"))) == kept + 1)
            assert len(scorer.jobs()) == kept

    asyncio.run(check())
    assert newer.exists()
