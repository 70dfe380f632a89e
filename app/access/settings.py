"""Settings for reaching the service from other machines."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel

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


class AccessSettings(BaseModel, frozen=True):
    allowed_hosts: tuple[Annotated[str, AfterValidator(_host)], ...] = ()
    """Names that the service answers to, beside `localhost`, `host` and any IP address."""
    allowed_origins: tuple[Annotated[str, AfterValidator(_origin)], ...] = ()
    """Where browsers find the dashboard, if a proxy changes the Host header on the way."""
    tls_cert: Path | None = None
    """A PEM file with the certificate chain. With it, the service speaks only HTTPS."""
    tls_key: Path | None = None
    """Its private key, unless that is in the same file."""
