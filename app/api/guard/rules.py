"""Who may use each route. Once there are tokens, a route that is not here is refused to all."""

from app.access.roles import Role

ADMINS = frozenset({Role.ADMIN})
DEVICES = ADMINS | {Role.DEVICE}
CLINICIANS = ADMINS | {Role.CLINICIAN}
VIEWERS = CLINICIANS | {Role.VIEWER}
ANY_ROLE = frozenset(Role)

PUBLIC = frozenset(
    {
        "GET /",
        "GET /static",
        "GET /healthz",
        "GET /readyz",
        "GET /v1/session",
        "POST /v1/session",
        "DELETE /v1/session",
    }
)
"""These need no token."""

RULES: dict[str, frozenset[Role]] = {
    "GET /openapi.json": ANY_ROLE,
    "POST /v1/session/activity": VIEWERS,
    "POST /v1/session/unlock": VIEWERS,
    "PUT /v1/session/pin": VIEWERS,
    "WS /v1/beds/{bed}/ingest": DEVICES,
    "WS /v1/events": VIEWERS,
    "WS /v1/live": VIEWERS,
    "WS /v1/beds/{bed}/live": VIEWERS,
    "GET /metrics": VIEWERS,
    "GET /v1/beds": VIEWERS,
    "GET /v1/beds/{bed}": VIEWERS,
    "GET /v1/admissions": VIEWERS,
    "GET /v1/admissions/{id}": VIEWERS,
    "GET /v1/admissions/{id}/seizures": VIEWERS,
    "GET /v1/admissions/{id}/trends": VIEWERS,
    "GET /v1/admissions/{id}/findings": VIEWERS,
    "GET /v1/admissions/{id}/candidates": VIEWERS,
    "GET /v1/admissions/{id}/notes": VIEWERS,
    "GET /v1/admissions/{id}/signal": VIEWERS,
    "GET /v1/admissions/{id}/page": VIEWERS,
    "GET /v1/admissions/{id}/report": VIEWERS,
    "GET /v1/admissions/{id}/reports": VIEWERS,
    "GET /v1/admissions/{id}/reports/{report_id}": VIEWERS,
    "GET /v1/admissions/{id}/signal.edf": VIEWERS,
    "GET /v1/admissions/{id}/signal.bdf": VIEWERS,
    "GET /v1/alert-kinds": VIEWERS,
    "GET /v1/alerts": VIEWERS,
    "GET /v1/alerts.csv": VIEWERS,
    "GET /v1/alerts/{id}": VIEWERS,
    "GET /v1/alerts/{id}/clip.edf": VIEWERS,
    "GET /v1/alerts/{id}/similar": VIEWERS,
    "GET /v1/alerts/{id}/fhir": VIEWERS,
    "GET /v1/webhooks": VIEWERS,
    "GET /v1/lsl/attachments": VIEWERS,
    "POST /v1/alerts/{id}/acknowledge": CLINICIANS,
    "POST /v1/alerts/{id}/end": CLINICIANS,
    "PUT /v1/alerts/{id}/review": CLINICIANS,
    "DELETE /v1/alerts/{id}/review": CLINICIANS,
    "PATCH /v1/alerts/{id}/correction": CLINICIANS,
    "DELETE /v1/alerts/{id}/correction": CLINICIANS,
    "POST /v1/alerts/{id}/merge": CLINICIANS,
    "PUT /v1/admissions/{id}/keep": CLINICIANS,
    "POST /v1/admissions/{id}/seizures": CLINICIANS,
    "POST /v1/admissions/{id}/notes": CLINICIANS,
    "DELETE /v1/admissions/{id}/notes/{note_id}": CLINICIANS,
    "POST /v1/admissions/{id}/reports": CLINICIANS,
    "POST /v1/beds/{bed}/notes": CLINICIANS | DEVICES,
    "POST /v1/beds/{bed}/seizures": CLINICIANS,
    "POST /v1/beds/{bed}/admit": CLINICIANS,
    "PATCH /v1/beds/{bed}/admission": CLINICIANS,
    "POST /v1/beds/{bed}/discharge": CLINICIANS,
    "POST /v1/beds/{bed}/transfer": CLINICIANS,
    "GET /v1/models": CLINICIANS,
    "POST /v1/models": CLINICIANS,
    "DELETE /v1/models/{name}": CLINICIANS,
    "POST /v1/beds/{bed}/standby": CLINICIANS,
    "POST /v1/beds/{bed}/resume": CLINICIANS,
    "POST /v1/beds/{bed}/pause": CLINICIANS,
    "DELETE /v1/beds/{bed}/pause": CLINICIANS,
    "PATCH /v1/beds/{bed}/settings": CLINICIANS,
    "DELETE /v1/beds/{bed}/streams/{stream:path}": CLINICIANS,
    "GET /v1/lsl/streams": CLINICIANS,
    "POST /v1/beds/{bed}/lsl": CLINICIANS,
    "DELETE /v1/beds/{bed}/lsl/{name:path}": CLINICIANS,
    "POST /v1/score": CLINICIANS,
    "POST /v1/score/jobs": CLINICIANS,
    "GET /v1/score/jobs": CLINICIANS,
    "GET /v1/score/jobs/{job_id}": CLINICIANS,
    "DELETE /v1/score/jobs/{job_id}": CLINICIANS,
    "GET /v1/score/jobs/{job_id}/result": CLINICIANS,
    "GET /v1/score/jobs/{job_id}/events/{index}/clip.edf": CLINICIANS,
    "DELETE /v1/beds/{bed}": ADMINS,
    "DELETE /v1/admissions/{id}/keep": ADMINS,
    "DELETE /v1/admissions/{id}": ADMINS,
    "GET /v1/audit": ADMINS,
    "POST /v1/webhooks/{name}/test": ADMINS,
}

SAFE_FOR_SOME_BEDS = frozenset(
    {
        # These tell nothing of any bed.
        "GET /openapi.json",
        "POST /v1/session/activity",
        "POST /v1/session/unlock",
        "PUT /v1/session/pin",
        "GET /v1/alert-kinds",
        "GET /v1/webhooks",
        "POST /v1/score",
        # These leave out what is not of the caller's beds.
        "WS /v1/events",
        "WS /v1/live",
        "GET /metrics",
        "GET /v1/beds",
        "GET /v1/admissions",
        "GET /v1/alerts",
        "GET /v1/alerts.csv",
        "GET /v1/lsl/attachments",
        "GET /v1/audit",
    }
)
"""A token that is limited to some beds gets these, and the routes of its beds, stays and alerts."""

NEEDS_ALL_BEDS = frozenset({"POST /v1/beds/{bed}/lsl"})
"""These reach beyond the bed in their path: a stream on the network may be any patient's."""

WHILE_LOCKED = frozenset(
    {
        "WS /v1/events",
        "WS /v1/live",
        "WS /v1/beds/{bed}/live",
        "GET /v1/alert-kinds",
        "POST /v1/session/unlock",
        "PUT /v1/session/pin",
    }
)
"""What a locked sign-in needs to go on showing alarms, and to be unlocked."""
