"""A JSON value and some arrays as one block of bytes, with a checksum.

The block is `ICTL`, the CRC-32 of all that follows the two numbers, the length of the JSON (both
as little-endian uint32), the JSON, and each array's bytes in C order. The JSON is a pair: the
value, and each array's NumPy type and shape.
"""

import json
import math
import struct
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MAGIC = b"ICTL"
_HEAD = struct.Struct("<4sII")


def pack(value: Any, arrays: Sequence[NDArray[Any]]) -> bytes:
    text = json.dumps([value, [(one.dtype.str, one.shape) for one in arrays]]).encode()
    rest = b"".join([text, *(one.tobytes() for one in arrays)])
    return _HEAD.pack(_MAGIC, zlib.crc32(rest), len(text)) + rest


def unpack(block: bytes) -> tuple[Any, list[NDArray[Any]]]:
    """The arrays are read-only. Raises ValueError if the block is damaged."""
    magic, checksum, length = _HEAD.unpack(block[: _HEAD.size].ljust(_HEAD.size))
    if magic != _MAGIC or zlib.crc32(memoryview(block)[_HEAD.size :]) != checksum:
        raise ValueError("it is damaged")
    at = _HEAD.size + length
    value, forms = json.loads(block[_HEAD.size : at])
    arrays = []
    for dtype, shape in forms:
        arrays.append(np.frombuffer(block, dtype, math.prod(shape), at).reshape(shape))
        at += arrays[-1].nbytes
    return value, arrays
