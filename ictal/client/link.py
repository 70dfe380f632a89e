"""The way to one service: its address, token and certificate, and what can go wrong."""

import json
import logging
import os
import ssl
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import urlencode, urlsplit

from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

_SCHEMES = {"http": "http", "ws": "http", "https": "https", "wss": "https"}
_LOOPBACK = {"localhost", "127.0.0.1", "::1"}
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 2.0
"""A bed is not watched while its sender pauses, so the pause stays short."""

log = logging.getLogger("ictal")
_T = TypeVar("_T")


class ServiceError(Exception):
    """The service refused. `code` is its word for the cause, or the HTTP status."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


class UnreachableError(ServiceError):
    """The service is away or overloaded. The same may work later."""


class Link:
    def __init__(
        self, url: str, token: str | None, ca_file: str | os.PathLike[str] | None, retry_s: float
    ) -> None:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        if parts.username is not None or parts.query or parts.fragment:
            raise ValueError("the URL may hold no user, token or query; give the token separately")
        if parts.scheme not in _SCHEMES or not parts.hostname or parts.port == 0:
            raise ValueError(f"{url!r} is not a service's address, such as http://127.0.0.1:8000")
        if token and not (token.isascii() and token.isprintable()):
            raise ValueError("the token holds characters that no token has")
        self.url = f"{_SCHEMES[parts.scheme]}://{parts.netloc}{parts.path.rstrip('/')}"
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.may_use_proxy = parts.hostname not in _LOOPBACK
        self.tls = _trust(ca_file) if self.url.startswith("https") else None
        self._retry_s = retry_s

    def connect(self, path: str, **query: str | int | None) -> ClientConnection:
        """The caller closes the connection, which outlives any one `with` block."""
        given = urlencode({name: value for name, value in query.items() if value is not None})
        try:
            return connect(
                f"ws{self.url.removeprefix('http')}{path}{'?' if given else ''}{given}",
                ssl=self.tls,
                additional_headers=self.headers,
                proxy=self.may_use_proxy or None,
                compression=None,
                close_timeout=2,
                max_size=None,
            ).__enter__()
        except InvalidStatus as error:
            raise refusal(error.response.status_code, bytes(error.response.body or b"")) from None
        except (OSError, WebSocketException) as error:
            raise self.failure(error) from error

    def request(
        self, method: str, path: str, *, patience_s: float | None = 30, **content: Any
    ) -> bytes:
        """Gives the answer's body. `content` is the request's, as httpx takes it."""
        import httpx

        try:
            response = httpx.request(
                method,
                self.url + path,
                headers=self.headers,
                verify=self.tls or self.url.startswith("https"),
                trust_env=self.may_use_proxy,
                timeout=httpx.Timeout(patience_s, connect=10),
                **content,
            )
        except httpx.TransportError as error:
            raise self.failure(error) from error
        if not response.is_success:
            raise refusal(response.status_code, response.content)
        return response.content

    def failure(self, error: BaseException) -> ServiceError:
        cause: BaseException | None = error
        while cause is not None:
            if isinstance(cause, ssl.SSLCertVerificationError):
                return ServiceError(
                    f"the certificate of {self.url} is not trusted ({cause.verify_message}); "
                    "for a private authority, give its certificate as the CA file"
                )
            cause = cause.__cause__ or cause.__context__
        return UnreachableError(f"the service at {self.url} cannot be reached: {error}")

    def persist(self, attempt: Callable[[], _T]) -> _T:
        """Try again after a lost connection, for as long as the caller allowed."""
        log.warning("the connection to %s was lost; trying again", self.url)
        deadline, pause_s = time.monotonic() + self._retry_s, _FIRST_PAUSE_S
        while True:
            time.sleep(pause_s)
            try:
                return attempt()
            except UnreachableError:
                if time.monotonic() >= deadline:
                    raise
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


def refusal(status: int, body: bytes) -> ServiceError:
    try:
        detail = str(json.loads(body)["detail"])
    except (ValueError, KeyError, TypeError):
        remedy = "check the token and its role" if status in (401, 403) else "check the address"
        detail = f"the service answered with HTTP status {status}; {remedy}"
    passing = status in (429, 502, 503, 504)
    return (UnreachableError if passing else ServiceError)(detail, str(status))


def _trust(ca_file: str | os.PathLike[str] | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ValueError(f"the CA file {ca_file} cannot be used: {error.strerror}") from error
