"""When a certificate expires. Python's `ssl` tells that only of a peer that it has verified."""

import base64
import re
from datetime import UTC, datetime
from pathlib import Path

_PEM = re.compile(rb"-----BEGIN [A-Z0-9 ]*CERTIFICATE-----(.*?)-----END", re.DOTALL)
_SEQUENCE, _UTC_TIME = 0x30, 0x17


def expiry_of(path: Path) -> datetime:
    """Of the first certificate in a PEM file that `tls_context` has accepted. See RFC 5280, 4.1."""
    certificate = _elements(base64.b64decode(_PEM.findall(path.read_bytes())[0]))[0][1]
    fields = _elements(_elements(certificate)[0][1])
    _algorithm, _issuer, validity, *_ = (body for tag, body in fields if tag == _SEQUENCE)
    tag, not_after = _elements(validity)[1]
    century = "" if tag != _UTC_TIME else "19" if not_after >= b"50" else "20"
    return datetime.strptime(century + not_after.decode(), "%Y%m%d%H%M%SZ").replace(tzinfo=UTC)


def _elements(der: bytes) -> list[tuple[int, bytes]]:
    """The tag and the body of each."""
    found = []
    while der:
        start, length = 2, der[1]
        if length > 0x7F:
            start += length & 0x7F
            length = int.from_bytes(der[2:start])
        found.append((der[0], der[start : start + length]))
        der = der[start + length :]
    return found
