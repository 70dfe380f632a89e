"""The receivers of webhooks and notifications, their rules, and the heartbeat."""

import base64
import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    BaseModel,
    Field,
    HttpUrl,
    Secret,
    SecretStr,
    StringConstraints,
    field_validator,
    model_validator,
)

from app.alerts.kinds import KINDS
from ictal.messages import Alert, Priority

_MIN_KEY_BYTES = 24
"""The least that Standard Webhooks allows."""
_RANKS = {"low": 0, "medium": 1, "high": 2}
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_HEADER_VALUE = re.compile(r"[!-~]([ -~]*[!-~])?")
_OWN_HEADER = re.compile(
    r"content-(type|length)|transfer-encoding|webhook-(id|timestamp|signature)"
)

_Name = Annotated[str, StringConstraints(pattern=r"^[\w-]{1,64}$")]


class ReceiverSettings(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """An alert must pass every rule that is set."""

    beds: frozenset[str] | None = Field(None, min_length=1)
    """Names, or patterns such as `icu-*`. A fault of the whole service concerns every bed."""
    kinds: frozenset[str] | None = Field(None, min_length=1)
    min_priority: Priority = "low"
    min_escalation: int = Field(0, ge=0)
    """1 makes it a second contact, who hears only of alarms that nobody has answered in time."""
    max_escalation: int | None = Field(None, ge=0)
    identity: bool = False
    """Whether its messages may give the patient's name and ID."""
    fault_after_s: float = Field(15.0, gt=0, le=3600)
    """Rides out a receiver's restart. A longer failure raises `delivery_fault`."""
    give_up_after_s: float = Field(3600.0, gt=0)
    """A message that is refused for this long, while others are taken, never will be taken."""

    def covers(self, alert: Alert) -> bool:
        """The answer to an alarm passes `max_escalation`, so that a program can close its copy."""
        too_late = self.max_escalation is not None and alert.escalation > self.max_escalation
        return (
            self.covers_bed(alert.bed)
            and (self.kinds is None or alert.kind in self.kinds)
            and _RANKS[alert.priority] >= _RANKS[self.min_priority]
            and alert.escalation >= self.min_escalation
            and not (too_late and alert.sounding)
        )

    def covers_bed(self, bed: str | None) -> bool:
        if bed is None or self.beds is None:
            return True
        return bed in self.beds or any(fnmatchcase(bed, pattern) for pattern in self.beds)

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if self.max_escalation is not None and self.max_escalation < self.min_escalation:
            raise ValueError("max_escalation is below min_escalation, so no alarm would be sent")
        return self


class HttpTarget(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    url: Secret[HttpUrl]
    """Often a credential itself, so it is never shown."""
    headers: dict[str, SecretStr] = {}
    ca_file: Path | None = None
    """The certificate of a private authority, in place of the system's."""
    timeout_s: float = Field(10.0, gt=0, le=60)

    @field_validator("headers")
    @classmethod
    def _check_headers(cls, headers: dict[str, SecretStr]) -> dict[str, SecretStr]:
        for name, value in headers.items():
            if not _HEADER_NAME.fullmatch(name):
                raise ValueError("a header's name is one word, such as X-Api-Key")
            if _OWN_HEADER.fullmatch(name.lower()):
                raise ValueError(f"Ictal sets the header {name} itself")
            if not _HEADER_VALUE.fullmatch(value.get_secret_value()):
                raise ValueError(
                    f"the value of {name} must be one line of ASCII, with no space at either end"
                )
        return headers


class Webhook(ReceiverSettings, HttpTarget, frozen=True):
    secret: SecretStr

    @property
    def key(self) -> bytes:
        return _key_of(self.secret)

    @field_validator("secret")
    @classmethod
    def _check_secret(cls, secret: SecretStr) -> SecretStr:
        if len(_key_of(secret)) < _MIN_KEY_BYTES:
            raise ValueError(
                f"a secret is whsec_ and the base64 of {_MIN_KEY_BYTES} or more random bytes, "
                "such as `openssl rand -base64 32` prints"
            )
        return secret


class Notification(ReceiverSettings, frozen=True):
    urls: tuple[SecretStr, ...] = Field(min_length=1)
    """As Apprise writes them. They hold passwords, so they are never shown."""
    timeout_s: float = Field(30.0, gt=0, le=300)
    """Long, since a message whose answer comes too late is sent again."""

    @field_validator("urls", mode="before")
    @classmethod
    def _take_one_url(cls, urls: object) -> object:
        return [urls] if isinstance(urls, str) else urls

    @field_validator("kinds")
    @classmethod
    def _check_kinds(cls, kinds: frozenset[str] | None) -> frozenset[str] | None:
        if unknown := set(kinds or ()) - KINDS.keys():
            raise ValueError(f"there is no kind {min(unknown)!r}; choose from {', '.join(KINDS)}")
        return kinds


class Heartbeat(HttpTarget, frozen=True):
    interval_s: float = Field(30.0, ge=1, le=3600)
    """Half of the minute that Uptime Kuma waits by default."""


class DeliverySettings(BaseModel, frozen=True):
    webhooks: dict[_Name, Webhook] = {}
    """By name. A receiver's progress is stored under its name."""
    notifications: dict[_Name, Notification] = {}
    public_url: HttpUrl | None = None
    """Where staff open the dashboard. Without it, notifications have no link."""
    heartbeat: Heartbeat | None = None

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, url: HttpUrl | None) -> HttpUrl | None:
        if url and (url.username or url.password or "?" in str(url) or "#" in str(url)):
            raise ValueError("give the dashboard's address with no user, password, ? or #")
        return url

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if shared := self.webhooks.keys() & self.notifications.keys():
            raise ValueError(f"a webhook and a notification are both named {min(shared)}")
        return self


def _key_of(secret: SecretStr) -> bytes:
    encoded = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        return b""
