"""How smoothly the dashboard draws, whether its memory stays flat, and what trends cost.

    python -m benchmarks.dashboard [--seconds 30] [--soak-s 300] [--picture PATH]

The service, the senders and Chromium share this machine, and all signals are simulated.
"""

import argparse
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

import httpx
import numpy as np
from playwright.sync_api import CDPSession, Page, sync_playwright

from app.trends.rows import pack
from detectors.arrays import Floats
from detectors.conditioning.layout import understand
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from detectors.trends import TrendMeter
from ictal import Client
from ictal.recordings.simulator import Seizure, Simulation

RATE_HZ = 128
BEDS = 50
SOAK_SPEED = 20
_LOOP_S = 120
_CHAINS = (
    "Fp1-F7 F7-T7 T7-P7 P7-O1 Fp2-F8 F8-T8 T8-P8 P8-O2 Fp1-F3 F3-C3 C3-P3 P3-O1 Fp2-F4 F4-C4 "
    "C4-P4 P4-O2 Fz-Cz Cz-Pz T7-C3 C3-Cz Cz-C4 C4-T8 O1-O2"
)
_FLAGS = (
    "--disable-background-networking --disable-component-update --disable-sync --disable-quic "
    "--no-first-run"
)
_WATCH_FRAMES = """(seconds) => new Promise((resolve) => {
  const papers = [...document.querySelectorAll(".chart-window canvas")];
  const [gaps, began] = [[], performance.now()];
  let [last, place, moved] = [began, "", 0];
  const frame = () => {
    const [now, at] = [performance.now(), papers.map((one) => one.style.transform).join()];
    gaps.push(now - last);
    moved += at !== place;
    [last, place] = [now, at];
    if (now - began < 1000 * seconds) requestAnimationFrame(frame);
    else resolve({ gaps, moved });
  };
  requestAnimationFrame(frame);
})"""


@contextmanager
def _service() -> Iterator[str]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    url, ictal = f"http://127.0.0.1:{port}", Path(sys.executable).with_name("ictal")
    with tempfile.TemporaryDirectory() as folder:
        command = [str(ictal), "serve", "--port", port, "--data-dir", folder]
        # Without ICTAL_* variables, so that no made-up alarm reaches a real log or pager.
        env = {name: value for name, value in os.environ.items() if not name.startswith("ICTAL_")}
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, env=env, stdout=quiet, stderr=quiet) as run:
            try:
                while not _is_ready(url):
                    if run.poll() is not None:
                        raise SystemExit("the service did not start; try `ictal serve`")
                    time.sleep(0.2)
                yield url
            finally:
                run.terminate()


def _is_ready(url: str) -> bool:
    with suppress(httpx.TransportError):
        return httpx.get(f"{url}/readyz", trust_env=False).is_success
    return False


def _bipolar(seizures: tuple[Seizure, ...]) -> Floats:
    """(samples, 24): 23 derivations and the ECG."""
    simulation = Simulation(rate_hz=RATE_HZ, seizures=seizures)
    column = dict(zip(simulation.labels, simulation.samples(_LOOP_S).T, strict=True))
    pairs = (label.split("-") for label in _CHAINS.split())
    return np.column_stack([*(column[one] - column[other] for one, other in pairs), column["ECG"]])


@contextmanager
def _streaming(url: str, beds: dict[str, Floats], speed: int = 1) -> Iterator[None]:
    """Each bed plays its samples again and again. The first 30 s are sent at once."""
    stop, labels = threading.Event(), [*_CHAINS.split(), "ECG"]
    with ExitStack() as stack:
        streams = [
            stack.enter_context(
                Client(url).stream(bed, rate_hz=RATE_HZ, channels=labels, simulated=True)
            )
            for bed in beds
        ]
        began = time.time() - 30 / speed

        def play() -> None:
            for second in count():
                if stop.wait(max(0.0, began + (second + 1) / speed - time.time())):
                    return
                for stream, samples in zip(streams, beds.values(), strict=True):
                    rows = samples[second % _LOOP_S * RATE_HZ :][:RATE_HZ]
                    stream.send(rows, time=began + second)

        player = threading.Thread(target=play)
        player.start()
        stack.callback(player.join)
        stack.callback(stop.set)
        yield


