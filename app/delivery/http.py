"""Calls one secret URL, and says why that failed without giving the URL away."""

import asyncio
import ssl
from collections.abc import Mapping

import httpx

from app.delivery.receiver import DeliveryError, Failure
from app.delivery.settings import HttpTarget


class HttpCaller:
    def __init__(self, title: str, target: HttpTarget) -> None:
        """Raises DeliveryError."""
        try:
            trust = ssl.create_default_context(cafile=target.ca_file)
        except OSError as error:
            raise DeliveryError(
                f"{title}: cannot use the ca_file {target.ca_file}: {error.strerror}"
            ) from None
        self._target = target
        # Patients' data goes to the configured address alone: by no redirect, and by no proxy.
        self._client = httpx.AsyncClient(
            verify=trust, timeout=None, follow_redirects=False, trust_env=False
        )
        self._client.headers["user-agent"] = "Ictal"
        for name, value in target.headers.items():
            self._client.headers[name] = value.get_secret_value()

    async def call(
        self, method: str, body: bytes | None = None, headers: Mapping[str, str] | None = None
    ) -> httpx.Response | Failure:
        """The answer's body is not read: it could be endless."""
        url = str(self._target.url.get_secret_value())
        try:
            async with (
                asyncio.timeout(self._target.timeout_s),
                self._client.stream(method, url, content=body, headers=headers) as response,
            ):
                return response
        except TimeoutError:
            return Failure(f"no answer in {self._target.timeout_s:g} s", away=True)
        except Exception as error:  # Whatever a receiver does, the monitor goes on.
            return Failure(_cause_of(error), away=True)

    async def close(self) -> None:
        await self._client.aclose()


def status_of(response: httpx.Response) -> str:
    remark = "; redirects are not followed" if response.is_redirect else ""
    return f"status {response.status_code}{remark}"


def _cause_of(error: Exception) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return "its certificate is not trusted, or not for its name; see ca_file"
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, httpx.ConnectError):
        return "no connection"
    return f"the exchange failed ({type(error).__name__})"
