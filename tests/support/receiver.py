"""A webhook receiver on loopback, which checks signatures with the scheme's own library."""

import base64
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from standardwebhooks import Webhook

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


class Receiver:
    """`answer(event)` gives the status, or None to leave the sender waiting."""

    def __init__(self, answer=lambda event: 204, *, location=None, tls=None, headers=None):
        self.answer = answer
        self.tries = []
        self._closing = threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                event = Webhook(SECRET).verify(body, dict(self.headers))
                status = receiver.answer(event)
                seen = SimpleNamespace(id=self.headers["webhook-id"], event=event, status=status)
                seen.at = time.monotonic()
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

    @property
    def taken(self):
        return [one.event for one in self.tries if one.status == 204]

    def settings(self, **more):
        return {"url": self.url, "secret": SECRET, **more}
