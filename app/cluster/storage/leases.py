"""Which node holds which bed, as rows. Only PostgreSQL's clock decides who has been silent."""

import uuid
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from app.store.engines.postgres import ASSIGNING, lock
from app.store.tables import beds, leases, nodes

LEADER = "/"
"""The lease on what only one node may do, such as webhooks. No bed can have this name."""
_FRESH = timedelta(seconds=2)
"""A node that has been silent for longer is given beds only if there is no other."""
_NOW = sa.func.clock_timestamp(type_=sa.DateTime(timezone=True))


class Lease(NamedTuple):
    node: str | None
    token: str
    is_bed: bool
    """False for a name that was asked for and refused, or removed."""


@dataclass(frozen=True, slots=True)
class Roster:
    limits: dict[str, int] = field(default_factory=dict)
    """The `max_beds` of each node that may hold beds."""
    silent: frozenset[str] = frozenset()
    leases: dict[str, Lease] = field(default_factory=dict)
    members: frozenset[str] = frozenset()
    """With those that run, but have no NATS."""

    def loads(self) -> Counter[str]:
        held = (one.node for name, one in self.leases.items() if one.node and name != LEADER)
        return Counter(held)

    def lightest(self, loads: Counter[str]) -> str | None:
        """The node that should get the next bed."""

        def rank(node: str) -> tuple[bool, bool, int, str]:
            return node in self.silent, loads[node] >= self.limits[node], loads[node], node

        return min(self.limits, key=rank, default=None)

    def lighter_than(self, node: str, max_beds: int) -> str | None:
        """The node to hand a bed to, if any. A removed bed's lease lingers, and is no reason."""
        loads = self.loads()
        other = self.lightest(loads)
        if other is None or other in self.silent or loads[other] >= self.limits[other]:
            return None
        held = sum(one.node == node and one.is_bed for one in self.leases.values())
        return other if other != node and (held > max_beds or held > loads[other] + 1) else None


def read_roster(connection: sa.Connection) -> Roster:
    members = connection.execute(
        sa.select(nodes.c.id, nodes.c.max_beds, nodes.c.able_at < _NOW - _FRESH)
    ).all()
    select = sa.select(leases.c.name, leases.c.node, leases.c.token, beds.c.name.is_not(None))
    rows = connection.execute(select.outerjoin(beds, beds.c.name == leases.c.name))
    return Roster(
        {node: limit for node, limit, silent in members if silent is not None},
        frozenset(node for node, _, silent in members if silent),
        {name: Lease(node, token, is_bed) for name, node, token, is_bed in rows},
        frozenset(node for node, _, _ in members),
    )


def renew(
    connection: sa.Connection, node: str, *, max_beds: int, able: bool, expel_after_s: float | None
) -> tuple[Roster, bool]:
    """Renew all of a node's leases if it is `able`, and share out those that have run out.

    Also gives whether the node was still a member. If not, it joins, with no lease.
    """
    times = {"seen_at": _NOW, "able_at": _NOW} if able else {"seen_at": _NOW}
    update = nodes.update().where(nodes.c.id == node).values(times)
    was_member = bool(connection.execute(update).rowcount)
    if not was_member:
        lock(connection, ASSIGNING)
        connection.execute(nodes.insert().values(id=node, max_beds=max_beds, **times))
        unleased = sa.select(beds.c.name).except_(sa.select(leases.c.name))
        for name in (LEADER, *connection.scalars(unleased).all()):
            _add(connection, name)
    roster = read_roster(connection)
    suspects = roster.silent or roster.members - roster.limits.keys()
    if expel_after_s is not None and suspects and _expel(connection, expel_after_s):
        roster = read_roster(connection)
    if roster.limits and any(lease.node is None for lease in roster.leases.values()):
        roster = _share_out(connection)
    return roster, was_member


def resign(connection: sa.Connection, node: str) -> None:
    lock(connection, ASSIGNING)
    connection.execute(nodes.delete().where(nodes.c.id == node))
    _move(connection, leases.c.node == node, None, vacant_since=_NOW)
    _share_out(connection)


def find_holder(connection: sa.Connection, name: str) -> sa.Row[tuple[str | None]] | None:
    return connection.execute(sa.select(leases.c.node).where(leases.c.name == name)).first()


