"""Keeps other sites' pages out, which a browser would otherwise let speak in its user's name."""

import ipaddress
import re

from starlette.datastructures import Headers

from app.access.settings import AccessSettings

_AUTHORITY = re.compile(r"(?:\[(?P<address>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))(:[0-9]{1,5})?")


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


class Origins:
    def __init__(self, settings: AccessSettings, listening_on: str) -> None:
        self._origins = settings.allowed_origins
        proxies = (_host_of(origin.partition("://")[2]) for origin in self._origins)
        self._names = {"localhost", listening_on.lower(), *settings.allowed_hosts, *proxies}

    def foreign_host(self, headers: Headers) -> str | None:
        """Why the Host is refused, if it is.

        A page can point its own name at this machine (DNS rebinding), and is then of one origin
        with the service. It cannot do that with an IP address.
        """
        host = _host_of(headers.get("host", "localhost"))
        if host and (host in self._names or _address(host)):
            return None
        return "the service does not answer to this Host; add the name to allowed_hosts"

    def foreign_origin(self, headers: Headers, *, tls: bool) -> str | None:
        """Why the Origin is refused, if it is. Programs other than browsers send none."""
        origin, host = headers.get("origin"), headers.get("host", "").lower()
        own = (f"https://{host}",) if tls else (f"https://{host}", f"http://{host}")
        if origin is None or origin.lower() in (*own, *self._origins):
            return None
        return (
            "a page of another Origin may not use the service; "
            "if it is the dashboard behind a proxy, add it to allowed_origins"
        )

    def is_https(self, headers: Headers) -> bool:
        """Whether the browser's side of a proxy is encrypted."""
        return (
            headers.get("x-forwarded-proto") in ("https", "wss")
            or headers.get("origin", "").startswith("https:")
            or (bool(self._origins) and all(one.startswith("https:") for one in self._origins))
        )


def is_embedded(headers: Headers) -> bool:
    """Whether another site's page asks for this as a picture or script, which sends no Origin."""
    return (
        "origin" not in headers
        and headers.get("sec-fetch-site") in ("cross-site", "same-site")
        and headers.get("sec-fetch-dest") != "document"
    )


def _host_of(authority: str) -> str | None:
    found = _AUTHORITY.fullmatch(authority.lower())
    return (found["address"] or found["name"].removesuffix(".")) if found else None


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
