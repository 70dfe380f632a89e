"""Makes the receivers that the settings name, and sends them a test."""

import asyncio
import uuid
from datetime import UTC, datetime, tzinfo

from pydantic import BaseModel

from app.delivery.receiver import Receiver
from app.delivery.settings import DeliverySettings
from app.delivery.webhook import WebhookReceiver
from app.delivery.wording import TEST_KIND, Wording
from ictal.messages import Alert, AlertEvent

_TEST_WAIT_S = 8.0
"""Less than a cluster's node waits for another, after which it would ask again."""


class TrialResult(BaseModel, use_attribute_docstrings=True):
    delivered: bool
    error: str | None
    """Why it was not."""


def open_receivers(settings: DeliverySettings, time_zone: tzinfo | None) -> list[Receiver]:
    """One for each webhook, and for each URL of a notification. Raises DeliveryError."""
    receivers: list[Receiver] = [WebhookReceiver(*one) for one in settings.webhooks.items()]
    if settings.notifications:
        from app.delivery.notification import NotificationReceiver

        wording = Wording(str(settings.public_url or ""), time_zone)
        receivers += [
            NotificationReceiver(name, notification, index, wording)
            for name, notification in settings.notifications.items()
            for index in range(len(notification.urls))
        ]
    return receivers


async def send_test(
    settings: DeliverySettings, time_zone: tzinfo | None, name: str
) -> TrialResult | None:
    """One try, whatever the rules and the backlog. None if no receiver has this name.

    A notification's own name stands for all of its URLs. Raises DeliveryError.
    """
    own = name.partition(".")[0]
    narrowed = {
        "webhooks": {key: one for key, one in settings.webhooks.items() if key == name},
        "notifications": {key: one for key, one in settings.notifications.items() if key == own},
    }
    opened = await asyncio.to_thread(
        open_receivers, settings.model_copy(update=narrowed), time_zone
    )
    receivers = [one for one in opened if name in (own, one.name)]
    causes = await asyncio.gather(*map(_try, receivers))
    errors = [
        cause if one.name == name else f"{one.name}: {cause}"
        for one, cause in zip(receivers, causes, strict=True)
        if cause
    ]
    return TrialResult(delivered=not errors, error="; ".join(errors) or None) if receivers else None


async def _try(receiver: Receiver) -> str | None:
    alert = Alert(
        id=str(uuid.uuid4()),
        kind=TEST_KIND,
        priority="low",
        message=f"This is a test of the receiver {receiver.name}. No patient needs help.",
        state="closed",
        raised_at=datetime.now(UTC),
        simulated=True,
    )
    try:
        async with asyncio.timeout(_TEST_WAIT_S):
            failure = await receiver.send(AlertEvent(seq=None, alert=alert, page=True), None)
    except TimeoutError:
        return f"no answer in {_TEST_WAIT_S:g} s"
    finally:
        await receiver.close()
    return failure.cause if failure else None
