import contextlib
from contextlib import closing

import pytest

from benchmarks.engines import MissingError, running_engines
from tests.support.bedside import Bedside
from tests.support.cluster import failures, running_nodes
from tests.support.server import running_server


@pytest.fixture(scope="session")
def engines():
    """NATS and PostgreSQL. A test that stops one starts it again."""
    with contextlib.ExitStack() as stack:
        try:
            yield stack.enter_context(running_engines())
        except MissingError as error:
            pytest.skip(str(error))


@pytest.fixture(scope="module", params=["alone", "cluster"])
def either_mode(request, tmp_path_factory):
    """Makes one process, or a node of a cluster whose other nodes hold their share of the beds."""

    @contextlib.contextmanager
    def serving(nodes=2, **settings):
        folder = tmp_path_factory.mktemp(request.param)
        if request.param == "alone":
            with running_server(folder / "data", **settings) as server:
                yield server
        else:
            urls = request.getfixturevalue("engines").new_cluster()
            with running_nodes(folder, nodes, urls, **settings) as started:
                yield started[0]
                assert [line for node in started for line in failures(node)] == []

    return serving


@pytest.fixture
def ward(tmp_path):
    with closing(Bedside(tmp_path / "ward")) as bedside:
        yield bedside
