"""Receivers on loopback: of webhooks, of ntfy's messages, and of e-mail."""

import base64
import email
import email.policy
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller
from standardwebhooks import Webhook

from benchmarks.engines import free_port

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


class Receiver:
    """`answer(event)` gives the status, or None to leave the sender waiting.

    It checks signatures with the scheme's own library.
    """

    def __init__(self, answer=lambda event: 204, *, location=None, tls=None, headers=None):
        self.answer = answer
        self.tries = []
        self._closing = threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                event = receiver.read(body, dict(self.headers))
                status = receiver.answer(event)
                seen = SimpleNamespace(id=self.headers["webhook-id"], event=event, status=status)
                seen.at, seen.headers, seen.method = time.monotonic(), self.headers, self.command
                receiver.tries.append(seen)
                if status is None:
                    receiver._closing.wait(60)
                    return
                self.send_response(status)
                if location:
                    self.send_header("Location", location)
                for name, value in (headers or {}).items():
                    self.send_header(name, value)
                self.end_headers()

            def do_GET(self):
                self.do_POST()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}/private-path"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def read(self, body, headers):
        return Webhook(SECRET).verify(body, headers)

    @property
    def taken(self):
        return [one.event for one in self.tries if one.status in (200, 204)]

    def settings(self, **more):
        return {"url": self.url, "secret": SECRET, **more}


class Phone(Receiver):
    """It takes JSON as an ntfy server does, and heartbeats."""

    def __init__(self, answer=lambda message: 200):
        super().__init__(answer)
        self.ntfy_url = f"ntfy://127.0.0.1:{self._server.server_port}/private-topic?mode=private"

    def read(self, body, headers):
        return json.loads(body or "{}")

    @property
    def subjects(self):
        return [message["title"] for message in self.taken]


class Mailbox:
    """A real SMTP server, which gives `reply` to each message."""

    def __init__(self):
        self.reply = "250 OK"
        self.taken = []
        self._server = Controller(self, hostname="127.0.0.1", port=free_port(), ready_timeout=60)
        addresses = "from=ictal@ward.test&to=private@ward.test"
        self.url = f"mailto://127.0.0.1:{self._server.port}?{addresses}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *error):
        self._server.stop()

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        if (reply := self.reply).startswith("250"):
            self.taken.append(email.message_from_bytes(envelope.content, policy=email.policy.SMTP))
        return reply

    @property
    def subjects(self):
        return [str(message["subject"]) for message in self.taken]
