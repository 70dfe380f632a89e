"""The connection to a cluster's PostgreSQL."""

from typing import Any

import sqlalchemy as sa

IDLE_WRITE_S = 3
"""The server ends a write that stands still for this long, so a frozen node keeps no lock."""
MIGRATING, ASSIGNING = 0x1C7A1_01, 0x1C7A1_02
"""Keys of advisory locks."""
_DEFAULTS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "5000",
    "keepalives_idle": "2",
    "keepalives_interval": "1",
    "keepalives_count": "3",
    "target_session_attrs": "read-write",
}
"""A server that has vanished is an error within seconds, and of several hosts the primary is
taken. The URL may say otherwise."""


def postgres_engine(address: str) -> sa.Engine:
    """Raises ValueError, which does not quote the address."""
    import psycopg
    from psycopg.conninfo import conninfo_to_dict

    try:
        given: dict[str, Any] = conninfo_to_dict(address)
        ports = str(given.get("port", "")).replace(",", "")
        if "@" in given.get("host", "") + given.get("dbname", "") or ports.strip("0123456789"):
            raise ValueError
    except (psycopg.Error, ValueError):
        raise ValueError(
            "database_url is not like postgresql://user:password@host:5432/name; "
            "percent-encode any @, : or / in the password"
        ) from None

    options: dict[str, Any] = _DEFAULTS | given | {"client_encoding": "UTF8"}

    def connect() -> Any:
        connection = psycopg.connect(**options)
        if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
            connection.close()
            raise psycopg.OperationalError(
                f"its encoding is {encoding}, which cannot hold every name and note; "
                "make the database with ENCODING 'UTF8'"
            )
        return connection

    engine = sa.create_engine(
        "postgresql+psycopg://", creator=connect, hide_parameters=True, pool_size=6
    )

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
