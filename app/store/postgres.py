"""The connection to a cluster's PostgreSQL."""

import sqlalchemy as sa

IDLE_WRITE_S = 3
"""The server ends a write that stands still for this long, so a frozen node keeps no lock."""
MIGRATING, ASSIGNING = 0x1C7A1_01, 0x1C7A1_02
"""Keys of advisory locks."""
_NETWORK = {"connect_timeout": "3", "tcp_user_timeout": "5000", "keepalives_idle": "2"}
"""A server that has vanished is an error within seconds. The URL may say otherwise."""


def postgres_engine(address: str) -> sa.Engine:
    """Raises ValueError, which does not quote the address."""
    try:
        url = sa.make_url(address).set(drivername="postgresql+psycopg")
        if "@" in (url.host or ""):
            raise ValueError
        url = url.update_query_dict({k: v for k, v in _NETWORK.items() if k not in url.query})
        engine = sa.create_engine(url, hide_parameters=True, pool_size=6)
    except (sa.exc.ArgumentError, ValueError):
        raise ValueError(
            "database_url is not like postgresql://user:password@host:5432/name; "
            "percent-encode any @, : or / in the password"
        ) from None

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        if connection.get_execution_options().get("writing"):
            _allow_idling(connection, IDLE_WRITE_S)

    return engine


def lock(connection: sa.Connection, key: int) -> None:
    """Wait for a lock that lasts as long as the transaction."""
    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))


def lock_schema(connection: sa.Connection) -> None:
    """For work on whole tables, which may take its time, and is done by one at a time."""
    _allow_idling(connection, 0)
    lock(connection, MIGRATING)


def _allow_idling(connection: sa.Connection, seconds: int) -> None:
    connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = '{seconds}s'")
