"""What the parts of this benchmark share."""

import csv
from pathlib import Path

from scipy import stats


def rows_of(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def unseen(folder: Path) -> list[Path]:
    """The recordings of every second person. The others served the first tuning."""
    return [
        path for one in sorted(folder.glob("sub-*"))[1::2] for path in sorted(one.glob("*.edf"))
    ]


def share(count: int, total: int) -> str:
    low, high = stats.binomtest(count, total).proportion_ci()
    return f"{count} of {total} ({low:.0%} to {high:.0%})"


def rate(count: int, hours: float) -> str:
    low = stats.gamma.ppf(0.025, count) if count else 0.0
    high = stats.gamma.ppf(0.975, count + 1)
    return f"{count / hours:.2f} ({low / hours:.2f} to {high / hours:.2f})"
