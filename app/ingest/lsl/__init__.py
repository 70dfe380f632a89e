"""Lab Streaming Layer. liblsl is loaded at first use, so all else works without it."""

from app.ingest.lsl.inlet import DiscoveredStream
from app.ingest.lsl.library import LslError, LslSettings
from app.ingest.lsl.sources import Attachment, LslSources

__all__ = ["Attachment", "DiscoveredStream", "LslError", "LslSettings", "LslSources"]
