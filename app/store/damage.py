"""Rows that cannot be read are reported, and never stop the rest."""

import logging
from typing import TypeVar

import sqlalchemy as sa
from pydantic import BaseModel, ValidationError

_log = logging.getLogger(__name__)
_Record = TypeVar("_Record", bound=BaseModel)


def read_body(
    connection: sa.Connection, kind: type[_Record], body: str, what: str
) -> _Record | None:
    """None if it is damaged. `what` names the row in the log and in `Database.damaged`."""
    try:
        return kind.model_validate_json(body)
    except ValidationError:
        known: dict[str, None] = connection.get_execution_options().get("damaged", {})
        if what not in known:
            known[what] = None
            _log.error("the stored %s is damaged", what)
        return None
