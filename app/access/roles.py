"""The roles, and the user who holds one."""

from dataclasses import dataclass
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
    bed: str | None = None
    """The only bed that a device may feed."""
    digest: str | None = None
    """Of their token."""


LOCAL = User("local", Role.ADMIN)
"""Whoever is on this machine, for as long as no token was ever made."""
