import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.server import wait_for
from tests.support.streaming import RATE_HZ, Device, seconds, simulated

_INK = """() => {
  const canvas = document.querySelector(".stage .chart-window canvas");
  const height = Number.parseFloat(document.querySelector(".scale-bar").style.top) | 0;
  if (!height) return "";
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, height);
  const found = [];
  for (let at = 0; at < data.length; at += 4) {
    if (data[at + 2] - data[at] > 50) {
      found.push((at / 4) % canvas.width, Math.floor(at / 4 / canvas.width));
    }
  }
  return found.join(" ");
}"""


def inked(page):
    """(pixels, 2) as x and y: where the paper is blue, as only left-sided traces are."""
    return np.array(page.evaluate(_INK).split(), int).reshape(-1, 2)


def pulses(length_s):
    """One channel with a smooth dip to -200 µV each second."""
    time_s = np.arange(length_s * RATE_HZ) / RATE_HZ
    dips = -200 * np.exp(-0.5 * ((time_s % 1 - 0.5) / 0.025) ** 2)
    return (dips + np.random.default_rng(0).normal(0, 1, len(dips)))[:, None]


def test_negative_is_up_at_the_size_of_the_scale_bar(server, screens, add_bed):
    add_bed("a", samples=pulses(60), labels=["C3-P3"])
    page = screens.open(server, "#/bed/a")
    expect(page.locator(".stage .chart")).to_have_attribute("aria-label", "Live signal: C3-P3")
    for gain, bar_uv in (("20", 100), ("10", 50)):
        page.get_by_label("Gain").select_option(gain)
        expect(page.locator(".scale-bar .upright")).to_have_text(f"−{bar_uv} µV")
        page.evaluate("new Promise(requestAnimationFrame)")
        wait_for(lambda: len(inked(page)) > 500)
        ys, bar_px = inked(page)[:, 1], page.locator(".scale-bar").bounding_box()["height"]
        baseline = np.bincount(ys).argmax()
        assert (baseline - ys.min()) / bar_px * bar_uv == pytest.approx(200, rel=0.15)
        assert (ys.max() - baseline) / bar_px * bar_uv < 60


def test_a_gap_is_drawn_as_a_gap(server, screens):
    with Device(server, "a", ["C3-P3"]) as device:
        device.send(pulses(60))
        device.index += 8 * RATE_HZ
        device.send(pulses(4)).flush()
        page = screens.open(server, "#/bed/a")
        page.get_by_label("Page").select_option("60")

        def widest_gap_s():
            xs = np.unique(inked(page)[:, 0])
            px_per_s = page.locator(".scale-bar").bounding_box()["width"]
            return np.diff(xs).max() / px_per_s if len(xs) > 100 else 0

        expect(page.locator(".scale-bar")).to_be_visible()
        wait_for(lambda: page.locator(".scale-bar").bounding_box()["width"] < 30)
        assert wait_for(widest_gap_s) == pytest.approx(8, abs=0.3)


def test_traces_scroll_between_frames_and_can_be_held(server, screens, add_bed):
    add_bed("a")
    page = screens.open(server, "#/bed/a")
    expect(page.locator(".scale-bar")).to_be_visible()
    paper = page.locator(".stage .chart-window canvas")
    places = set()
    wait_for(lambda: places.add(paper.evaluate("one => one.style.transform")) or len(places) > 15)
    page.keyboard.press("Space")
    expect(page.locator(".held")).to_contain_text("Not live: held at")
    held_at = page.locator(".held").inner_text()
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".held")).not_to_have_text(held_at)
    page.keyboard.press("Space")
    expect(page.locator(".held")).to_be_hidden()


def test_one_key_marks_a_seizure(server, screens, add_bed):
    add_bed("marked")
    page = screens.open(server, "#/bed/marked")
    expect(page.locator(".bed .state")).to_have_text("Monitoring")
    page.keyboard.press("m")
    expect(page.locator("aside .list")).to_contain_text("Confirmed")
    assert [alert["source"] for alert in server.alerts(bed="marked")] == ["clinician"]


def test_a_new_patient_does_not_show_the_last_one(server, screens):
    with Device(server, "a") as device:
        device.send(seconds(simulated(130, 30), 0)).flush()
        page = screens.open(server, "#/bed/a")
        expect(page.locator("aside .list")).to_contain_text("Seizure")
        expect(page.locator(".scale-bar")).to_be_visible()
        server.post("/v1/beds/a/discharge")
        server.post("/v1/beds/a/admit")
        expect(page.locator("aside .list")).to_have_text("None so far.")
        expect(page.get_by_role("img", name="Live signal: no signal")).to_be_visible()


def test_clicking_an_event_in_the_trends_opens_it(server, screens, add_bed):
    add_bed("trended", seizure=True)
    (alert,) = server.alerts(bed="trended", kind="seizure")
    page = screens.open(server, "#/trends/trended")
    page.get_by_role("button", name="15 min").click()
    expect(page.locator("aside .list")).to_contain_text("Seizure")
    area = page.locator(".stage .chart-window")

    def point_at_it():
        width = area.bounding_box()["width"]
        for before_s in range(60, 240, 20):
            area.hover(position={"x": width * (1 - before_s / 900), "y": 10})
            if page.locator(".chart.clickable").count():
                return True
        return False

    wait_for(point_at_it)
    expect(page.locator(".key")).to_contain_text("Left aEEG")
    page.mouse.down()
    page.mouse.up()
    expect(page).to_have_url(f"{server.url}/#/review/{alert['id']}")
