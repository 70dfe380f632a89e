"""The receivers of webhooks."""

import base64
from pathlib import Path
from typing import Annotated

from pydantic import (
    BaseModel,
    Field,
    HttpUrl,
    Secret,
    SecretStr,
    StringConstraints,
    field_validator,
)

_MIN_KEY_BYTES = 24
"""The least that Standard Webhooks allows."""


class Webhook(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    url: Secret[HttpUrl]
    """Often a credential itself, so it is never shown."""
    secret: SecretStr
    kinds: frozenset[str] | None = Field(None, min_length=1)
    """The kinds of alert to send. Without it, all."""
    ca_file: Path | None = None
    """The certificate of a private authority, in place of the system's."""
    timeout_s: float = Field(10.0, gt=0, le=60)
    fault_after_s: float = Field(15.0, gt=0, le=3600)
    """Rides out a receiver's restart. A longer failure raises `delivery_fault`."""
    give_up_after_s: float = Field(3600.0, gt=0)
    """A message that is refused for this long, while others are taken, never will be taken."""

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


class DeliverySettings(BaseModel, frozen=True):
    webhooks: dict[Annotated[str, StringConstraints(pattern=r"^[\w-]{1,64}$")], Webhook] = {}
    """By name. A receiver's progress is stored under its name."""


def _key_of(secret: SecretStr) -> bytes:
    encoded = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        return b""
