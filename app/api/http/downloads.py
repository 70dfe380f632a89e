"""Names for downloads, which tell one file from another."""

import re

_LONGEST = 60


def attachment(*parts: str, suffix: str) -> dict[str, str]:
    """The header for a name of these parts, without what a header or a file system cannot hold."""
    safe = (re.sub(r"[^A-Za-z0-9.-]+", "_", part).strip("._")[:_LONGEST] for part in parts)
    return {
        "Content-Disposition": f'attachment; filename="{".".join(filter(None, safe))}.{suffix}"'
    }
