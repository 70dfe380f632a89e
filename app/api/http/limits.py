"""Refuses a request's body once it is larger than any that the route could need."""

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 2**20
_UPLOADS = "/v1/score"
"""Routes from here down have a limit of their own."""


class BodyLimit:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size = 0

        async def counting() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > MAX_BODY_BYTES:
                raise HTTPException(413, f"this route takes at most {MAX_BODY_BYTES} bytes")
            return message

        limited = scope["type"] == "http" and not scope["path"].startswith(_UPLOADS)
        await self._app(scope, counting if limited else receive, send)
