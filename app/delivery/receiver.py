"""What a sender needs of a webhook, or of one address of a notification."""

from dataclasses import dataclass
from typing import Literal, Protocol

from app.delivery.settings import ReceiverSettings
from ictal.messages import Admission, AlertEvent

ReceiverType = Literal["webhook", "notification"]


class DeliveryError(Exception):
    """A receiver's settings cannot be used."""


@dataclass(frozen=True, slots=True)
class Failure:
    cause: str
    """It holds nothing of the URL or of the answer's body."""
    away: bool
    """No other message would have fared better, as far as is known."""
    wait_s: float = 0.0
    """It has asked to be left alone for this long. Infinite if it has said that it is gone."""
    maybe_refused: bool = False
    """The cause may also lie in this message, so the others must get their turn."""


class Receiver(Protocol):
    name: str
    type: ReceiverType
    service: str
    """Such as `E-Mail`."""
    stored_as: str
    """The name under which its progress is stored."""

    @property
    def settings(self) -> ReceiverSettings: ...

    async def send(self, event: AlertEvent, patient: Admission | None) -> Failure | None:
        """One try. `patient` is given only if the settings allow it."""

    async def close(self) -> None: ...
