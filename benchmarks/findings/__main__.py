"""`python -m benchmarks.findings DATA_DIR [--only NAME]...`."""

import argparse
from pathlib import Path

from benchmarks.findings import cost, eeg, heart

PARTS = {
    part.__name__: part
    for part in (
        heart.dangerous_rhythms,
        heart.false_findings,
        eeg.patterns,
        eeg.suppression,
        cost.cost,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the findings' tables as Markdown.")
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("--only", action="append", choices=PARTS)
    options = parser.parse_args()
    for name in options.only or PARTS:
        print(PARTS[name](options.data).markdown(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
