import struct
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictal.streams import ChunkError, chunk_from_json, decode_chunk, encode_chunk


def test_the_binary_form_is_time_index_then_sample_after_sample():
    wire = struct.pack("<dQ4f", 1767225600.5, 2**63, 1, 2, 3, 4)
    assert encode_chunk(1767225600.5, 2**63, np.array([[1, 3], [2, 4]]).T) == wire
    time, index, samples = decode_chunk(wire, 2)
    assert (time, index, samples.tolist()) == (1767225600.5, 2**63, [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (bytes(15), "shorter than its 16-byte header"),
        (bytes(18), "not whole float32"),
        (bytes(16 + 4 * 33), "33 values do not make whole samples of 8 channels"),
        (struct.pack("<dQ", 1767225600000, 0), "milliseconds"),
    ],
)
def test_a_bad_binary_chunk_names_its_cause(message, cause):
    with pytest.raises(ChunkError, match=cause):
        decode_chunk(message, 8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"time": "now"}, '"time" must be a number'),
        ({"time": 10**400}, "not a Unix time"),
        ({"index": -1}, '"index" must be a whole number'),
        ({"samples": [1, 2]}, "sample 0 is not a row"),
        ({"samples": [[1, 2], [3]]}, "sample 1 has 1 values for 2 channels"),
        ({"samples": [[1, "2"]]}, "neither a number nor null"),
        ({"samples": [[1, 10**400]]}, "too large"),
    ],
)
def test_a_bad_text_chunk_names_its_cause(change, cause):
    with pytest.raises(ChunkError, match=cause):
        chunk_from_json({"time": 1, "samples": [[1, 2]], **change}, 2)


def test_null_is_a_missing_value():
    chunk = chunk_from_json({"time": 1, "samples": [[1, None]]}, 2)
    np.testing.assert_array_equal(chunk.samples, [[1, np.nan]])


JSON = st.recursive(st.none() | st.integers() | st.floats() | st.text(max_size=2), st.lists)


@given(st.binary() | st.fixed_dictionaries({"time": st.just(1) | JSON, "samples": JSON}))
def test_any_message_is_a_chunk_or_a_chunk_error(message):
    try:
        chunk = (decode_chunk if isinstance(message, bytes) else chunk_from_json)(message, 2)
    except ChunkError:
        return
    assert chunk.samples.shape[1] == 2


def test_importing_ictal_loads_no_library():
    code = "import sys, ictal; print({'numpy', 'pydantic', 'httpx', 'websockets'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
