"""The guard before every route and socket. It decides before any of a request's body is read."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import FastAPI, Response, status
from fastapi.routing import iter_route_contexts
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.routing import Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.access.origins import Origins, is_embedded, is_loopback
from app.access.roles import LOCAL, Role, User
from app.access.token_cache import RevokedError, TokenCache
from app.api import access_session
from app.api.access_rules import ANY_ROLE, PUBLIC, RULES
from app.api.access_session import CHALLENGE, bearer_key, cookie_key
from app.api.context import Parts
from app.api.problems import problem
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
    app.state.origins = Origins(parts.settings, parts.settings.host)
    app.include_router(access_session.router)
    app.add_middleware(Guard, token_cache=parts.token_cache, origins=app.state.origins)
    app.openapi = partial(_with_security, app)  # type: ignore[method-assign]


class Guard:
    """Names the user in the connection's `state.user` and `state.actor`, and its `state.route`."""

    def __init__(self, app: ASGIApp, token_cache: TokenCache, origins: Origins) -> None:
        self._app = app
        self._token_cache = token_cache
        self._origins = origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        route, bed = _route_of(scope)
        if scope["type"] == "http":
            send = partial(_send_with_headers, send, scope["path"])
        if cause := self._foreign(connection, route):
            await problem(403, cause)(scope, receive, send)
            return
        key = bearer_key(connection)
        user = (
            await self._token_cache.find(key)
            if key
            else self._token_cache.known(cookie_key(connection))
        )
        if refusal := _refusal(connection, user, route, bed):
            _log.debug("refused %s to %s", route, user.name if user else "a stranger")
            await refusal(scope, receive, send)
            return
        connection.state.user, connection.state.route = user, route
        if user:
            connection.state.actor = user.name
        if user and scope["type"] == "websocket":
            try:
                async with self._token_cache.visit(user):
                    await self._app(scope, receive, send)
            except RevokedError:
                await _dismiss(send)
        else:
            await self._app(scope, receive, send)

    def _foreign(self, connection: HTTPConnection, route: str | None) -> str | None:
        headers, tls = connection.headers, connection.scope["scheme"] in ("https", "wss")
        if route not in PUBLIC and is_embedded(headers):
            return "a page of another site may not embed what the service gives"
        return self._origins.foreign_host(headers) or self._origins.foreign_origin(headers, tls=tls)


def _route_of(scope: Scope) -> tuple[str | None, str | None]:
    """The name of the route that will answer, as the rules write it, and the bed in its path."""
    method = scope.get("method", "WS").replace("HEAD", "GET")
    for route in iter_route_contexts(scope["app"].routes):
        match, found = route.matches(scope)
        if match is Match.FULL:
            return f"{method} {route.path}", found.get("path_params", {}).get("bed")
    return None, None


def _refusal(
    connection: HTTPConnection, user: User | None, route: str | None, bed: str | None
) -> Response | None:
    if user is LOCAL:
        if connection.client and is_loopback(connection.client.host):
            return None
        return problem(403, "without tokens only this machine is served; run `ictal token create`")
    if route in PUBLIC:
        return None
    if user is None:
        return problem(401, f"the token is missing, unknown or revoked; {_SIGN_IN}", CHALLENGE)
    allowed = RULES.get(route) if route else ANY_ROLE  # With no route, the answer is 404 or 405.
    if allowed is None:
        return problem(403, f"{route} has no access rule, so it is refused to everyone")
    if user.role not in allowed:
        roles = " or ".join(role for role in Role if role in allowed)
        return problem(403, f"this needs the role {roles}, and the token's is {user.role}")
    if user.bed is not None and bed not in (None, user.bed):
        return problem(403, f"this token is tied to bed {user.bed!r}, and may feed no other")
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


async def _dismiss(send: Send) -> None:
    error = ErrorMessage(code="unauthorized", message=f"access has ended; {_SIGN_IN}")
    close = {"code": status.WS_1008_POLICY_VIOLATION, "reason": error.message}
    for message in (
        {"type": "websocket.send", "text": error.model_dump_json()},
        {"type": "websocket.close", **close},
    ):
        with suppress(OSError, RuntimeError):  # It is stalled, closed, or not yet open.
            async with asyncio.timeout(_GOODBYE_S):
                await send(message)
