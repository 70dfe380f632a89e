import pytest
from pydantic import SecretStr


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request):
    """Of an empty database."""
    if request.param == "sqlite":
        return None
    return SecretStr(request.getfixturevalue("engines").new_cluster()["database_url"])
