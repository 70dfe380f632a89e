"""Stream to an Ictal service, score recordings with it, and follow its alerts.

The names here are public, and so are the messages in `ictal.streams`, `ictal.messages` and
`ictal.scores`. The client's libraries load when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Client", "ServiceError", "Stream", "UnreachableError"]

if TYPE_CHECKING:
    from ictal.client.client import Client
    from ictal.client.link import ServiceError, UnreachableError
    from ictal.client.stream import Stream
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'ictal' has no attribute {name!r}")
        return getattr(import_module("ictal.client.client"), name)
