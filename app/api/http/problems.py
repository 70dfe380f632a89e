"""Every HTTP error as RFC 9457 problem details."""

import json
from collections.abc import Mapping
from functools import partial
from http import HTTPStatus

from fastapi import FastAPI, Request, Response, WebSocket
from fastapi.exceptions import (
    RequestValidationError,
    ValidationException,
    WebSocketRequestValidationError,
)
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.status import WS_1008_POLICY_VIOLATION

from app.errors import ConflictError, DamagedError, FullError, NotFoundError, WardError
from app.ingest.feed import IngestError
from app.ingest.lsl import LslError
from app.store.database import StoreError
from ictal.streams import ErrorMessage

MEDIA_TYPE = "application/problem+json"
_LISTED = 5
_STATUSES: dict[type[Exception], int] = {
    WardError: 422,
    NotFoundError: 404,
    ConflictError: 409,
    FullError: 409,
    DamagedError: 500,
    IngestError: 409,
    LslError: 503,
}


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    return Response(json.dumps(dict(body)), status, headers, MEDIA_TYPE)


def add_problem_handlers(app: FastAPI) -> None:
    for kind, status in _STATUSES.items():
        app.add_exception_handler(kind, partial(_refused, status))
    app.exception_handler(HTTPException)(_http)
    app.exception_handler(RequestValidationError)(_invalid)
    app.exception_handler(WebSocketRequestValidationError)(_invalid_socket)
    app.exception_handler(StoreError)(_unstored)
    app.exception_handler(Exception)(_failed)


async def _refused(status: int, request: Request, error: Exception) -> Response:
    return problem(status, str(error))


async def _http(request: Request, error: HTTPException) -> Response:
    detail = str(error.detail)
    if detail == HTTPStatus(error.status_code).phrase and error.status_code in (404, 405):
        detail = f"there is no {request.method} at this path; /openapi.json lists the routes"
    return problem(error.status_code, detail, error.headers)


async def _invalid(request: Request, error: RequestValidationError) -> Response:
    return problem(422, _causes(error))


async def _invalid_socket(websocket: WebSocket, error: WebSocketRequestValidationError) -> None:
    """A refused handshake could not say why."""
    await websocket.accept()
    refusal = ErrorMessage(code="bad_parameter", message=_causes(error))
    await websocket.send_text(refusal.model_dump_json())
    await websocket.close(WS_1008_POLICY_VIOLATION)


def _causes(error: ValidationException) -> str:
    listed = error.errors()[:_LISTED]
    problems = [f"{'.'.join(map(str, one['loc'])):.120}: {one['msg']}" for one in listed]
    if any(isinstance(one.get("input"), bytes) for one in listed):
        problems.append("send the body as JSON, with Content-Type: application/json")
    return "; ".join(problems)


async def _unstored(request: Request, error: StoreError) -> Response:
    detail = f"the database cannot be used ({error}); open alarms are at /v1/alerts?open=true"
    return problem(503, detail, {"Retry-After": "2"})


async def _failed(request: Request, error: Exception) -> Response:
    return problem(500, "the service failed on this request; its log has the cause")
