"""What a follower keeps across its restarts. It holds no patient's identity and no file's name."""

import hashlib
import secrets
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ValidationError

from app.store.database import StoreError
from app.store.files import claim, replacing


class FollowError(Exception):
    """The follower cannot go on. The message names the cause and the remedy."""


class Position(BaseModel, frozen=True):
    """How far the signal has been read. Times without a unit are Unix times."""

    format: Literal[1] = 1
    salt: str
    patient: str
    """A salted digest of the header's patient field."""
    watched: str
    """A digest of the path that the follower was given."""
    source_id: str
    """One for each run, which is a series of files without a break between them."""
    run_start: float
    run_s: float = 0.0
    """Where in the run the last record that was read ends."""
    stay_s: float = 0.0
    """How much signal was sent for this stay."""
    key: str
    """Tells the file from others under any name: a digest of its start and its first record."""
    tail: str = ""
    """Tells it under a new header: a digest of its first record and the last one that was read."""
    stated_start: float | None
    """As its header has it."""
    file_s: float = 0.0
    """Where in the run the file's second 0 is."""
    records: int = 0
    modified: float
    """When it was last written, on the clock of its file system."""
    oldest_modified: float
    """Files that were last written before this are in the past."""
    passed: tuple[str, ...] = ()
    """The keys of the latest files that were sent."""
    left_out: tuple[str, ...] = ()
    """The keys of the latest files that were not sent, because they came before one that was."""

    @property
    def end(self) -> float:
        return self.run_start + self.run_s

    def as_new_run(self) -> Self:
        """Its first samples admit a patient if the bed has none."""
        return self.model_copy(update={"source_id": str(uuid.uuid4()), "stay_s": 0.0})


class StateFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "state.json"

    def load(self) -> Position | None:
        try:
            return Position.model_validate_json(self.path.read_bytes())
        except FileNotFoundError:
            return None
        except OSError as error:
            raise FollowError(f"cannot read {self.path}: {error.strerror}") from None
        except ValidationError:
            raise FollowError(
                f"{self.path} is damaged, or from a later release; check that the bed's patient "
                "is the one who is being recorded, then delete the file"
            ) from None

    def save(self, position: Position) -> None:
        with replacing(self.path) as partial:
            partial.write_text(position.model_dump_json())


@contextmanager
def claim_state(state_dir: Path, url: str, bed: str) -> Iterator[StateFile]:
    """Each bed has one, which only one follower may use."""
    folder = state_dir / digest(repr((url, bed)).encode())
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            (folder / "lock").touch()
            stack.enter_context(claim(folder))
        except OSError as error:
            raise FollowError(
                f"cannot keep the state in {state_dir}: {error.strerror}; choose a --state-dir"
            ) from None
        except StoreError:
            raise FollowError(f"another `ictal follow` already sends to the bed {bed!r}") from None
        yield StateFile(folder)


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def new_salt() -> str:
    return secrets.token_hex(16)


@lru_cache(maxsize=256)
def patient_digest(field: str, salt: str) -> str:
    """It is slow to compute, because names and record numbers are easy to guess."""
    text = " ".join(field.casefold().split())
    return hashlib.scrypt(text.encode(), salt=salt.encode(), n=2**14, r=8, p=1, dklen=16).hex()
