"""Tokens, of which only digests are stored.

    token  --one way-->  browser key  --one way-->  digest

A browser's cookie holds the key. So a sign-in needs no write to the database, holds on every node
and across restarts, and ends with its token; a cookie does not give the token away; and a copy of
the database gives neither. A token is 256 random bits, so a slow hash would add nothing.
"""

import hashlib
import hmac
import secrets
from datetime import UTC, datetime

import sqlalchemy as sa
from pydantic import BaseModel, Field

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


def browser_key(token: str) -> str:
    return hmac.new(token.encode(errors="replace"), b"ictal browser", "sha256").hexdigest()


def digest_of(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def check_token(name: str, role: Role, bed: str | None) -> None:
    """Raises TokenError if there can be no such token."""
    if not 0 < len(name) <= MAX_NAME or name != name.strip() or not name.isprintable():
        raise TokenError(
            f"a token's name has 1 to {MAX_NAME} printable characters, and no space at either end"
        )
    if name == LOCAL.name:
        raise TokenError(f"the audit trail says {name!r} for a user with no token; choose another")
    if bed is not None and role is not Role.DEVICE:
        raise TokenError(f"only a device's token can be tied to a bed, not the role {role}")


def create_token(
    connection: sa.Connection, name: str, role: Role, *, bed: str | None = None, actor: str
) -> str:
    """Give the token, which cannot be had again. Raises TokenError."""
    check_token(name, role, bed)
    token = PREFIX + secrets.token_urlsafe(_RANDOM_BYTES)
    row = {"digest": digest_of(browser_key(token)), "name": name, "role": role.value, "bed": bed}
    try:
        connection.execute(tables.tokens.insert(), row | {"created_at": datetime.now(UTC)})
    except sa.exc.IntegrityError:
        raise TokenError(f"{name!r} has a token; revoke it, or choose another name") from None
    detail = {"name": name, "role": role.value}
    add_entry(connection, AuditEntry(actor=actor, action="create_token", bed=bed, detail=detail))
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
    add_entry(connection, AuditEntry(actor=actor, action="revoke_token", detail={"name": name}))


def list_tokens(connection: sa.Connection) -> list[TokenRecord]:
    """Oldest first, revoked ones too."""
    rows = connection.execute(tables.tokens.select().order_by(tables.tokens.c.created_at))
    return [TokenRecord.model_validate(dict(row)) for row in rows.mappings()]