def beds_among(connection: sa.Connection, names: Collection[str]) -> set[str]:
    return set(connection.scalars(sa.select(beds.c.name).where(beds.c.name.in_(names))))


def claim(connection: sa.Connection, name: str) -> str | None:
    """Give a new name to the lightest node. None while there is no node."""
    lock(connection, ASSIGNING)
    _add(connection, name)
    return _share_out(connection).leases[name].node


def pass_on(connection: sa.Connection, name: str, token: str, to: str) -> None:
    lock(connection, ASSIGNING)
    if connection.scalar(sa.select(nodes.c.able_at).where(nodes.c.id == to)):
        _move(connection, _is(name, token), to, vacant_since=_NOW)


def take(connection: sa.Connection, name: str, node: str) -> None:
    """From whichever node has it. That one's later writes are refused, as after a takeover."""
    lock(connection, ASSIGNING)
    _add(connection, name)
    others = (leases.c.name == name) & leases.c.node.is_distinct_from(node)
    _move(connection, others, node, vacant_since=_NOW)


def drop(connection: sa.Connection, name: str, token: str) -> None:
    lock(connection, ASSIGNING)
    no_bed = ~sa.exists().where(beds.c.name == name)
    connection.execute(leases.delete().where(_is(name, token), no_bed))


def holds(connection: sa.Connection, name: str, token: str) -> bool:
    """The fence. If true, the lease cannot change hands before this transaction ends."""
    select = sa.select(leases.c.name).where(_is(name, token)).with_for_update(read=True)
    return connection.scalar(select) is not None


def held_of(connection: sa.Connection, node: str, names: Collection[str]) -> set[str]:
    """The same fence, for writes that any of the node's tenures may make."""
    select = sa.select(leases.c.name).where(leases.c.node == node, leases.c.name.in_(names))
    return set(connection.scalars(select.with_for_update(read=True)))


def read_handover(connection: sa.Connection, name: str) -> tuple[int | None, float]:
    """The record that a replay begins with (None skips all there are), and the time vacant."""
    select = sa.select(leases.c.replay_from, leases.c.vacant_since, _NOW)
    row = connection.execute(select.where(leases.c.name == name)).first()
    return (row[0], max(0.0, (row[2] - row[1]).total_seconds())) if row else (None, 0.0)


def save_replay_from(connection: sa.Connection, name: str, number: int | None) -> None:
    connection.execute(leases.update().where(leases.c.name == name).values(replay_from=number))


def _expel(connection: sa.Connection, after_s: float) -> bool:
    lease = timedelta(seconds=after_s)
    gone, unable = nodes.c.seen_at < _NOW - lease, nodes.c.able_at < _NOW - lease
    expired = sa.select(nodes.c.id, nodes.c.able_at, gone).where(gone | unable)
    if connection.execute(expired).first() is None:
        return False
    lock(connection, ASSIGNING)
    # A node whose row is locked is renewing it at this moment.
    for node, able_at, is_gone in connection.execute(
        expired.with_for_update(skip_locked=True)
    ).all():
        change = nodes.delete() if is_gone else nodes.update().values(able_at=None)
        connection.execute(change.where(nodes.c.id == node))
        if able_at:
            _move(connection, leases.c.node == node, None, vacant_since=able_at + lease)
    return True


def _share_out(connection: sa.Connection) -> Roster:
    lock(connection, ASSIGNING)
    roster = read_roster(connection)
    loads = roster.loads()
    for name, lease in roster.leases.items():
        if lease.node is None and (node := roster.lightest(loads)):
            loads[node] += name != LEADER
            token = _move(connection, leases.c.name == name, node)
            roster.leases[name] = Lease(node, token, lease.is_bed)
    return roster


def _add(connection: sa.Connection, name: str) -> None:
    row = insert(leases).values(name=name, token="", vacant_since=_NOW, replay_from=1)
    connection.execute(row.on_conflict_do_nothing())


def _move(
    connection: sa.Connection, which: sa.ColumnElement[bool], node: str | None, **values: object
) -> str:
    token = uuid.uuid4().hex
    connection.execute(leases.update().where(which).values(node=node, token=token, **values))
    return token


def _is(name: str, token: str) -> sa.ColumnElement[bool]:
    return (leases.c.name == name) & (leases.c.token == token)
