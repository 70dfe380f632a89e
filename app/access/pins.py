"""The PINs that unlock idle sign-ins, and the service's signing key, as rows."""

import sqlalchemy as sa

from app.store import tables
from app.store.audit import AuditEntry, add_entry


def read_signing_key(connection: sa.Connection) -> bytes:
    secret: str = connection.execute(tables.signing_key.select()).scalar_one()
    return secret.encode()


def read_pins(connection: sa.Connection) -> dict[str, str]:
    """Each digest, by the name of its user."""
    return {row.name: row.digest for row in connection.execute(tables.pins.select())}


def save_pin(connection: sa.Connection, name: str, digest: str) -> None:
    tables.upsert(connection, tables.pins, {"name": name, "digest": digest})
    add_entry(connection, AuditEntry(actor=name, action="set_pin"))


def forget_pin(connection: sa.Connection, name: str, *, actor: str) -> bool:
    """False if nobody of that name has one."""
    delete = tables.pins.delete().where(tables.pins.c.name == name)
    if not (name.isprintable() and connection.execute(delete).rowcount):
        return False
    add_entry(connection, AuditEntry(actor=actor, action="forget_pin", detail={"name": name}))
    return True
