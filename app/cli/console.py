"""What every command says on standard error. Users' text is printed as text, never as markup."""

import sys
from typing import NoReturn

import typer


def printable(text: str) -> str:
    """`text` without the control characters that would steer a terminal."""
    return "".join(char if char.isprintable() or char == "\n" else "\ufffd" for char in text)


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def fail(message: str) -> NoReturn:
    """End the command with a message and no traceback."""
    print(f"error: {printable(message)}", file=sys.stderr)
    raise typer.Exit(1)
