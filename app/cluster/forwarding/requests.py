"""Has a request answered by the node whose business it is. The guard has let it in already."""

import asyncio
import json
import logging
import time
from collections.abc import AsyncGenerator
from contextlib import nullcontext, suppress
from functools import partial
from typing import NamedTuple

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.access.roles import LOCAL, Role, User
from app.api.http.problems import problem
from app.beds.ward import check_bed_name
from app.cluster.forwarding.viewers import SILENT_S, unheard
from app.cluster.ownership.directory import Directory
from app.cluster.ownership.owned_beds import OwnedBeds
from app.cluster.storage.leases import LEADER
from app.cluster.storage.log import SharedLog
from app.cluster.transport.bus import PART_BYTES, AwayError
from app.errors import WardError
from app.store.beds import find_admission
from app.store.database import Database, StoreError

_log = logging.getLogger(__name__)

_MAKES_A_BED = ("POST /v1/beds/{bed}/admit", "POST /v1/beds/{bed}/lsl")
_CLIP = "GET /v1/alerts/{id}/clip.edf"


class ForwardedRequest(BaseModel):
    """A request, without its token."""

    method: str
    path: str
    query: str = ""
    content_type: str = "application/json"
    actor: str = LOCAL.name
    role: Role = LOCAL.role
    own_beds: frozenset[str] | None = None
    """Those that the actor is limited to."""
    bed: str | None = None
    """The node must hold this bed from start to end."""


class _Head(BaseModel):
    status: int
    headers: dict[str, str]


class _Job(NamedTuple):
    forwarded: ForwardedRequest
    body: bytes

    def encode(self, bed: str | None = None) -> bytes:
        return (
            self.forwarded.model_copy(update={"bed": bed}).model_dump_json().encode()
            + b"\n"
            + self.body
        )


