"""The service's settings. Flags win over `ICTAL_*` variables, and those over a TOML file."""

import re
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, SecretStr, ValidationError, model_validator
from pydantic_settings import (
    BaseSettings,
    InitSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)
from pydantic_settings import SettingsError as SourceError

from app.access.settings import AccessSettings
from app.archive.signal.settings import ArchiveSettings
from app.beds.settings import WardSettings
from app.delivery.settings import DeliverySettings
from app.ingest.lsl import LslSettings
from app.patients.settings import RetentionSettings
from app.uploads.settings import ScoringSettings

FORMAT_VERSION = 1
"""Of the TOML file, which may state it as `format`."""


class SettingsError(ValueError):
    """Settings that cannot be used. The message names the setting and the cause."""


class ClusterTuning(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    lease_s: float = Field(default=5.0, ge=4, le=300)
    """A node that is silent for this long loses its beds. It leaves half of 10 s for the replay."""
    replay_s: float = Field(default=30.0, ge=20, le=600)
    """A bed's state is saved after this much signal, at most 120 s. A takeover repeats the rest."""
    keep_s: float = Field(default=900.0, ge=60, le=86_400)
    """How long JetStream holds a chunk: the longest outage whose signal is still analysed."""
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
            raise ValueError(
                "a cluster needs nats-py and psycopg: in the clone, pip install '.[cluster]'"
            )
        return self

    @property
    def nats_servers(self) -> list[str]:
        text = self.nats_url.get_secret_value() if self.nats_url else ""
        return [url.strip() for url in re.split(r",(?![^,@]*@)|,(?=\s*\w+://)", text) if text]


class Settings(  # type: ignore[misc]
    BaseSettings, WardSettings, AccessSettings, DeliverySettings, ClusterSettings, frozen=True
):
    """A group's variable is named like `ICTAL_LSL__NETWORK`."""

    model_config = SettingsConfigDict(
        env_prefix="ICTAL_", env_nested_delimiter="__", env_ignore_empty=True, extra="forbid"
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    """0 takes any free port."""
    data_dir: Path = Path("ictal-data")
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    max_clients: int = Field(500, ge=1)
    """Open sockets of viewers: events and live traces."""
    max_message_mb: float = Field(16.0, gt=0, le=1024)
    """One WebSocket message. It holds three seconds of 256 channels at 5,000 Hz."""
    archive: ArchiveSettings = ArchiveSettings()
    lsl: LslSettings = LslSettings()
    retention: RetentionSettings = RetentionSettings()
    scoring: ScoringSettings = ScoringSettings()


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """A flag that is None was not given. Raises SettingsError."""
    from_file = _read(config) if config else {}

    class Layered(Settings, frozen=True):  # type: ignore[misc]
        @classmethod
        def settings_customise_sources(
            cls, *_: Any, **sources: Any
        ) -> tuple[PydanticBaseSettingsSource, ...]:
            in_file = InitSettingsSource(cls, from_file)
            return sources["init_settings"], sources["env_settings"], in_file

    try:
        return Layered(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        problems = (
            (f"{'.'.join(map(str, one['loc']))}: " if one["loc"] else "")
            + (
                "there is no such setting" if one["type"] == "extra_forbidden" else one["msg"]
            ).removeprefix("Value error, ")
            for one in error.errors()
        )
        raise SettingsError(f"bad settings: {'; '.join(problems)}") from None
    except SourceError as error:
        raise SettingsError(f"{error}; a list or a group is written as JSON") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise SettingsError(f"{path} is not TOML in UTF-8: {error}") from None
    if (version := values.pop("format", FORMAT_VERSION)) != FORMAT_VERSION:
        raise SettingsError(f"{path} has format {version!r}; this release reads {FORMAT_VERSION}")
    return values
