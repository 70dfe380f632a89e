"""The image's entry point: `ictal ARGUMENT...`, after what a container needs first.

`szcore DATA OUTPUT` is the second entry point, which follows SzCORE's contract.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ICTAL = str(Path(sys.executable).with_name("ictal"))
TOKEN_FILE = "admin-token"


def main(arguments: list[str]) -> None:
    match arguments:
        case ["szcore", data, output]:
            arguments = _szcore_arguments(data, output)
        case ["serve", *flags] if "--help" not in flags:
            _make_first_token(flags)
    os.execv(ICTAL, [ICTAL, *arguments])


def _szcore_arguments(data: str, output: str) -> list[str]:
    names = os.environ.get("INPUT"), os.environ.get("OUTPUT")
    if not all(names):
        sys.exit(f"error: set INPUT to a recording's name in {data}, and OUTPUT to one in {output}")
    recording, events = f"{data}/{names[0]}", f"{output}/{names[1]}"
    for variable, path in (("INPUT", recording), ("OUTPUT", events)):
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where it may not look)
            sys.exit(f"error: {variable} must name a file, and {path!r} is a folder")
    return ["score", recording, "--format", "tsv", "--output", events]


def _make_first_token(flags: list[str]) -> None:
    """Only where there never was one. It goes to a file, since a container's output is a log."""
    parser = argparse.ArgumentParser("ictal serve", add_help=False, allow_abbrev=False)
    parser.add_argument("--data-dir", default=os.environ.get("ICTAL_DATA_DIR") or "ictal-data")
    parser.add_argument("--config")
    given, _ = parser.parse_known_args(flags)
    where = ["--data-dir", given.data_dir, *(["--config", given.config] if given.config else [])]
    if not _never_had_tokens(where):
        return
    path = Path(given.data_dir, TOKEN_FILE)
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor, partial = tempfile.mkstemp(dir=path.parent, prefix=f"{TOKEN_FILE}.")
    except OSError as error:
        sys.exit(f"error: user {os.getuid()} cannot write to {path.parent}: {error.strerror}")
    command = [ICTAL, "token", "create", "admin", "--role", "admin", *where]
    made = subprocess.run(command, stdout=descriptor, stderr=subprocess.PIPE, text=True)
    os.close(descriptor)
    if made.returncode == 0:
        Path(partial).replace(path)
        print(f"The first token, of the user admin, is in {path}", file=sys.stderr)
    else:  # Another node may have been quicker. If not, the service refuses to be exposed.
        Path(partial).unlink()
        print(made.stderr, end="", file=sys.stderr)


def _never_had_tokens(where: list[str]) -> bool:
    """In doubt it says no, and leaves it to the service to name the trouble."""
    command = [ICTAL, "token", "list", "--format", "json", *where]
    listed = subprocess.run(command, capture_output=True, text=True)
    if listed.returncode:
        return "there is no database" in listed.stderr
    return not json.loads(listed.stdout)["tokens"]


if __name__ == "__main__":
    main(sys.argv[1:])
