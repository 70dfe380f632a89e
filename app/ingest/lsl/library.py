"""Loads liblsl, configured to stay on this machine unless the operator asks for the network."""

import atexit
import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

_Host = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9.-]*$", max_length=253)]
_LOOPBACK = "127.0.0.1"

_lock = threading.Lock()
_applied: str | None = None


class LslError(RuntimeError):
    """LSL cannot do what was asked. The message names the cause and the remedy."""


class LslSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    network: bool = False
    """Look for outlets on the local network, by multicast and broadcast."""
    peers: tuple[_Host, ...] = ()
    """Other hosts to ask directly, which also works where multicast does not."""
    base_port: int = Field(default=16572, ge=1024, le=60000)
    """LSL's own default."""
    port_range: int = Field(default=256, ge=2, le=4096)
    """Discovery finds about one outlet per port on each host; LSL's own 32 is too few."""
    session_id: Annotated[
        str, StringConstraints(pattern=r"^[\w.-]+( [\w.-]+)*$", max_length=128)
    ] = "default"
    """liblsl finds only outlets that have the same `SessionID`."""
    buffer_s: int = Field(default=360, ge=1, le=3600)
    """How far a bed may lag before liblsl drops samples."""


def configuration(settings: LslSettings) -> str:
    """liblsl's INI text. It has no comments: at any fault liblsl falls back to multicast."""
    lines = [
        "[ports]",
        "IPv6 = disable",
        f"BasePort = {settings.base_port}",
        f"PortRange = {settings.port_range}",
        "AllowRandomPorts = 0",
    ]
    if not settings.network:
        lines += [
            "[multicast]",
            "ResolveScope = machine",
            f"ListenAddress = {_LOOPBACK}",
            f"MachineAddresses = {{{_LOOPBACK}}}",
            f"AddressesOverride = {{{_LOOPBACK}}}",
            f"Interfaces = {{{_LOOPBACK}}}",
            "TTLOverride = 0",
        ]
    peers = ", ".join((_LOOPBACK, *settings.peers))
    lines += ["[lab]", f"KnownPeers = {{{peers}}}", f"SessionID = {settings.session_id}"]
    return "\n".join([*lines, "[log]", "level = -3", ""])


def load(settings: LslSettings) -> Any:
    """The `pylsl` module, ready for use. liblsl reads its configuration once per process."""
    global _applied
    text = configuration(settings)
    with _lock:
        try:
            import pylsl
        except (ImportError, OSError, RuntimeError) as error:
            raise LslError(
                "LSL needs the liblsl library, which could not be loaded. Install it, for example "
                "with `conda install -c conda-forge liblsl` or `brew install "
                "labstreaminglayer/tap/lsl`, and set PYLSL_LIB to its path. WebSocket streams "
                "and files work without it."
            ) from error
        if _applied is None:
            os.environ["LSLAPICFG"] = str(_write(text))
            with suppress(NotImplementedError):  # Before 1.17.7, liblsl reads only the file.
                pylsl.set_config_content(text)
            _applied = text
        elif _applied != text:
            raise LslError("LSL already runs with other network settings; restart to change them")
    return pylsl


def _write(text: str) -> Path:
    with tempfile.NamedTemporaryFile("w", prefix="ictal-lsl-", suffix=".cfg", delete=False) as file:
        file.write(text)
    path = Path(file.name)
    atexit.register(path.unlink, missing_ok=True)
    return path
