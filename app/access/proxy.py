"""The user whom the hospital's sign-in proxy names in a request's headers."""

import ipaddress

from starlette.datastructures import Headers

from app.access.roles import LOCAL, Role, User
from app.access.settings import ProxySettings

_MAX_NAME = 256


class ProxyError(Exception):
    """The proxy names a user who cannot be let in. The message names the cause."""


def proxy_user(settings: ProxySettings, peer: str | None, headers: Headers) -> User | None:
    """`peer` is the other end of the TCP connection. Raises ProxyError."""
    if not (peer and settings.addresses and _is_proxy(settings, peer)):
        return None
    names = _values(headers, settings.user_header)
    if not any(names):
        return None
    if len(names) > 1:
        raise ProxyError(f"the proxy sent {settings.user_header} twice; it must replace the header")
    (name,) = names
    if len(name) > _MAX_NAME or not name.isprintable() or name == LOCAL.name:
        raise ProxyError(
            f"the proxy's name for a user must have at most {_MAX_NAME} printable characters, "
            f"and must not be {LOCAL.name!r}"
        )
    lists = _values(headers, settings.groups_header)
    groups = {group.strip() for one in lists for group in one.split(settings.groups_separator)}
    for role, its_groups in (
        (Role.ADMIN, settings.admin_groups),
        (Role.CLINICIAN, settings.clinician_groups),
        (Role.VIEWER, settings.viewer_groups),
    ):
        if groups.intersection(its_groups):
            return User(name, role, lock_after_s=settings.lock_after_s, by_proxy=True)
    raise ProxyError(f"the user {name} is in no group that has a role; ask an administrator")


def _is_proxy(settings: ProxySettings, peer: str) -> bool:
    address = ipaddress.ip_address(peer)
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in network for network in settings.addresses)


def _values(headers: Headers, name: str) -> list[str]:
    """Proxies send UTF-8, and the web server reads every header as Latin-1."""
    values = []
    for value in headers.getlist(name):
        try:
            values.append(value.encode("latin-1").decode().strip())
        except UnicodeDecodeError:
            values.append(value.strip())
    return values
