"""Finding LSL streams, and attaching them to beds."""

from fastapi import APIRouter
from pydantic import BaseModel

from app.api.beds import done
from app.api.context import Actor, Body, Caller, Name, Parts, Service
from app.beds.ward import check_bed_name
from app.errors import ConflictError, NotFoundError
from app.ingest.lsl import Attachment, DiscoveredStream
from ictal.messages import Bed

router = APIRouter(prefix="/v1", tags=["lsl"])


class DiscoveredStreams(BaseModel):
    streams: list[DiscoveredStream]
    markers: list[DiscoveredStream]


class Attachments(BaseModel):
    attachments: list[Attachment]


class Attach(Body):
    name: Name
    """The stream's name, or its source id. For a marker stream, put `markers:` before it."""


@router.get("/lsl/streams")
async def discover(service: Service) -> DiscoveredStreams:
    """The signal streams and the marker streams in reach. It takes a second or two."""
    streams, markers = await service.lsl.discover()
    return DiscoveredStreams(streams=streams, markers=markers)


@router.get("/lsl/attachments")
async def list_attachments(service: Service, user: Caller) -> Attachments:
    """Each attached stream, and why it is not connected if it isn't."""
    return Attachments(attachments=[one for one in service.lsl.attachments if user.sees(one.bed)])


@router.post("/beds/{bed}/lsl")
async def attach(service: Service, actor: Actor, bed: str, body: Attach) -> Bed:
    """Feed the bed from this stream, now and whenever it returns, also after a restart."""
    for other in await service.overview.beds():  # In a cluster, another node may have it.
        if body.name in other.lsl and other.bed != bed:
            raise ConflictError(
                f"the LSL stream {body.name!r} feeds bed {other.bed!r}; detach it there first"
            )
    await attach_stream(service, body.name, bed)
    return await done(service, actor, "attach_lsl", bed, stream=body.name)


@router.delete("/beds/{bed}/lsl/{name:path}")
async def detach(service: Service, actor: Actor, bed: str, name: str) -> Bed:
    """A planned stop."""
    target = service.ward.bed(bed)
    if name not in target.lsl:
        raise NotFoundError(f"no LSL stream {name!r:.80} is attached to bed {bed!r}")
    target.set_lsl([other for other in target.lsl if other != name])
    await service.lsl.detach(name)
    return await done(service, actor, "detach_lsl", bed, stream=name)


async def attach_stream(service: Parts, name: str, bed: str) -> None:
    """Raises WardError, IngestError or LslError, with nothing changed."""
    ward, limit = service.ward, service.settings.max_streams_per_bed
    known = ward.beds.get(check_bed_name(bed))
    if known and name not in known.lsl and len(known.lsl) >= limit:
        raise ConflictError(f"a bed takes at most {limit} streams; detach one first")
    ward.check_room(bed)
    await service.lsl.attach(name, bed)
    is_new, target = bed not in ward.beds, ward.bed_or_new(bed)
    if is_new:
        target.admit()
    target.set_lsl([*target.lsl, name])
