import time
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.browser import LiveBed, Screens, launch
from tests.support.server import running_server, wait_for
from tests.support.streaming import simulated

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while Playwright runs, its thread can start no event loop."""
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    # A loaded machine must not raise alarms that the test did not ask for.
    patient = {"signal_timeout_s": 30, "max_lag_s": 120, "escalate_after_s": 600}
    with running_server(tmp_path_factory.mktemp("dashboard") / "data", **patient) as server:
        yield server


@pytest.fixture
def server(shared_server):
    """With an empty ward."""
    yield shared_server
    http = shared_server.http

    def emptied():
        for alert in shared_server.alerts(open=True):
            http.post(f"/v1/alerts/{alert['id']}/acknowledge")
        for bed in shared_server.get("/v1/beds")["beds"]:
            path = f"/v1/beds/{quote(bed['bed'], safe='')}"
            for name in bed["lsl"]:
                http.delete(f"{path}/lsl/{name}")
            http.post(f"{path}/discharge")
            http.delete(path)
        return not shared_server.get("/v1/beds")["beds"]

    wait_for(emptied, what="empty ward")


@pytest.fixture
def screens(browser, server):
    """Every test also checks that the console stays free of errors, and no request strays."""
    screens = Screens(browser)
    yield screens
    screens.close()
    assert screens.faults == []


@pytest.fixture
def add_bed(server):
    """A calm bed, or one whose seizure has come and gone."""
    beds = []

    def add(name, *, seizure=False, samples=None, at_once_s=None, on=server, **more):
        at_once_s = at_once_s or (130 if seizure else 40)
        if samples is None:
            samples = simulated(at_once_s + 30, 30 if seizure else 0)
        start = round(time.time()) - at_once_s
        beds.append(LiveBed(on, name, samples, at_once_s=at_once_s, start=start, **more))
        return beds[-1]

    yield add
    for bed in beds:
        bed.close()
