"""One try at handing one event to a receiver, signed as Standard Webhooks describes."""

import asyncio
import base64
import hashlib
import hmac
import math
import ssl
import time
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx

from app.delivery.settings import Webhook
from ictal.messages import AlertEvent

_BUSY = frozenset({408, 429, 502, 503, 504})
"""Statuses that speak of the receiver, and not of the message."""
_LONGEST_WAIT_S = 3600.0


class DeliveryError(Exception):
    """A webhook's settings cannot be used."""


@dataclass(frozen=True, slots=True)
class Failure:
    cause: str
    """It holds nothing of the URL or of the answer's body."""
    away: bool
    """No other message would have fared better."""
    wait_s: float = 0.0
    """It has asked to be left alone for this long. Infinite if it has said that it is gone."""


def message_id(event: AlertEvent) -> str:
    """The same for each try, and for a change that is sent first unsaved and then with a number.

    A restored backup uses a revision's number again, so the number alone would not do.
    """
    alert = event.alert
    change = f"{alert.id} {alert.revision} {alert.state} {alert.escalation}"
    return f"msg_{hashlib.sha256(change.encode()).hexdigest()[:32]}"


class Receiver:
    def __init__(self, name: str, webhook: Webhook) -> None:
        """Raises DeliveryError."""
        try:
            trust = ssl.create_default_context(cafile=webhook.ca_file)
        except OSError as error:
            raise DeliveryError(
                f"webhook {name}: cannot use the ca_file {webhook.ca_file}: {error.strerror}"
            ) from None
        self._webhook = webhook
        # Patients' data goes to the configured address alone: by no redirect, and by no proxy.
        self._client = httpx.AsyncClient(
            verify=trust, timeout=None, follow_redirects=False, trust_env=False
        )

    async def send(self, event: AlertEvent) -> Failure | None:
        body, url = event.model_dump_json().encode(), str(self._webhook.url.get_secret_value())
        headers = self._headers(message_id(event), body)
        try:
            async with (
                asyncio.timeout(self._webhook.timeout_s),
                self._client.stream("POST", url, content=body, headers=headers) as response,
            ):
                status = response.status_code  # The body is not read: it could be endless.
        except TimeoutError:
            return Failure(f"no answer in {self._webhook.timeout_s:g} s", away=True)
        except Exception as error:  # Whatever a receiver does, the monitor goes on.
            return Failure(_cause_of(error), away=True)
        if response.is_success:
            return None
        if status == HTTPStatus.GONE:
            return Failure("status 410: it wants no more; correct its URL", True, math.inf)
        if wait_s := _wait_s(response.headers.get("retry-after", "")):
            return Failure(f"status {status}, with Retry-After", True, wait_s)
        remark = "; redirects are not followed" if response.is_redirect else ""
        return Failure(f"status {status}{remark}", away=status in _BUSY)

    async def close(self) -> None:
        await self._client.aclose()

    def _headers(self, identifier: str, body: bytes) -> dict[str, str]:
        now = str(int(time.time()))
        signature = hmac.digest(self._webhook.key, f"{identifier}.{now}.".encode() + body, "sha256")
        return {
            "content-type": "application/json",
            "user-agent": "Ictal",
            "webhook-id": identifier,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }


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


def _cause_of(error: Exception) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return "its certificate is not trusted, or not for its name; see ca_file"
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, httpx.ConnectError):
        return "no connection"
    return f"the exchange failed ({type(error).__name__})"
