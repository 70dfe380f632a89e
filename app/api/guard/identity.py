"""Who is asking: by a token, by the sign-in proxy's headers, or by a browser's cookies."""

from dataclasses import dataclass, replace

from fastapi import Response
from starlette.requests import HTTPConnection

from app.access.idle_lock import IdleLock
from app.access.origins import Origins
from app.access.proxy import ProxyError, proxy_user
from app.access.roles import LOCAL, User
from app.access.settings import ProxySettings
from app.access.token_cache import TokenCache
from app.access.tokens import PREFIX, browser_key

_COOKIE_S = 400 * 86_400
"""The longest that browsers keep a cookie. Each `GET /v1/session` starts it anew."""
_STAMP = "-active"


@dataclass(frozen=True, slots=True)
class Identity:
    user: User | None
    cookie_key: str | None = None
    """If the user is known by it."""
    locks_in_s: float | None = None
    refusal: str | None = None
    """Why the user whom the proxy named is not let in."""

    @property
    def locked(self) -> bool:
        return self.locks_in_s == 0


@dataclass(frozen=True, slots=True)
class Identities:
    token_cache: TokenCache
    idle_lock: IdleLock
    proxy: ProxySettings
    origins: Origins

    @property
    def required(self) -> bool:
        """If not, everyone on this machine is `local`."""
        return self.token_cache.in_use or bool(self.proxy.addresses)

    async def of(self, connection: HTTPConnection) -> Identity:
        token, refusal = _bearer(connection), None
        if token and not self.required:
            await self.token_cache.refresh()  # It may be the first, made a moment ago.
        if not self.required:
            return Identity(LOCAL)
        if not (token and token.startswith(PREFIX)):  # A proxy may pass a token of its own.
            try:
                if user := proxy_user(self.proxy, connection.scope.get("peer"), connection.headers):
                    return self._in_browser(connection, user)
            except ProxyError as error:
                refusal = str(error)
        if token is not None and refusal is None:
            return Identity(_never_locking(await self.token_cache.find(browser_key(token))))
        key = connection.cookies.get(_cookie_name(connection))
        if key and (user := self.token_cache.known(key)):
            return self._in_browser(connection, user, key)
        return Identity(None, refusal=refusal)

    def remember(self, connection: HTTPConnection, response: Response, key: str) -> None:
        self._set_cookie(connection, response, "", key)

    def note_activity(self, connection: HTTPConnection, response: Response, user: User) -> None:
        """Start the user's idle time anew."""
        if user.lock_after_s is not None:
            self._set_cookie(connection, response, _STAMP, self.idle_lock.stamp(user))

    def forget(self, connection: HTTPConnection, response: Response) -> None:
        self._set_cookie(connection, response, "", "")
        if _cookie_name(connection) + _STAMP in connection.cookies:
            self._set_cookie(connection, response, _STAMP, "")

    def _in_browser(
        self, connection: HTTPConnection, user: User, key: str | None = None
    ) -> Identity:
        stamp = connection.cookies.get(_cookie_name(connection) + _STAMP, "")
        return Identity(user, key, self.idle_lock.left_s(user, stamp))

    def _set_cookie(
        self, connection: HTTPConnection, response: Response, suffix: str, value: str
    ) -> None:
        secure = connection.scope["scheme"] == "https" or self.origins.is_https(connection.headers)
        name, max_age_s = _cookie_name(connection) + suffix, _COOKIE_S if value else 0
        response.set_cookie(name, value, max_age_s, secure=secure, httponly=True, samesite="strict")


def _bearer(connection: HTTPConnection) -> str | None:
    """Other schemes are left to the proxy that asked for them."""
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _never_locking(user: User | None) -> User | None:
    """Whoever sends the token itself has what would unlock it."""
    return user and replace(user, lock_after_s=None)


def _cookie_name(connection: HTTPConnection) -> str:
    """Cookies know no ports, and a sign-in to one service must not undo that to its neighbour."""
    port = connection.headers.get("host", "").rpartition(":")[2]
    return f"ictal-{port}" if port.isdecimal() else "ictal"
