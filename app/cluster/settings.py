"""What makes the service a node of a cluster. Importing this needs no cluster library."""

from importlib.util import find_spec
from typing import Self

from pydantic import BaseModel, Field, SecretStr, model_validator


class ClusterTuning(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    lease_s: float = Field(default=5.0, ge=4, le=300)
    """A node that is silent for this long loses its beds. It leaves half of 10 s for the replay."""
    replay_s: float = Field(default=120.0, ge=60, le=600)
    """Signal that a bed's new node analyses again: enough for a settled background."""
    keep_s: float = Field(default=900.0, ge=60, le=86_400)
    """How long JetStream holds a chunk: a replay and a ten-minute seizure, or such an outage."""
    replicas: int = Field(default=1, ge=1, le=5)
    """How many NATS servers hold each chunk."""


class ClusterSettings(BaseModel, frozen=True):
    database_url: SecretStr | None = None
    nats_url: SecretStr | None = None
    """Several servers are separated by commas."""
    cluster: ClusterTuning = ClusterTuning()

    @model_validator(mode="after")
    def _check_urls(self) -> Self:
        if self.database_url is None and self.nats_url is None:
            return self
        if self.database_url is None or self.nats_url is None:
            raise ValueError("a cluster needs both database_url and nats_url, and one is not set")
        if not self.database_url.get_secret_value().startswith(("postgresql://", "postgres://")):
            raise ValueError("database_url must begin with postgresql://")
        if not all(url.startswith(("nats://", "tls://")) for url in self.nats_servers):
            raise ValueError("nats_url must begin with nats:// or tls://")
        if not (find_spec("nats") and find_spec("psycopg")):
            raise ValueError("a cluster needs nats-py and psycopg: pip install 'ictal[cluster]'")
        return self

    @property
    def nats_servers(self) -> list[str]:
        urls = self.nats_url.get_secret_value().split(",") if self.nats_url else []
        return [url.strip() for url in urls]
