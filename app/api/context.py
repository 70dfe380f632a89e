"""What routes are handed: the service's parts, the acting user, and checked text."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends
from pydantic import BaseModel, StringConstraints
from starlette.requests import HTTPConnection

from app.access.identity import sees_identity
from app.access.roles import User
from app.access.token_cache import TokenCache
from app.access.visits import Visits
from app.beds.actions import AlertActions
from app.beds.ward import Ward
from app.delivery.sender import WebhookSender
from app.ingest.feed import Beds
from app.ingest.lsl import LslSources
from app.live.overview import Overview
from app.patients.erasure import Eraser
from app.settings import Settings
from app.store.database import Database
from app.store.log import EventLog
from app.store.write_queue import WriteQueue
from app.trends.writer import TrendWriter


@dataclass(frozen=True, slots=True)
class Parts:
    settings: Settings
    database: Database
    write_queue: WriteQueue
    log: EventLog
    ward: Ward
    actions: AlertActions
    lsl: LslSources
    token_cache: TokenCache
    webhook_senders: Sequence[WebhookSender]
    trends: TrendWriter
    beds: Beds
    """Senders connect to this, and viewers use `overview`: in a cluster, both reach all nodes."""
    overview: Overview
    eraser: Eraser
    readers: Visits = field(default_factory=Visits)


async def _parts(connection: HTTPConnection) -> Parts:
    parts: Parts = connection.app.state.parts
    return parts


async def _caller(connection: HTTPConnection) -> User:
    """The guard has set it, or in a cluster the node that passed the request on."""
    user: User = connection.state.user
    return user


async def _actor(connection: HTTPConnection) -> str:
    return (await _caller(connection)).name


async def _identity(connection: HTTPConnection) -> bool:
    return sees_identity(await _caller(connection), (await _parts(connection)).settings)


Service = Annotated[Parts, Depends(_parts)]
Caller = Annotated[User, Depends(_caller)]
Actor = Annotated[str, Depends(_actor)]
SeesIdentity = Annotated[bool, Depends(_identity)]
"""Whether the caller may see patients' names and numbers."""

Name = Annotated[str, StringConstraints(min_length=1, max_length=256, pattern=r"^[^\x00-\x1f]*$")]
Note = Annotated[str, StringConstraints(max_length=4000, pattern=r"^[^\x00]*$")]


class Body(BaseModel, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True):
    """A request's JSON. An unknown field is refused, since it is most likely a typing error."""
