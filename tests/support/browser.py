"""A watched Chromium, and beds that go on streaming while a test looks at them."""

import shutil
import threading
from contextlib import suppress
from urllib.parse import quote, urlsplit

import pytest
from websockets.exceptions import ConnectionClosed

from tests.support.streaming import LABELS, RATE_HZ, Device, seconds

_FLAGS = (
    "--disable-background-networking --disable-component-update --disable-sync --disable-quic "
    "--no-first-run --autoplay-policy=document-user-activation-required"
)
_COUNT_TONES = """
window.tones = 0;
for (const [name, step] of [["start", 1], ["stop", -1]]) {
  const real = AudioBufferSourceNode.prototype[name];
  AudioBufferSourceNode.prototype[name] = function () { window.tones += step; real.call(this); };
}
"""


def launch(playwright):
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not on PATH")
    return playwright.chromium.launch(executable_path=path, args=_FLAGS.split())


class Screens:
    """Each is a browser profile of its own. `faults` gathers errors and foreign requests."""

    def __init__(self, browser):
        self.faults = []
        self._browser = browser
        self._contexts = []
        self._excused = []

    def open(self, server, address="", *, width=1600, height=900, own_clock=False):
        context = self._browser.new_context(viewport={"width": width, "height": height})
        context.set_default_timeout(60_000)
        context.add_init_script(_COUNT_TONES)
        self._contexts.append(context)
        page, home = context.new_page(), urlsplit(server.url).netloc

        def check(sent):
            if urlsplit(sent.url).netloc != home:
                self.faults.append(f"left the origin: {sent.url}")

        page.on("request", check)
        page.on("websocket", check)
        page.on("console", self._hear)
        page.on("pageerror", lambda error: self._note(error.stack))
        if own_clock:
            page.clock.install()
        page.goto(f"{server.url}/{address}")
        return page

    def excuse(self, *texts):
        """Chromium itself logs each refused request, also one that a test brings about."""
        self._excused += texts

    def close(self):
        for context in self._contexts:
            context.close()

    def _hear(self, said):
        if said.type == "error":
            self._note(said.text, f" at {said.location['url']}")

    def _note(self, text, where=""):
        if not any(excused in text for excused in self._excused):
            self.faults.append(text + where)


class LiveBed:
    """Sends its first seconds at once, and then one a second, again and again."""

    def __init__(self, server, name, samples, *, at_once_s, labels=LABELS, **description):
        self.device = Device(server, quote(name, safe=""), labels, **description)
        self.device.send(seconds(samples, 0, at_once_s)).flush()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._play, args=(samples, at_once_s), daemon=True)
        self._thread.start()

    def _play(self, samples, first_s):
        rest = seconds(samples, first_s)
        with suppress(ConnectionClosed):
            while not self._stop.wait(1):
                second = (self.device.index // RATE_HZ - first_s) % (len(rest) // RATE_HZ)
                self.device.send(seconds(rest, second, second + 1))

    def close(self):
        self._stop.set()
        self._thread.join()
        self.device.close()
