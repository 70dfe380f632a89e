"""One try at handing one event to a receiver, signed as Standard Webhooks describes."""

import base64
import hashlib
import hmac
import json
import math
import time
from email.utils import parsedate_to_datetime
from http import HTTPStatus

from app.delivery.http import HttpCaller, status_of
from app.delivery.receiver import Failure, ReceiverType
from app.delivery.settings import Webhook
from ictal.messages import Admission, AlertEvent

_BUSY = frozenset({408, 429, 502, 503, 504})
"""Statuses that speak of the receiver, and not of the message."""
_LONGEST_WAIT_S = 3600.0


def message_id(event: AlertEvent) -> str:
    """The same for each try, and for a change that is sent first unsaved and then with a number.

    A restored backup uses a revision's number again, so the number alone would not do.
    """
    alert = event.alert
    change = f"{alert.id} {alert.revision} {alert.state} {alert.escalation}"
    return f"msg_{hashlib.sha256(change.encode()).hexdigest()[:32]}"


class WebhookReceiver:
    type: ReceiverType = "webhook"
    service = "Webhook"

    def __init__(self, name: str, settings: Webhook) -> None:
        """Raises DeliveryError."""
        self.name = self.stored_as = name
        self.settings = settings
        self._caller = HttpCaller(f"webhook {name}", settings)

    async def send(self, event: AlertEvent, patient: Admission | None) -> Failure | None:
        body = _body_of(event, patient).encode()
        response = await self._caller.call("POST", body, self._headers(message_id(event), body))
        if isinstance(response, Failure):
            return response
        status = response.status_code
        if response.is_success:
            return None
        if status == HTTPStatus.GONE:
            return Failure("status 410: it wants no more; correct its URL", True, math.inf)
        if wait_s := _wait_s(response.headers.get("retry-after", "")):
            return Failure(f"status {status}, with Retry-After", True, wait_s)
        return Failure(status_of(response), away=status in _BUSY)

    async def close(self) -> None:
        await self._caller.close()

    def _headers(self, identifier: str, body: bytes) -> dict[str, str]:
        now = str(int(time.time()))
        signature = hmac.digest(self.settings.key, f"{identifier}.{now}.".encode() + body, "sha256")
        return {
            "content-type": "application/json",
            "webhook-id": identifier,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }


def _body_of(event: AlertEvent, patient: Admission | None) -> str:
    if patient is None:
        return event.model_dump_json()
    identity = patient.model_dump(include={"patient_id", "name"})
    return json.dumps(event.model_dump(mode="json") | {"patient": identity})


def _wait_s(retry_after: str) -> float:
    """The header holds seconds or a date."""
    try:
        is_number = retry_after.strip().isdecimal()
        wait_s = (
            float(retry_after)
            if is_number
            else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0
    return min(max(wait_s, 0.0), _LONGEST_WAIT_S)
