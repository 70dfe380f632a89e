"""One board, through BrainFlow."""

import difflib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from detectors.arrays import Floats
from detectors.conditioning.layout import Channel
from ictal.recordings.recording import Stream

_PLAYBACK = "playback_file"
_RELAYS = (_PLAYBACK, "streaming")
"""These pass on the samples of another board, their master."""
_PROTOCOLS = {"udp": 1, "tcp": 2}


class BoardError(Exception):
    """The message names the cause and the remedy."""


class Reading(NamedTuple):
    samples: Floats
    """(samples, channels) in microvolts."""
    counts: Floats
    """The packet counter at each sample."""
    times: Floats


class Board:
    """`options` are fields of BrainFlow's input parameters. `commands` go to it at each start."""

    def __init__(
        self,
        name: str,
        options: Mapping[str, str | int | None],
        *,
        master: str | None = None,
        commands: Sequence[str] = (),
        rate_hz: float | None = None,
    ) -> None:
        self._library = library = _load()
        ids = {_plain(one.name): one.value for one in library.BoardIds if one.name != "NO_BOARD"}
        self.name = _known(name, ids)
        if (self.name in _RELAYS) != (master is not None):
            raise BoardError(f"--master-board is needed for {' and '.join(_RELAYS)}, and no other")
        self.model = _known(master, ids) if master else self.name
        """The board that made the samples."""
        parameters = library.BrainFlowInputParams()
        for option, value in options.items():
            if value is not None:
                given = _PROTOCOLS[str(value)] if option == "ip_protocol" else value
                setattr(parameters, option, given)
        if master:
            parameters.master_board = ids[self.model]
        self._description = library.BoardShim.get_board_descr(ids[self.model])
        self._rows, channels = _channels(self._description)
        if not channels:
            raise BoardError(f"the board {self.model} has no EEG or ECG channel")
        self.stream = Stream(self.model, rate_hz or self._description["sampling_rate"], channels)
        self._shim = library.BoardShim(ids[self.name], parameters)
        self._commands = commands

    @property
    def is_playback(self) -> bool:
        return self.name == _PLAYBACK

    def start(self) -> None:
        try:
            self._shim.prepare_session()
            for command in self._commands:
                self._shim.config_board(command)
            self._shim.start_stream()
        except self._library.BrainFlowError as error:
            self.stop()
            raise BoardError(
                f"the board {self.name} does not start ({error}); check that it is switched on, "
                "and the options that say how it is connected"
            ) from None

    def read(self) -> Reading:
        """The oldest samples that wait, and a second of them at most."""
        try:
            rows = self._shim.get_board_data(max(1, round(self.stream.rate_hz)))
        except self._library.BrainFlowError as error:
            raise BoardError(f"the board {self.name} cannot be read ({error})") from None
        counts = rows[self._description.get("package_num_channel", 0)]
        return Reading(rows[self._rows].T, counts, rows[self._description["timestamp_channel"]])

    def stop(self) -> None:
        with suppress(self._library.BrainFlowError):
            self._shim.release_session()


def _load() -> Any:
    try:
        from brainflow import board_shim

        board_shim.BoardShim.set_log_level(board_shim.LogLevels.LEVEL_ERROR.value)
    except ImportError:
        raise BoardError("boards need brainflow: in the clone, pip install '.[boards]'") from None
    except OSError as error:
        raise BoardError(f"the library brainflow does not run on this machine: {error}") from None
    return board_shim


def _plain(name: str) -> str:
    return name.strip().lower().replace("-", "_").replace("_board", "")


def _known(name: str, ids: Mapping[str, int]) -> str:
    plain = "playback_file" if _plain(name) == "playback" else _plain(name)
    if plain not in ids:
        close = difflib.get_close_matches(plain, ids, 1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise BoardError(
            f"no board is named {name!r}; {hint}BrainFlow has {', '.join(sorted(ids))}"
        )
    return plain


def _channels(description: Mapping[str, Any]) -> tuple[list[int], tuple[Channel, ...]]:
    """Their rows in BrainFlow's array. An input that can carry any signal is taken for EEG."""
    eeg = description.get("eeg_channels", [])
    ecg = [row for row in description.get("ecg_channels", []) if row not in eeg]
    names = description.get("eeg_names", "").split(",")
    if len(names) != len(eeg) or not all(names):
        names = [str(number + 1) for number in range(len(eeg))]
    hearts = (f"ECG{number + 1}" if number else "ECG" for number in range(len(ecg)))
    channels = [Channel(name, "uV") for name in names] + [
        Channel(one, "uV", "ecg") for one in hearts
    ]
    return [*eeg, *ecg], tuple(channels)
