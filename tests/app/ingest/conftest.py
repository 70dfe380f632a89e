import pytest

from tests.support.server import running_server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by these tests, each with beds of its own."""
    with running_server(tmp_path_factory.mktemp("ingest") / "data") as server:
        yield server
