"""An alert about a patient as a FHIR R4 Observation."""

import json
from datetime import datetime
from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException, Response

from app.alerts.kinds import KINDS, is_about_patient
from app.api.context import SeesIdentity, Service
from app.store.beds import find_admission
from detectors.findings import FINDINGS
from ictal.messages import Admission, Alert

router = APIRouter(prefix="/v1", tags=["alerts"])

MEDIA_TYPE = "application/fhir+json"
_SNOMED = "http://snomed.info/sct"
_HL7 = "http://terminology.hl7.org/CodeSystem"
_UCUM = "http://unitsofmeasure.org"
_SEIZURE = {"system": _SNOMED, "code": "91175000", "display": "Seizure"}
_METHODS = {
    "eeg": "Automatic detection in the EEG",
    "ecg": "Automatic detection in the ECG",
    "clinician": "Marked by a clinician",
}


@router.get(
    "/alerts/{id}/fhir", response_class=Response, responses={200: {"content": {MEDIA_TYPE: {}}}}
)
async def get_observation(service: Service, identity: SeesIdentity, id: str) -> Response:
    """A preliminary FHIR R4 Observation, or `entered-in-error` once its seizure is rejected."""
    alert = await service.actions.get(id)
    if not is_about_patient(alert.kind):
        raise HTTPException(
            404,
            f"a {alert.kind} alert is about equipment; only a patient's have an Observation",
        )
    seizure = await service.actions.get(alert.seizure_id) if alert.seizure_id else alert
    rejected = seizure.rejected or alert.end_reason == "withdrawn"
    find = partial(find_admission, admission_id=alert.admission_id or "")
    patient = await service.database.read(find) if identity else None
    resource = observation(alert, patient, rejected=rejected)
    return Response(json.dumps(resource), media_type=MEDIA_TYPE)


def observation(
    alert: Alert, patient: Admission | None = None, *, rejected: bool = False
) -> dict[str, Any]:
    """Without the patient's number, the receiver finds them by bed and admission."""
    admission = {"identifier": _identifier(alert.admission_id)} if alert.admission_id else None
    test_data = {"system": f"{_HL7}/v3-ActReason", "code": "HTEST", "display": "test health data"}
    procedure = {"system": f"{_HL7}/observation-category", "code": "procedure"}
    # A lost signal ends the alert, but does not say when the seizure ended.
    end = None if alert.end_reason == "signal_ended" else alert.ended_at
    resource = {
        "resourceType": "Observation",
        "id": alert.id,
        "meta": {"versionId": str(alert.revision), "security": alert.simulated and [test_data]},
        "identifier": [_identifier(alert.id)],
        "status": "entered-in-error" if rejected else "preliminary",
        "category": [{"coding": [procedure]}],
        "code": _code_of(alert.kind),
        "subject": {
            "type": "Patient",
            "identifier": {"value": patient and patient.patient_id},
            "display": (patient and patient.name) or f"The patient in bed {alert.bed}",
        },
        "encounter": admission,
        "effectivePeriod": {"start": _time(alert.onset or alert.raised_at), "end": _time(end)},
        "issued": _time(alert.raised_at),
        "valueCodeableConcept": {"text": alert.message or alert.kind},
        "note": _notes(alert),
        "method": {"text": _METHODS.get(alert.source or "")},
        "device": {"display": "Ictal"},
        "derivedFrom": alert.seizure_id and [{"reference": f"Observation/{alert.seizure_id}"}],
        "component": _components(alert),
    }
    return dict(_pruned(resource))


def _code_of(kind: str) -> dict[str, Any]:
    """A finding, such as an asystole, must not pass for a seizure."""
    if kind in FINDINGS:
        return {"text": KINDS[kind].title}
    return {"coding": [_SEIZURE], "text": "Seizure"}


def _components(alert: Alert) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = [
        {"code": {"text": name}, "valueQuantity": {"value": value, "system": _UCUM, "code": "1"}}
        for name, value in (("Belief", alert.belief), ("Plausibility", alert.plausibility))
        if value is not None
    ]
    texts = {
        "Channels": ", ".join(alert.channels),
        "End reason": alert.end_reason,
        "Review": alert.review and alert.review.verdict,
        "Seizure type": alert.review and alert.review.seizure_type,
    }
    return found + [
        {"code": {"text": name}, "valueString": text}
        for name, text in texts.items()
        if _pruned(text)
    ]


def _notes(alert: Alert) -> list[dict[str, Any]]:
    review = alert.review
    if review is None or not _pruned(review.note):
        return []
    return [{"authorString": review.by, "time": _time(review.at), "text": review.note}]


def _identifier(value: str) -> dict[str, str]:
    return {"system": "urn:ietf:rfc:3986", "value": f"urn:uuid:{value}"}


def _time(moment: datetime | None) -> str | None:
    return moment.isoformat() if moment else None


def _pruned(value: Any) -> Any:
    """FHIR's JSON has no null, nothing empty, and no control character in a text."""
    if isinstance(value, str):
        return "".join(
            char if char.isprintable() or char == "\n" else " " for char in value
        ).strip()
    if isinstance(value, list):
        return [_pruned(one) for one in value]
    if isinstance(value, dict):
        pruned = ((key, _pruned(one)) for key, one in value.items())
        return {key: one for key, one in pruned if one or isinstance(one, float)}
    return value
