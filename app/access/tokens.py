"""Tokens, of which only digests are stored.

    token  --one way-->  browser key  --one way-->  digest

A browser's cookie holds the key. So a sign-in needs no write to the database, holds on every node
and across restarts, and ends with its token; a cookie does not give the token away; and a copy of
the database gives neither. A token is 256 random bits, so a slow hash would add nothing.
"""

import hashlib
import hmac
import secrets
from collections.abc import Collection
from datetime import UTC, datetime

import sqlalchemy as sa
from pydantic import BaseModel, Field

from app.access.pins import forget_pin
from app.access.roles import LOCAL, Role
from app.store import tables
from app.store.audit import AuditEntry, add_entry

PREFIX = "ictal_"
"""Lets secret scanners, and our own logs, recognise a token."""
MAX_NAME = 64
_RANDOM_BYTES = 32


class TokenError(ValueError):
    """A token cannot be made or revoked. The message names the cause."""


class TokenRecord(BaseModel, frozen=True):
    digest: str = Field(exclude=True, repr=False)
    name: str
    role: Role
    bed: str | None
    created_at: datetime
    revoked_at: datetime | None = None
    beds: list[str] | None = None
    """Those that it is limited to. None stands for all."""
    expires_at: datetime | None = None
    lock_after_s: float | None = None


def browser_key(token: str) -> str:
    return hmac.new(token.encode(errors="replace"), b"ictal browser", "sha256").hexdigest()


def digest_of(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def check_token(
    name: str, role: Role, expires_at: datetime | None, lock_after_s: float | None
) -> None:
    """Raises TokenError if there can be no such token."""
    if not 0 < len(name) <= MAX_NAME or name != name.strip() or not name.isprintable():
        raise TokenError(
            f"a token's name has 1 to {MAX_NAME} printable characters, and no space at either end"
        )
    if name == LOCAL.name:
        raise TokenError(f"the audit trail says {name!r} for a user with no token; choose another")
    if expires_at and has_expired(expires_at):
        raise TokenError(f"the token would have expired already, at {expires_at:%Y-%m-%d %H:%M %Z}")
    if lock_after_s is not None and role is Role.DEVICE:
        raise TokenError("only a sign-in in a browser can lock, and a device has none")


def has_expired(expires_at: datetime | None) -> bool:
    return expires_at is not None and expires_at <= datetime.now(UTC)


def create_token(
    connection: sa.Connection,
    name: str,
    role: Role,
    *,
    beds: Collection[str] = (),
    expires_at: datetime | None = None,
    lock_after_s: float | None = None,
    actor: str,
) -> str:
    """Give the token, which cannot be had again. Without `beds`, it has all. Raises TokenError."""
    check_token(name, role, expires_at, lock_after_s)
    for old in list_tokens(connection):
        if old.name == name and old.revoked_at is None and has_expired(old.expires_at):
            revoke_token(connection, name, actor=actor)
    token, own = PREFIX + secrets.token_urlsafe(_RANDOM_BYTES), sorted(set(beds))
    record = TokenRecord(
        digest=digest_of(browser_key(token)),
        name=name,
        role=role,
        bed=own[0] if len(own) == 1 else None,
        created_at=datetime.now(UTC),
        beds=own or None,
        expires_at=expires_at,
        lock_after_s=lock_after_s,
    )
    try:
        connection.execute(tables.tokens.insert(), dict(record) | {"role": role.value})
    except sa.exc.IntegrityError:
        raise TokenError(f"{name!r} has a token; revoke it, or choose another name") from None
    detail = record.model_dump(mode="json", exclude={"bed", "created_at"}, exclude_none=True)
    entry = AuditEntry(actor=actor, action="create_token", bed=record.bed, detail=detail)
    add_entry(connection, entry)
    return token


def revoke_token(connection: sa.Connection, name: str, *, actor: str) -> None:
    """Its row stays, so that a service whose last token is revoked stays shut."""
    columns = tables.tokens.c
    update = tables.tokens.update().where(columns.name == name, columns.revoked_at.is_(None))
    if not (
        name.isprintable()
        and connection.execute(update.values(revoked_at=datetime.now(UTC))).rowcount
    ):
        raise TokenError("no valid token has that name; `ictal token list` gives the names")
    forget_pin(connection, name, actor=actor)
    add_entry(connection, AuditEntry(actor=actor, action="revoke_token", detail={"name": name}))


def list_tokens(connection: sa.Connection) -> list[TokenRecord]:
    """Oldest first, revoked ones too."""
    rows = connection.execute(tables.tokens.select().order_by(tables.tokens.c.created_at))
    return [
        TokenRecord.model_validate({**row, "beds": [row["bed"]] if row["bed"] else row["beds"]})
        for row in rows.mappings()
    ]
