"""Prints every table of docs/papers.md as Markdown. All seeds are fixed."""

import argparse
import importlib
from pathlib import Path

PARTS = {
    "bonn": ("bonn", "own_protocols"),
    "bonn-all": ("bonn", "all_sets"),
    "noise": ("bonn", "noise"),
    "distributions": ("bonn", "distributions"),
    "ecg": ("ecg", "tables"),
    "pairing": ("pairing", "tables"),
    "seizeit2": ("seizeit2", "tables"),
}
"""Each part's module and function, imported only when it runs."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="holds bonn, ecg and windows")
    parser.add_argument("--only", choices=PARTS, action="append", help="one part; may be repeated")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")
    for part in arguments.only or PARTS:
        module, function = PARTS[part]
        build = getattr(importlib.import_module(f"benchmarks.papers.{module}"), function)
        try:
            for table in build(arguments.data):
                print(table.markdown(), flush=True)
        except (OSError, ValueError) as error:
            parser.exit(1, f"{part}: {error}\n")


if __name__ == "__main__":
    main()
