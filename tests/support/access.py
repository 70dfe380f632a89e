"""Tokens and certificates for a test's own server, and ways to make its database fail."""

import json
import os
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager

import typer
from pydantic import SecretStr
from typer.testing import CliRunner
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from app.access.roles import Role
from app.access.tokens import create_token, revoke_token
from app.cli.commands.token import register
from app.store.database import FILE_NAME, Database


def make_token(data_dir, name, role, bed=None, database_url=None, **limits):
    data_dir.mkdir(exist_ok=True)
    with closing(Database(data_dir, database_url and SecretStr(database_url))) as database:
        limits.setdefault("beds", [bed] if bed else [])
        return database.write_now(
            lambda connection: create_token(connection, name, Role(role), actor="test", **limits)
        )


def make_tokens(data_dir, database_url=None):
    """For each role, and last for a device that is tied to bed `a`."""
    roles = ("device", "viewer", "clinician", "admin")
    tokens = {role: make_token(data_dir, f"the {role}", role, None, database_url) for role in roles}
    return tokens | {"tied": make_token(data_dir, "the tied device", "device", "a", database_url)}


def token_command(data_dir, *args):
    cli = typer.Typer()
    register(cli)
    unset = {name: None for name in os.environ if name.startswith("ICTAL_")}
    return CliRunner().invoke(cli, ["token", *args, "--data-dir", str(data_dir)], env=unset)


def revoke(data_dir, name):
    with closing(Database(data_dir)) as database:
        database.write_now(lambda connection: revoke_token(connection, name, actor="test"))


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


def open_socket(server, path, headers=None, **options):
    return connect(
        server.ws_url + path,
        additional_headers=headers,
        proxy=None,
        open_timeout=60,
        close_timeout=1,
        max_queue=None,
        **options,
    )


def assert_dismissed(socket):
    deadline, last = time.monotonic() + 60, None
    try:
        while True:
            last = json.loads(socket.recv(deadline - time.monotonic()))
    except ConnectionClosed as closed:
        code = closed.rcvd.code
    assert (code, last["code"]) == (1008, "unauthorized")


def make_certificate(folder, days=2):
    """A certificate for 127.0.0.1 that is its own authority, and its key."""
    certificate, key = folder / "cert.pem", folder / "key.pem"
    command = (
        f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days {days} "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    files = ["-out", certificate, "-keyout", key]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    return certificate, key


@contextmanager
def unwritable(data_dir):
    with closing(sqlite3.connect(data_dir / FILE_NAME, timeout=60)) as other:
        other.execute("BEGIN EXCLUSIVE")
        yield


@contextmanager
def unreadable(data_dir, table):
    with closing(sqlite3.connect(data_dir / FILE_NAME, timeout=60)) as other:
        other.execute(f"ALTER TABLE {table} RENAME TO hidden")
        try:
            yield
        finally:
            other.execute(f"ALTER TABLE hidden RENAME TO {table}")
