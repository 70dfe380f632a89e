import json

import pytest

from tests.support.access import make_tokens
from tests.support.server import running_server


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A server behind a proxy's names, with `tokens` for each role, and for a device at bed `a`."""
    data_dir = tmp_path_factory.mktemp("guarded") / "data"
    tokens = make_tokens(data_dir)
    with running_server(
        data_dir,
        log_level="debug",
        allowed_hosts=json.dumps(["Ictal.test"]),
        allowed_origins=json.dumps(["https://proxy.test:443/", "http://plain.test"]),
    ) as server:
        server.tokens = tokens
        yield server


@pytest.fixture
def server(guarded):
    yield guarded
    guarded.http.cookies.clear()
