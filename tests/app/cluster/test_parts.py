"""The fence on a real PostgreSQL, the records and the settings."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest
import sqlalchemy as sa
from pydantic import SecretStr

from app.alerts.states import raise_alert
from app.cluster.storage import leases
from app.cluster.storage.fencing import ClipTable
from app.cluster.transport import records
from app.settings import SettingsError, load_settings
from app.store import tables
from app.store.alerts import append_alert, read_events
from app.store.database import Database, StoreError
from ictal.streams import Chunk

URLS = {"database_url": "postgresql://a:secret@127.0.0.1/b", "nats_url": "nats://127.0.0.1"}


@pytest.fixture
def database(engines, tmp_path):
    with closing(Database(tmp_path, SecretStr(engines.new_cluster()["database_url"]))) as database:
        yield database


def renew(database, node, expel_after_s=None):
    work = partial(leases.renew, node=node, max_beds=10, able=True, expel_after_s=expel_after_s)
    return database.write_now(work)[0]


def seizure():
    return raise_alert("seizure", "high", datetime.now(UTC), bed="a")


def test_a_node_that_stalls_in_a_write_loses_its_locks_its_bed_and_that_write(database):
    renew(database, "old")
    database.write_now(partial(leases.claim, name="a"))
    token, alert = renew(database, "old").leases["a"].token, seizure()

    def stall(connection):
        assert leases.holds(connection, "a", token)
        append_alert(connection, seizure())
        database.write_now(partial(append_alert, alert=alert))  # Waits for the server to end us.
        assert renew(database, "new", expel_after_s=1).leases["a"].node == "new"

    with pytest.raises(StoreError):
        database.write_now(stall)
    assert not database.write_now(partial(leases.holds, name="a", token=token))
    (event,) = database.read_now(partial(read_events, after=0, limit=10))
    assert (event.seq, event.alert.id) == (1, alert.id)
    for node in ("new", "old"):
        ClipTable(database, node).put(alert.id, node.encode())
    assert ClipTable(database, "any").get(alert.id) == b"new"


def test_many_writers_some_of_which_fail_leave_no_gap(database):
    def write(number, connection):
        append_alert(connection, seizure())
        if number % 3 == 0:
            connection.execute(sa.text("SELECT 1 / 0"))

    with ThreadPoolExecutor(4) as threads:
        for number in range(60):
            threads.submit(database.write_now, partial(write, number))
    events = database.read_now(partial(read_events, after=0, limit=100))
    assert [event.seq for event in events] == list(range(1, 41))
    assert database.read_now(lambda c: c.scalar(sa.select(tables.log.c.seq))) == 40


@pytest.mark.parametrize(("dtype", "index"), [("f4", 2**64 - 1), ("f8", None)])
def test_a_record_keeps_every_bit_of_its_chunk(dtype, index):
    samples = np.array([[0.1, np.nan, -np.inf], [1e-30, 2, 3]], dtype)
    record = records.Record(records.Kind.CHUNK, "ab" * 16, b"link", 7, Chunk(1e9, index, samples))
    data = records.encode(record)
    back = records.decode(data)
    assert (back[:4], back.chunk[:2]) == (record[:4], (1e9, index))
    assert (back.chunk.samples.shape, back.chunk.samples.tobytes()) == ((2, 3), samples.tobytes())
    with pytest.raises(ValueError, match="format 2"):
        records.decode(b"\2" + data[1:])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"nats_url": None}, "needs both"),
        ({"database_url": "mysql://a:secret@b"}, "postgresql://"),
        ({"nats_url": "nats://a,http://secret@b"}, "nats://"),
    ],
)
def test_bad_urls_are_refused_without_being_quoted(change, cause):
    with pytest.raises(SettingsError, match=cause) as refusal:
        load_settings(**URLS | change)
    assert "secret" not in str(refusal.value)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr("app.settings.find_spec", lambda name: None)
    with pytest.raises(SettingsError, match=r"pip install '\.\[cluster\]'"):
        load_settings(**URLS)


@pytest.mark.parametrize(("is_bed", "target"), [(True, "idle"), (False, None)])
def test_the_lease_of_a_removed_bed_makes_no_node_hand_over_another(is_bed, target):
    held = {"kept": leases.Lease("busy", "1", True), "other": leases.Lease("busy", "2", is_bed)}
    roster = leases.Roster({"busy": 9, "idle": 9}, leases=held)
    assert roster.lighter_than("busy", max_beds=9) == target