class RequestForwarder:
    """`as_middleware` makes it the app's middleware."""

    def __init__(
        self, directory: Directory, owned_beds: OwnedBeds, log: SharedLog, database: Database
    ) -> None:
        self._database = database
        self.app: FastAPI | None = None
        self._directory = directory
        self._owned_beds = owned_beds
        self._log = log
        self._routes: ASGIApp
        directory.bus.handlers["http"] = self._answer

    def as_middleware(self, routes: ASGIApp) -> ASGIApp:
        self._routes = routes
        return self

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = scope["state"].get("route") if scope["type"] == "http" else None
        if not route or not _may_be_anothers(route):
            await self._routes(scope, receive, send)
            return
        request, user = Request(scope, receive), scope["state"]["user"]
        forwarded = ForwardedRequest(
            method=request.method,
            path=scope["path"],
            query=scope["query_string"].decode("latin-1"),
            content_type=request.headers.get("content-type", ""),
            actor=user.name,
            role=user.role,
            own_beds=user.beds,
        )
        try:
            response = await self.forward(route, forwarded, await request.body())
        except HTTPException as error:
            response = problem(error.status_code, error.detail)
        except (AwayError, StoreError) as error:
            response = problem(503, f"{error}; try again", {"Retry-After": "2"})
        await response(scope, receive, send)

    async def forward(self, route: str, forwarded: ForwardedRequest, body: bytes) -> Response:
        """Raises AwayError or StoreError."""
        if len(body) > PART_BYTES:
            return problem(413, f"in a cluster this route takes at most {PART_BYTES} bytes")
        job, (_, _, topic, *rest) = _Job(forwarded, body), forwarded.path.split("/")
        if topic == "beds":
            return await self._to_bed(route, rest[0], job)
        if topic == "alerts":
            return await self._to_alert(route, rest[0], job)
        if topic == "admissions":
            return await self._to_admission(rest[0], job)
        if topic == "webhooks":
            return _response(await self._directory.ask(LEADER, "http", job.encode()))
        return await (self._gather(job, rest[0]) if len(rest) == 1 else self._search(job))

    async def _to_bed(self, route: str, name: str, job: _Job) -> Response:
        try:
            check_bed_name(name)
        except WardError:
            return await self._here(job)
        if route not in _MAKES_A_BED and not await self._directory.knows(name):
            return await self._here(job)
        if job.forwarded.method != "GET":
            return await self._at_holder(name, job)
        try:
            return await self._at_holder(name, job, SILENT_S)
        except AwayError:
            return Response(unheard(name).model_dump_json(), media_type="application/json")

    async def _to_admission(self, admission_id: str, job: _Job) -> Response:
        find = partial(find_admission, admission_id=admission_id)
        admission = await self._database.read(find) if admission_id.isprintable() else None
        return await (self._at_holder(admission.bed, job) if admission else self._here(job))

    async def _to_alert(self, route: str, alert_id: str, job: _Job) -> Response:
        alert = await self._log.get(alert_id) if alert_id.isprintable() else None
        if alert and alert.bed and route != _CLIP:
            return await self._at_holder(alert.bed, job)
        if alert and alert.bed and await self._directory.knows(alert.bed):
            with suppress(AwayError):  # What is stored of the clip will do.
                return await self._at_holder(alert.bed, job, SILENT_S)
        deadline = time.monotonic() + self._directory.takeover_s
        while alert and alert.node and alert.state != "closed":
            try:
                return await self._at(alert.node, job, SILENT_S)
            except AwayError:  # If the node is gone, its fault is about to be closed.
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(SILENT_S / 10)
            alert = await self._log.get(alert_id)
        return await self._here(job)

    async def _gather(self, job: _Job, key: str) -> Response:
        """One list of what each node has: scoring jobs, newest first, or LSL attachments."""
        answers = [await self._here(job), *await self._at_others(job)]
        bodies = [bytes(one.body) for one in answers if one and one.status_code == 200]
        items = [item for body in bodies for item in json.loads(body)[key]]
        items.sort(key=lambda item: item.get("created_at", ""), reverse=True)
        return JSONResponse({key: items})

    async def _search(self, job: _Job) -> Response:
        """A scoring job stays on the node that took its upload."""
        own = await self._here(job)
        answers = await self._at_others(job) if own.status_code == 404 else []
        found = next((one for one in answers if one and one.status_code != 404), None)
        if found is None and None in answers:
            raise AwayError("a node that may have this job does not answer")
        return found or own

    async def _at_others(self, job: _Job) -> list[Response | None]:
        async def ask(node: str) -> Response | None:
            with suppress(AwayError):
                return await self._at(node, job, SILENT_S)
            return None

        others = self._directory.roster.limits.keys() - {self._directory.bus.node}
        return await asyncio.gather(*map(ask, others))

    async def _at_holder(self, bed: str, job: _Job, patience_s: float | None = None) -> Response:
        ask = self._directory.ask(bed, "http", job.encode(bed), patience_s=patience_s)
        return _response(await ask)

    async def _at(self, node: str, job: _Job, patience_s: float) -> Response:
        ask = self._directory.ask_node(node, "http", job.encode(), patience_s=patience_s)
        return _response(await ask)

    async def _here(self, job: _Job) -> Response:
        return await self._at(self._directory.bus.node, job, SILENT_S)

    async def _answer(self, request: bytes) -> AsyncGenerator[bytes, None]:
        head, _, body = request.partition(b"\n")
        forwarded = ForwardedRequest.model_validate_json(head)
        with self._owned_beds.consumer(forwarded.bed).serving() if forwarded.bed else nullcontext():
            # A caller that leaves must not cut a change off half way.
            response = await asyncio.shield(self._run(forwarded, body))
        answer = _Head(status=response.status_code, headers=dict(response.headers))
        yield answer.model_dump_json().encode()
        yield bytes(response.body)

    async def _run(self, forwarded: ForwardedRequest, body: bytes) -> Response:
        content_type = forwarded.content_type.encode("latin-1")
        scope = {
            "type": "http",
            "asgi": {"version": "3.0", "spec_version": "2.4"},
            "app": self.app,
            "method": forwarded.method,
            "path": forwarded.path,
            "query_string": forwarded.query.encode("latin-1"),
            "headers": [(b"content-type", content_type)] if content_type else [],
            "state": {"user": User(forwarded.actor, forwarded.role, forwarded.own_beds)},
        }
        incoming, sent = asyncio.Queue[Message](), list[Message]()
        incoming.put_nowait({"type": "http.request", "body": body})

        async def send(message: Message) -> None:
            sent.append(message)

        try:
            await self._routes(scope, incoming.get, send)
        except Exception:
            _log.exception("a request failed")
            return problem(500, "the service failed on this request; its log has the cause")
        headers = {name.decode(): value.decode("latin-1") for name, value in sent[0]["headers"]}
        return Response(b"".join(one.get("body", b"") for one in sent), sent[0]["status"], headers)


def _may_be_anothers(route: str) -> bool:
    method, path = route.split(" ")
    if path.startswith("/v1/alerts/{id}/"):
        return method != "GET" or route == _CLIP
    if route in ("POST /v1/admissions/{id}/seizures", "DELETE /v1/admissions/{id}"):
        return True
    if path.startswith("/v1/score/jobs"):
        return method != "POST"
    return path.startswith(("/v1/beds/{bed}", "/v1/webhooks")) or path == "/v1/lsl/attachments"


def _response(answers: list[bytes]) -> Response:
    head = _Head.model_validate_json(answers[0])
    return Response(answers[1], head.status, head.headers)
