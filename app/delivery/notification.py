"""One try at telling one person of an alarm, through Apprise. Importing it takes a second."""

import asyncio
import logging
import re
import threading
from concurrent.futures import Future

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from app.delivery.receiver import DeliveryError, Failure, ReceiverType
from app.delivery.settings import Notification
from app.delivery.wording import Text, Wording
from ictal.messages import Admission, AlertEvent

logging.getLogger("apprise").propagate = False  # Its warnings quote URLs, topics and addresses.

_TYPES = {"high": NotifyType.FAILURE, "medium": NotifyType.WARNING, "low": NotifyType.INFO}
_ASSET = AppriseAsset(
    app_id="Ictal",
    app_desc="Ictal",
    image_url_mask="",  # A phone would fetch Apprise's icons from GitHub.
    image_url_logo="",
    interpret_emojis=False,
    http_redirects=False,
    # With these two, Apprise uses no pool of threads, which slow receivers could fill.
    async_mode=False,
    service_timeout=0,
)


class NotificationReceiver:
    type: ReceiverType = "notification"

    def __init__(self, name: str, settings: Notification, index: int, wording: Wording) -> None:
        """For the URL at `index`. Raises DeliveryError."""
        setting = f"notifications.{name}: URL {index + 1}"
        service = Apprise.instantiate(settings.urls[index].get_secret_value(), asset=_ASSET)
        if service is None:
            raise DeliveryError(
                f"{setting} is none that Apprise can use; see its documentation of the service"
            )
        service.retry = 0
        if len(service) > 1 or getattr(service, "cc", None) or getattr(service, "bcc", None):
            raise DeliveryError(
                f"{setting} has several recipients; give each a URL of its own, "
                "so that a failure of one repeats no message to the others"
            )
        service.socket_connect_timeout = service.socket_read_timeout = settings.timeout_s
        self.stored_as = f"{name}.{index + 1}"
        self.name = self.stored_as if len(settings.urls) > 1 else name
        self.service = str(service.service_name)
        self.settings = settings
        self._wording = wording
        self._apprise = Apprise(service, asset=_ASSET)

    async def send(self, event: AlertEvent, patient: Admission | None) -> Failure | None:
        """It waits until Apprise is done, since a try that was abandoned could still arrive."""
        text, outcome = self._wording.of(event.alert, patient), Future[Failure | None]()
        outcome.set_running_or_notify_cancel()
        # A daemon, so that a receiver that hangs cannot keep the service from stopping.
        threading.Thread(
            target=lambda: outcome.set_result(self._notify(text, _TYPES[event.alert.priority])),
            name="ictal-notify",
            daemon=True,
        ).start()
        return await asyncio.wrap_future(outcome)

    async def close(self) -> None:
        """Apprise keeps no connection."""

    def _notify(self, text: Text, notify_type: NotifyType) -> Failure | None:
        try:
            result = self._apprise.notify(
                text.body, text.subject, notify_type, body_format=NotifyFormat.TEXT
            )
            if result:
                return None
            cause = _cause_of(" ".join(entry.message for entry in result.logs()))
        except Exception as error:  # Whatever a receiver does, the monitor goes on.
            cause = f"the exchange failed ({type(error).__name__})"
        return Failure(cause, away=True, maybe_refused=True)


def _cause_of(warnings: str) -> str:
    """Apprise gives the cause only in its warnings, which must not be shown."""
    if status := re.search(r"\berror=(\d{3})", warnings):
        return f"status {status[1]}"
    if "connection error" in warnings.lower():
        return "no connection or no answer, or the certificate or the sign-in failed"
    return "it did not take the message"
