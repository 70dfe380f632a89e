"""The service with a ward of its own: simulated patients, or recordings played as beds."""

import asyncio
import logging
import math
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from app.access.roles import Role
from app.access.tokens import create_token
from app.ingest.replay import Replay
from app.service import running
from app.settings import Settings
from app.store.database import Database
from ictal import Client, ServiceError
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import Recording, RecordingError
from ictal.recordings.selection import select_streams
from ictal.recordings.simulator import LeadOff, Seizure, Simulation

WARD = {
    "sim-1": Simulation(seed=1, seizures=(Seizure(onset_s=36, every_s=300),)),
    "sim-2": Simulation(seed=2),
    "sim-3": Simulation(seed=3, ecg=False),
    "sim-4": Simulation(seed=4, leads_off=(LeadOff(("F8", "T8", "P8"), 95, 40, every_s=240),)),
    "sim-5": Simulation(seed=5, eeg=False),
}
"""The first seizure comes as soon as the detector has learnt the background."""

_NAME_LENGTH = 48
_log = logging.getLogger(__name__)


def simulated_beds() -> dict[str, Recording]:
    return {bed: Recording((one.stream,), math.inf, one.pieces) for bed, one in WARD.items()}


def recorded_beds(paths: Sequence[Path]) -> dict[str, Recording]:
    """A bed for each file, named after it. Raises RecordingError, which names the file."""
    beds: dict[str, Recording] = {}
    for path in paths:
        try:
            recording = open_recording(path)
            select_streams(recording)
        except RecordingError as error:
            raise RecordingError(f"{path}: {error}") from error
        name = "".join(filter(str.isprintable, path.stem))[:_NAME_LENGTH].strip(". ") or "bed"
        while name in beds:
            name += "+"
        beds[name] = recording
    return beds


async def run_demo(
    beds: Mapping[str, Recording],
    *,
    host: str | None,
    port: int,
    speed: float,
    simulated: bool,
    announce: Callable[[str, Path | None], None],
) -> None:
    """Until it is cancelled. The beds stream through the same socket as any amplifier.

    With a `host` it asks for tokens. `announce` gets the address, and the file that holds one.
    """
    with tempfile.TemporaryDirectory(prefix="ictal-demo-") as folder:
        # No ICTAL_* variable is read: a made-up alarm must not reach a real log or pager.
        settings = Settings.model_construct(port=port, data_dir=Path(folder))
        token = token_file = None
        if host is not None:
            settings = settings.model_copy(update={"host": host})
            token, token_file = _make_tokens(settings.data_dir)
        async with running(settings) as service:
            url = service.url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
            stop, client = threading.Event(), Client(url, token=token, retry_s=5)
            players = []
            for bed, recording in beds.items():
                replay = Replay(recording, select_streams(recording), speed=speed, stop=stop)
                arguments = (replay, client, bed, simulated)
                players.append(threading.Thread(target=_play, args=arguments, daemon=True))
                players[-1].start()
            try:
                announce(url, token_file)
                await service.wait()
            finally:
                stop.set()
                for player in players:
                    await asyncio.to_thread(player.join, 5)


def _make_tokens(data_dir: Path) -> tuple[str, Path]:
    """The beds' token, and a file with the user's, which must not be printed into a log."""
    with closing(Database(data_dir)) as database:
        device, admin = (
            database.write_now(partial(create_token, name=role.value, role=role, actor="demo"))
            for role in (Role.DEVICE, Role.ADMIN)
        )
    path = data_dir / "admin-token"
    path.touch(mode=0o600)
    path.write_text(f"{admin}\n")
    return device, path


def _play(replay: Replay, client: Client, bed: str, simulated: bool) -> None:
    try:
        for _ in replay.to_bed(client, bed, simulated=simulated):
            pass
    except (ServiceError, RecordingError) as error:
        _log.warning("bed %r is no longer played: %s", bed, error)