def _report_frames(name: str, page: Page, seconds: int) -> None:
    seen = page.evaluate(_WATCH_FRAMES, seconds)
    gaps_ms = np.array(seen["gaps"])
    print(
        f"{name}: {len(gaps_ms) / seconds:.0f} frames/s, {seen['moved'] / seconds:.0f} with "
        f"moved traces; between frames {np.percentile(gaps_ms, 99):.0f} ms (99th percentile)"
    )


def _report_clicks(page: Page) -> None:
    click = """(at) => new Promise((resolve) => {
      const [button, began] = [document.querySelectorAll(".tile .pause")[at], performance.now()];
      const done = () => requestAnimationFrame(() => resolve(performance.now() - began));
      new MutationObserver(() => button.ariaPressed === "true" && done())
        .observe(button, { attributes: true });
      button.click();
    })"""
    waits_ms = [page.evaluate(click, at) for at in range(30, BEDS)]
    print(f"  a pause shows after: median {np.median(waits_ms):.0f} ms, most {max(waits_ms):.0f}")


def _held(tools: CDPSession) -> str:
    tools.send("HeapProfiler.collectGarbage")
    heap, counts = tools.send("Runtime.getHeapUsage"), tools.send("Memory.getDOMCounters")
    size_mb = (heap["usedSize"] + heap.get("backingStorageSize", 0)) / 1e6
    return f"{size_mb:.1f} MB, {counts['nodes']} nodes, {counts['jsEventListeners']} listeners"


def _soak(page: Page, url: str, length_s: int) -> None:
    """A bed at high speed, and in each fifth of the time ten rounds through all views."""
    tools, began = page.context.new_cdp_session(page), time.monotonic()
    views = ("", "trends/fast", "review", "setup/fast", "upload", "bed/fast")
    for part in range(1, 6):
        for view in views * 10:
            page.goto(f"{url}/#/{view}")
            page.wait_for_timeout(150)
        page.wait_for_timeout(1000 * max(5, began + part * length_s / 5 - time.monotonic()))
        signal_min = (time.monotonic() - began) * SOAK_SPEED / 60
        print(f"After {signal_min:.0f} min of signal and {60 * part} views: {_held(tools)}")


def _report_trend_cost() -> None:
    """Between the pipeline's steps, as at the bedside, where caches are cold."""
    simulation, pipeline, spent_s = Simulation(), Pipeline(load_model()), np.zeros(2)
    pipeline.open("eeg", understand(simulation.stream.channels, simulation.rate_hz))
    meter = TrendMeter()
    for second, rows in enumerate(np.split(simulation.samples(960), 960)):
        marks = [time.thread_time()]
        decisions = pipeline.push("eeg", second, rows)
        marks.append(time.thread_time())
        for decision in decisions:
            if row := meter.step(pipeline.sources.eeg, decision):
                pack(row)
        marks.append(time.thread_time())
        spent_s += np.diff(marks) * (second >= 60)
    pipeline_us, trends_us = spent_s * 1e6 / 900
    print(f"Trends: {trends_us:.0f} µs a bed-second, beside {pipeline_us:.0f} for the pipeline")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="for each frame rate")
    parser.add_argument("--soak-s", type=int, default=300, help="for the memory; 0 skips it")
    parser.add_argument("--picture", type=Path, help="save the ward of 50 beds here")
    options = parser.parse_args()
    _report_trend_cost()
    calm, seized = _bipolar(()), _bipolar((Seizure(onset_s=35),))
    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS.split())
        page = browser.new_page(viewport={"width": 1920, "height": 1080}, color_scheme="dark")
        _report_frames("An empty page", page, 5)
        with _service() as url, _streaming(url, {"one": seized}):
            page.goto(f"{url}/#/bed/one")
            page.locator(".scale-bar").wait_for()
            _report_frames("A bed of 23 channels", page, options.seconds)
        beds = {f"bed-{at + 1}": calm if at % 17 else seized for at in range(BEDS)}
        with _service() as url, _streaming(url, beds):
            page.goto(url)
            page.locator(".tile").nth(BEDS - 1).wait_for()
            page.wait_for_timeout(5000)
            _report_frames(f"A ward of {BEDS} beds", page, options.seconds)
            if options.picture:
                page.screenshot(path=options.picture)
            _report_clicks(page)
        if options.soak_s:
            with _service() as url, _streaming(url, {"fast": calm}, SOAK_SPEED):
                time.sleep(2)
                httpx.post(f"{url}/v1/beds/fast/seizures", trust_env=False)  # One to review.
                _soak(page, url, options.soak_s)


if __name__ == "__main__":
    main()
