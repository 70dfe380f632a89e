import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from app.store.database import Database, StoreError
from app.store.tables import metadata
from tests.support.frozen_database import thaw
from tests.support.server import running_server
from tests.support.streaming import Follower

FORMATS = Path(__file__).with_name("formats")


@pytest.mark.parametrize("name", sorted(path.name for path in FORMATS.glob("*.sql")))
def test_a_stored_database_opens_through_the_migrations(tmp_path, name):
    with running_server(thaw(FORMATS / name, tmp_path / "data")) as server:
        bed = server.bed("reviewed")
        assert (bed["state"], bed["admission"]["age_years"]) == ("standby", 34)
        assert bed["settings"]["channels"] == [
            {"label": "Pz", "kind": "other", "unit": None, "rename": None}
        ]
        (reviewed,) = server.alerts(verdict="confirmed")
        assert reviewed["review"]["note"] == "Simulated, 260 µV"
        assert server.get("/v1/audit", alert_id=reviewed["id"])["entries"][0]["action"] == "review"
        (ongoing,) = server.alerts(bed="seizing", kind="seizure")
        assert (ongoing["state"], server.bed("seizing")["seizing"]) == ("active", True)
        similar = server.get(f"/v1/alerts/{ongoing['id']}/similar")
        assert similar["similar"][0]["seizure_type"] == "focal"
        server.post(f"/v1/alerts/{ongoing['id']}/end")
        with Follower(server, after=0) as follower:
            follower.until_alert(id=ongoing["id"], state="closed")
    numbers = [event["seq"] for event in follower.seen if event["type"] == "alert"]
    assert numbers == list(range(1, len(numbers) + 1))


def test_the_migrations_lead_to_the_tables_that_the_code_uses(tmp_path, url):
    options = {"include_name": lambda name, kind, _: kind != "table" or name in metadata.tables}
    with closing(Database(tmp_path, url)) as database, database.engine.connect() as connection:
        assert (
            compare_metadata(MigrationContext.configure(connection, opts=options), metadata) == []
        )


def test_a_database_of_a_later_release_is_refused(tmp_path):
    with closing(
        sqlite3.connect(thaw(FORMATS / "first.sql", tmp_path / "data") / "ictal.db")
    ) as file:
        file.execute("INSERT INTO alembic_version VALUES ('9999')")
        file.commit()
    with pytest.raises(StoreError, match="9999 is from a later release"):
        Database(tmp_path / "data")


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / "ictal.db").write_text("a letter " * 100)
    with pytest.raises(StoreError, match="not a database"):
        Database(tmp_path)
    assert (tmp_path / "ictal.db").read_text() == "a letter " * 100
