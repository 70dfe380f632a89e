"""Capacity of the whole service, on Linux: `python -m benchmarks.capacity DATA_DIR [PART ...]`."""

import argparse
import io
import os
import resource
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import uvloop

from benchmarks.capacity.parts import PARTS, QUICK, Bench, Sizes
from benchmarks.capacity.senders import only_loopback
from benchmarks.capacity.server import GENERATOR_CORES
from benchmarks.capacity.signals import Library

_ISOLATED = """unshare -n bash -c 'ip link set lo up && exec "$@"' _ COMMAND"""


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.capacity",
        epilog="\n".join(f"{name:10} {part.__doc__}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("data", type=Path, help="the folder of real recordings")
    parser.add_argument("parts", nargs="*", help="all of them, if none is named")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    parser.add_argument("--seconds", type=_count, help="the length of each short run")
    parser.add_argument("--beds", type=_count, nargs="+", help="for scaling, gate and limit")
    arguments = parser.parse_args()
    names = arguments.parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if "lsl" in names and not only_loopback():
        parser.error(f"LSL outlets listen on every interface, so run the part lsl as {_ISOLATED}")
    sizes = QUICK if arguments.quick else Sizes()
    sizes = replace(sizes, short_s=arguments.seconds or sizes.short_s)
    if arguments.beds:
        sizes = replace(sizes, few_beds=tuple(arguments.beds), many_beds=tuple(arguments.beds))
    try:
        library = Library(arguments.data)
    except FileNotFoundError as error:
        parser.error(str(error))
    _prepare_process()
    with tempfile.TemporaryDirectory(prefix="ictal-capacity-") as scratch:
        bench = Bench(library, sizes, Path(scratch))
        for name in names:
            print(f"\n## {name}\n")
            uvloop.run(PARTS[name](bench))


def _count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return int(text)


def _prepare_process() -> None:
    os.sched_setaffinity(0, GENERATOR_CORES)
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)


if __name__ == "__main__":
    main()
