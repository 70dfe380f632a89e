"""The roles, and the user who holds one."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class Role(StrEnum):
    DEVICE = "device"
    VIEWER = "viewer"
    CLINICIAN = "clinician"
    ADMIN = "admin"


@dataclass(frozen=True, slots=True)
class User:
    name: str
    """What the audit trail calls them."""
    role: Role
    beds: frozenset[str] | None = None
    """Those that they are limited to. None stands for all."""
    digest: str | None = None
    """Of their token."""
    expires_at: datetime | None = None
    lock_after_s: float | None = None
    """The idle time after which their browser's sign-in locks."""
    by_proxy: bool = False

    def sees(self, bed: str | None) -> bool:
        """What has no bed, such as a fault of the service, concerns everyone."""
        return self.beds is None or bed is None or bed in self.beds


LOCAL = User("local", Role.ADMIN)
"""Whoever is on this machine, for as long as there is no sign-in proxy and never was a token."""
