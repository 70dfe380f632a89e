"""Puts the routes together."""

from collections import Counter
from collections.abc import Callable
from importlib.metadata import version

from fastapi import FastAPI
from starlette.types import ASGIApp

from app.access.certificate import expiry_of
from app.api import (
    alerts,
    beds,
    fhir,
    lsl,
    operations,
    patient_models,
    patients,
    record,
    score,
    sockets,
    webhooks,
)
from app.api.context import Parts
from app.api.guard.middleware import add_access
from app.api.http.limits import BodyLimit
from app.api.http.problems import MEDIA_TYPE, Problem, add_problem_handlers
from app.api.http.queries import DropEmptyParameters
from app.dashboard import add_dashboard


def create_app(parts: Parts, relay: Callable[[ASGIApp], ASGIApp] | None = None) -> FastAPI:
    """`relay` stands between the guard and the routes, and may have another node answer."""
    content = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
    problem = {"description": "Problem details, with the cause and the remedy", "content": content}
    app = FastAPI(
        title="Ictal",
        summary="Real-time seizure detection from EEG and ECG",
        version=version("ictal"),
        docs_url=None,  # Both stock pages load their code from a CDN.
        redoc_url=None,
        responses={"4XX": problem, 503: problem},
    )
    app.state.parts = parts
    app.state.sockets = Counter()
    certificate = parts.settings.tls_cert  # Read now, since a renewed file is not yet served.
    app.state.certificate_expires_at = expiry_of(certificate) if certificate else None
    add_problem_handlers(app)
    if relay:
        app.add_middleware(relay)
    app.add_middleware(BodyLimit)
    app.add_middleware(DropEmptyParameters)
    app.include_router(beds.router)
    app.include_router(patients.router)
    app.include_router(patient_models.router)
    app.include_router(record.router)
    app.include_router(alerts.router)
    app.include_router(fhir.router)
    app.include_router(webhooks.router)
    app.include_router(lsl.router)
    app.include_router(score.router)
    app.include_router(sockets.router)
    app.include_router(operations.router)
    add_dashboard(app)
    add_access(app, parts)
    return app
