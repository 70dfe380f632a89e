"""The guard before every route and socket. It decides before any of a request's body is read."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import FastAPI, HTTPException, Response, status
from fastapi.routing import iter_route_contexts
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.routing import Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.access.idle_lock import IdleLock
from app.access.origins import Origins, is_embedded, is_loopback
from app.access.roles import LOCAL, Role, User
from app.access.token_cache import RevokedError
from app.api.context import Parts
from app.api.guard import session
from app.api.guard.beds import check_route
from app.api.guard.identity import Identities, Identity
from app.api.guard.rules import ANY_ROLE, PUBLIC, RULES, WHILE_LOCKED
from app.api.guard.session import CHALLENGE, LOCKED
from app.api.http.problems import problem
from app.errors import NotFoundError
from app.store.database import StoreError
from ictal.streams import ErrorMessage

_log = logging.getLogger(__name__)

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; object-src 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_GOODBYE_S = 1.0
_SIGN_IN = "send a valid token as `Authorization: Bearer`, or sign in"


def add_access(app: FastAPI, parts: Parts) -> None:
    """Call it after any other middleware is added, so that the guard comes first."""
    settings, idle_lock = parts.settings, IdleLock(parts.database, parts.token_cache)
    origins = Origins(settings, settings.host)
    app.state.identities = Identities(parts.token_cache, idle_lock, settings.proxy, origins)
    app.include_router(session.router)
    app.add_middleware(Guard, parts=parts, identities=app.state.identities)
    app.openapi = partial(_with_security, app)  # type: ignore[method-assign]


class Guard:
    """Sets the connection's `state.identity`, `state.user` and `state.route`."""

    def __init__(self, app: ASGIApp, parts: Parts, identities: Identities) -> None:
        self._app = app
        self._parts = parts
        self._identities = identities
        self._origins = identities.origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        route, params = _route_of(scope)
        if scope["type"] == "http":
            send = partial(_send_with_headers, send, scope["path"])
        if cause := self._foreign(connection, route):
            await problem(403, cause)(scope, receive, send)
            return
        identity = await self._identities.of(connection)
        user, state = identity.user, connection.state
        refusal = _refusal(connection, identity, route) or await self._by_bed(user, route, params)
        if refusal:
            _log.debug("refused %s to %s", route, user.name if user else "a stranger")
            await refusal(scope, receive, send)
            return
        state.identity, state.user, state.route = identity, user, route
        if user and scope["type"] == "websocket":
            await self._serve_socket(user, scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _serve_socket(self, user: User, scope: Scope, receive: Receive, send: Send) -> None:
        if user.by_proxy:
            try:
                async with asyncio.timeout(self._identities.proxy.recheck_s) as limit:
                    await self._app(scope, receive, send)
            except TimeoutError:
                if not limit.expired():
                    raise
                await _say(send, _close(status.WS_1012_SERVICE_RESTART, "connect again"))
            return
        try:
            async with self._parts.token_cache.visit(user):
                await self._app(scope, receive, send)
        except RevokedError:
            error = ErrorMessage(code="unauthorized", message=f"access has ended; {_SIGN_IN}")
            await _say(send, {"type": "websocket.send", "text": error.model_dump_json()})
            await _say(send, _close(status.WS_1008_POLICY_VIOLATION, error.message))

    async def _by_bed(
        self, user: User | None, route: str | None, params: dict[str, str]
    ) -> Response | None:
        try:
            if user and route and route not in PUBLIC:
                await check_route(self._parts, user, route, params)
        except HTTPException as error:
            return problem(error.status_code, error.detail)
        except NotFoundError as error:
            return problem(404, str(error))
        except StoreError as error:
            return problem(503, f"the database cannot be used ({error})", {"Retry-After": "2"})
        return None

    def _foreign(self, connection: HTTPConnection, route: str | None) -> str | None:
        headers, tls = connection.headers, connection.scope["scheme"] in ("https", "wss")
        if route not in PUBLIC and is_embedded(headers):
            return "a page of another site may not embed what the service gives"
        return self._origins.foreign_host(headers) or self._origins.foreign_origin(headers, tls=tls)


def _route_of(scope: Scope) -> tuple[str | None, dict[str, str]]:
    """The name of the route that will answer, as the rules write it, and its path's values."""
    method = scope.get("method", "WS").replace("HEAD", "GET")
    for route in iter_route_contexts(scope["app"].routes):
        match, found = route.matches(scope)
        if match is Match.FULL:
            return f"{method} {route.path}", found.get("path_params", {})
    return None, {}


def _refusal(connection: HTTPConnection, identity: Identity, route: str | None) -> Response | None:
    user = identity.user
    if user is LOCAL:
        if connection.client and is_loopback(connection.client.host):
            return None
        return problem(403, "without tokens only this machine is served; run `ictal token create`")
    if route in PUBLIC:
        return None
    if identity.refusal:
        return problem(403, identity.refusal)
    if user is None:
        cause = f"the token is missing, unknown, expired or revoked; {_SIGN_IN}"
        return problem(401, cause, CHALLENGE)
    allowed = RULES.get(route) if route else ANY_ROLE  # With no route, the answer is 404 or 405.
    if allowed is None:
        return problem(403, f"{route} has no access rule, so it is refused to everyone")
    if user.role not in allowed:
        roles = " or ".join(role for role in Role if role in allowed)
        return problem(403, f"this needs the role {roles}, and yours is {user.role}")
    if identity.locked and route not in WHILE_LOCKED:
        return problem(423, LOCKED)
    return None


def _with_security(app: FastAPI) -> dict[str, Any]:
    """The schema, which tells a generated client to send a token, and which roles may."""
    schema = FastAPI.openapi(app)
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    roles = {route.replace(":path", ""): sorted(allowed) for route, allowed in RULES.items()}
    schema["x-socket-roles"] = {
        name[3:]: one for name, one in roles.items() if name.startswith("WS ")
    }
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            operation["x-roles"] = roles.get(f"{method.upper()} {path}", [])
            operation["security"] = [] if f"{method.upper()} {path}" in PUBLIC else [{"token": []}]
    return schema


async def _send_with_headers(send: Send, path: str, message: Message) -> None:
    if message["type"] == "http.response.start":
        headers = MutableHeaders(scope=message)
        headers.update(_HEADERS)
        # Patients' data stays out of a shared browser's cache, and an upgrade's pages are seen.
        is_page = path == "/" or path.startswith("/static/")
        headers["Cache-Control"] = "no-cache" if is_page else "no-store"
    await send(message)


def _close(code: int, reason: str) -> Message:
    return {"type": "websocket.close", "code": code, "reason": reason}


async def _say(send: Send, message: Message) -> None:
    with suppress(OSError, RuntimeError):  # It is stalled, closed, or not yet open.
        async with asyncio.timeout(_GOODBYE_S):
            await send(message)
