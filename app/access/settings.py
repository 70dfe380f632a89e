"""Settings for reaching the service from other machines."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, Field, IPvAnyNetwork, model_validator

_HOST = r"[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?"
_ORIGIN = rf"https?://({_HOST}|\[[0-9a-f:.]+\])(:[0-9]{{1,5}})?"


def _host(text: str) -> str:
    if not re.fullmatch(_HOST, host := text.lower()):
        raise ValueError("a host is a name with no scheme, port or *, such as ictal.example.org")
    return host


def _origin(text: str) -> str:
    """As a browser writes it."""
    if not re.fullmatch(_ORIGIN, origin := text.lower().removesuffix("/")):
        raise ValueError("an origin has no path or *, such as https://ictal.example.org:8443")
    return origin.removesuffix(":443" if origin.startswith("https:") else ":80")


_Header = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$")]
_Groups = tuple[Annotated[str, Field(min_length=1)], ...]


class ProxySettings(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """A proxy that signs people in, and names them and their groups in headers."""

    addresses: tuple[IPvAnyNetwork, ...] = ()
    """The headers count only on connections from these addresses or networks."""
    user_header: _Header = "X-Forwarded-User"
    groups_header: _Header = "X-Forwarded-Groups"
    groups_separator: str = Field(default=",", min_length=1)
    admin_groups: _Groups = ()
    clinician_groups: _Groups = ()
    viewer_groups: _Groups = ()
    lock_after_s: float | None = Field(default=None, ge=1)
    """The idle time after which these users' sign-ins lock."""
    recheck_s: float = Field(default=900.0, ge=1)
    """Their sockets must connect again this often, since the proxy checks only the handshake."""
    sign_out_url: str | None = Field(default=None, pattern=r"^(/|https?://)")

    @model_validator(mode="after")
    def _check(self) -> Self:
        groups = (*self.admin_groups, *self.clinician_groups, *self.viewer_groups)
        if bool(self.addresses) != bool(groups):
            raise ValueError(
                "a sign-in proxy needs its addresses, and at least one of admin_groups, "
                "clinician_groups and viewer_groups"
            )
        if any(network.prefixlen == 0 for network in self.addresses):
            raise ValueError("addresses would let everyone name a user; give the proxy's own")
        if any(self.groups_separator in group for group in groups):
            raise ValueError(
                f"a group's name holds {self.groups_separator!r}, which separates groups; "
                "set groups_separator to what the proxy puts between them"
            )
        return self


class AccessSettings(BaseModel, frozen=True):
    allowed_hosts: tuple[Annotated[str, AfterValidator(_host)], ...] = ()
    """Names that the service answers to, beside `localhost`, `host` and any IP address."""
    allowed_origins: tuple[Annotated[str, AfterValidator(_origin)], ...] = ()
    """Where browsers find the dashboard, if a proxy changes the Host header on the way."""
    tls_cert: Path | None = None
    """A PEM file with the certificate chain. With it, the service speaks only HTTPS."""
    tls_key: Path | None = None
    """Its private key, unless that is in the same file."""
    proxy: ProxySettings = ProxySettings()
    viewers_see_identity: bool = False
    """Whether the role `viewer`, which is meant for corridors, sees patients' names and numbers."""
