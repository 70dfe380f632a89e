"""A neurologist's morning round."""

import io
import re
import time
from datetime import datetime

import edfio
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from ictal.recordings.simulator import Seizure, Simulation
from tests.support.record import iso, stay_of
from tests.support.server import wait_for
from tests.support.streaming import RATE_HZ, Device, simulated

T0 = round(time.time()) - 5 * 3600


def click_at(page, chart, share, height=0.5):
    window = page.locator(f"{chart} .chart-window")
    box = window.bounding_box()
    window.click(position={"x": share * box["width"], "y": height * box["height"]})


def shown_s(page):
    return page.get_by_label("Go to").evaluate("(field) => new Date(field.value) / 1000") - T0


def settled(page, label):
    expect(page.get_by_role("img", name=re.compile(f"^EEG: {label}"))).to_have_attribute(
        "aria-busy", "false"
    )


def test_a_missed_seizure_is_found_read_marked_and_printed_once(server, screens):
    missed = (Seizure(200, 4, amplitude_uv=200),)
    with Device(server, "night", start=T0) as device:
        device.send(
            Simulation(seed=1, rate_hz=RATE_HZ, seizures=missed, artefacts=False).samples(400)
        )
        device.index = 4 * 3600 * RATE_HZ
        device.send(simulated(60)).end()
    stay = stay_of(server, "night")
    server.post("/v1/beds/night/discharge")
    assert not server.alerts(bed="night", kind="seizure")
    page = screens.open(server, "#/stays")
    page.locator("tr", has_text="night").get_by_role("link", name="EEG").click()
    settled(page, "Fp1-F7")
    trends = server.get(f"{stay}/trends", span_s=round(1.02 * 14_460))
    beliefs = [one or 0 for one in trends["series"]["eeg_belief"]]
    page.wait_for_timeout(1000)
    click_at(page, ".trends", (beliefs.index(max(beliefs)) + 0.5) / len(beliefs))
    assert shown_s(page) == pytest.approx(200, abs=45)
    page.keyboard.press("j")
    assert 185 <= shown_s(page) <= 204
    page.get_by_label("Montage").select_option("transverse")
    settled(page, "F7-Fp1")
    for second, button in [(199, "From here"), (206, "To here")]:
        page.get_by_label("Go to").fill(
            datetime.fromtimestamp(T0 + second).isoformat().removesuffix(":00")
        )
        page.get_by_role("button", name=button).click()
    page.get_by_role("button", name="Mark seizure").dblclick()
    expect(page.locator("aside .list").first).to_contain_text("Marked")
    expect(page.get_by_text("Nothing came near an alarm")).to_be_visible()
    page.keyboard.press("m")  # The whole page, a second time.
    wait_for(lambda: len(server.alerts(bed="night", kind="seizure")) > 1)
    page.keyboard.press("n")
    page.keyboard.type("lorazepam 2 mg https://example.org/" + "x" * 400 + "\n")
    expect(page.locator(".note")).to_contain_text("lorazepam 2 mg")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export the stay").click()
    assert [one.text[:9] for one in edfio.read_edf(download.value.path()).annotations] == [
        "seizure",
        "lorazepam",
    ]

    page.get_by_role("link", name="Report").click()
    page.get_by_label("Impression").fill("One brief seizure.\n" * 60 + "diffuse fine flat")
    page.get_by_role("button", name="Sign", exact=True).click()
    page.get_by_role("button", name="Yes, sign").dblclick()
    expect(page.locator(".facts")).to_contain_text("Signed by local")
    assert page.evaluate("view.scrollWidth <= view.clientWidth")
    assert len(server.get(f"{stay}/reports")["reports"]) == 1
    server.post(f"{stay}/seizures", onset=iso(T0 + 20), ended_at=iso(T0 + 30))
    page.reload()
    expect(page.locator(".figures")).to_contain_text("Seizures1Confirmed1")
    expect(page.locator(".seizures tbody tr")).to_have_count(1)
    sheets = [one.extract_text() for one in PdfReader(io.BytesIO(page.pdf())).pages]
    assert len(sheets) > 2
    assert all("night" in one and stay[-36:] in one for one in sheets)
    assert "lorazepam 2 mg" in sheets[-1]
    assert "diffuse fine flat" in "".join(sheets), "ligatures hide words and ids from a search"


def test_the_caliper_measures_and_a_seizures_end_is_moved_to_the_cursor(server, screens):
    with Device(server, "moved", start=T0) as device:
        device.send(simulated(130, 30)).end()
    (alert,) = server.alerts(bed="moved", kind="seizure")
    page = screens.open(server, f"#/review/{alert['id']}")
    page.get_by_role("link", name="Read", exact=True).click()
    settled(page, "Fp1-F7")
    onset_s = shown_s(page)
    page.get_by_role("button", name="Measure").click()
    box = page.locator(".draggable .chart-window").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 100 + box["width"] / 60, box["y"] + 100 + 5 * 96 / 25.4)
    page.mouse.up()
    measured = re.findall(r"[\d.]+", page.locator(".caliper").inner_text())
    assert list(map(float, measured)) == pytest.approx([250, 100, 4], rel=0.06)
    page.get_by_role("button", name="Measure").click()
    page.get_by_role("button", name="Page on").click()
    click_at(page, ".draggable", 0.2)
    page.get_by_role("button", name="End here").click()
    expect(page.get_by_role("button", name="Undo corrections")).to_be_visible()
    ended_at = datetime.fromisoformat(server.get(f"/v1/alerts/{alert['id']}")["ended_at"])
    assert ended_at.timestamp() - T0 == pytest.approx(onset_s + 15, abs=0.2)
