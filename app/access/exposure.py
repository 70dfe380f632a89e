"""What is checked before the service listens: that it is not open to strangers, and its TLS."""

import logging
import ssl
from pathlib import Path
from typing import NoReturn

from pydantic import SecretStr

from app.access.origins import is_loopback
from app.access.settings import AccessSettings
from app.access.tokens import list_tokens
from app.store.database import FILE_NAME, Database

_log = logging.getLogger(__name__)


class ExposureError(Exception):
    """The service must not or cannot listen like this. The message names the remedy."""


def check_exposure(
    settings: AccessSettings, address: str, data_dir: Path, database_url: SecretStr | None = None
) -> None:
    """`address` is the IP address to be listened on. Raises ExposureError or StoreError."""
    beyond = not is_loopback(address)
    proxied = settings.allowed_hosts or settings.allowed_origins
    needs_token = (beyond or proxied) and not settings.proxy.addresses
    if needs_token and not _has_valid_token(data_dir, database_url):
        cause = f"{address} is beyond it" if beyond else "allowed hosts or origins lead beyond it"
        raise ExposureError(
            f"without tokens the service listens on loopback only, and {cause}; "
            "make one with `ictal token create NAME --role admin` and the same --data-dir"
        )
    if beyond and not settings.tls_cert:
        _log.warning("tokens and signals travel unencrypted; set tls_cert, or use a TLS proxy")


def tls_context(settings: AccessSettings) -> ssl.SSLContext | None:
    """TLS 1.2 or later, or None without a certificate. Raises ExposureError."""
    if settings.tls_cert is None:
        if settings.tls_key is not None:
            raise ExposureError("tls_key is set without tls_cert; give the certificate too")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, _refuse_password)
    except OSError as error:
        raise ExposureError(
            f"cannot use tls_cert {settings.tls_cert} with tls_key {settings.tls_key or '(unset)'}:"
            f" {error.strerror}; they must be PEM files that belong together"
        ) from None
    return context


def _refuse_password() -> NoReturn:
    """A prompt would hang a restart at night."""
    raise ExposureError("the TLS key has a password; store it without one, for its owner alone")


def _has_valid_token(data_dir: Path, url: SecretStr | None) -> bool:
    if url is None and not (data_dir / FILE_NAME).exists():
        return False
    database = Database(data_dir, url)
    try:
        return any(token.revoked_at is None for token in database.read_now(list_tokens))
    finally:
        database.close()
