"""The image's health check: exits with 0 if the service in this container is ready.

It runs every few seconds, so it imports nothing of Ictal.
"""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection

_TIMEOUT_S = 3
_REACHED_AT = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def main() -> None:
    host, port = os.environ.get("ICTAL_HOST", ""), int(os.environ.get("ICTAL_PORT") or 8000)
    host = _REACHED_AT.get(host, host)
    # The certificate bears the name that clients use, not this one. Nothing secret is sent.
    unverified = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unverified.check_hostname = False
    unverified.verify_mode = ssl.CERT_NONE
    # Plain first: a TLS port drops it silently, while a plain port would log every TLS greeting.
    errors = []
    for connection in (
        HTTPConnection(host, port, timeout=_TIMEOUT_S),
        HTTPSConnection(host, port, timeout=_TIMEOUT_S, context=unverified),
    ):
        try:
            connection.request("GET", "/readyz")
            answer = connection.getresponse()
            print(answer.status, answer.read(500).decode(errors="replace"))
            sys.exit(answer.status != 200)
        except TimeoutError:
            sys.exit(f"{host}:{port} gave no answer within {_TIMEOUT_S} s")
        except (OSError, HTTPException) as error:
            errors.append(str(error))
    sys.exit(f"{host}:{port} does not answer: {'; with TLS: '.join(errors)}")


if __name__ == "__main__":
    main()
