import numpy as np
from playwright.sync_api import expect

from tests.support.dangers import patient
from tests.support.server import wait_for
from tests.support.streaming import RATE_HZ, Device, simulated

NAME = "Zoë <b>Sample</b>"


def test_a_patient_is_named_moved_and_erased(server, screens):
    ward = screens.open(server, "#/")
    page = screens.open(server, "#/setup")
    page.get_by_label("Bed", exact=True).fill("first")
    page.get_by_label("Name", exact=True).fill("Misspelt")
    page.get_by_label("Patient ID").fill("7731")
    page.keyboard.press("Enter")
    expect(ward.locator("[data-bed=first] .patient")).to_have_text("Misspelt · ID 7731")
    page.get_by_label("Name", exact=True).fill(NAME)
    page.get_by_role("button", name="Save").click()
    expect(ward.locator("[data-bed=first] .patient")).to_have_text(f"{NAME} · ID 7731")
    page.get_by_role("radio", name="Always").check()
    wait_for(lambda: server.bed("first")["settings"]["cardiac_alarms"] == "always")
    stay = server.bed("first")["admission_id"]

    page.get_by_label("Move to bed").fill("second")
    page.get_by_role("button", name="Move…").click()
    page.get_by_role("button", name="Yes, move").click()
    expect(page.locator(".pane h1")).to_have_text("second")
    expect(page.get_by_label("Name", exact=True)).to_have_value(NAME)
    expect(ward.locator("[data-bed=second] .patient")).to_contain_text(NAME)
    expect(ward.get_by_text(NAME)).to_have_count(1)

    server.post("/v1/beds/second/discharge")
    page.goto(f"{server.url}/#/stays")
    row = page.locator("tr", has_text=NAME)
    row.get_by_role("button", name="Erase…").click()
    row.get_by_role("button", name="Yes, erase").click()
    expect(row).to_have_count(0)
    assert server.http.get(f"/v1/admissions/{stay}").status_code == 404


def test_an_asystole_stands_ahead_of_the_seizure_before_it(server, screens):
    samples = patient(88)
    samples[80 * RATE_HZ :, -1] = np.random.default_rng(0).normal(0, 8, 8 * RATE_HZ)
    with Device(server, "heart") as device:
        device.send(samples).flush()
        assert not any(one["ended_at"] for one in server.alerts(bed="heart", kind="seizure"))
        page = screens.open(server, "#/")
        expect(page.locator("[data-bed=heart] .status strong")).to_contain_text("Asystole +")


def test_numbered_inputs_get_electrode_names(server, screens):
    with Device(server, "numbered", ["1", "2"]) as device:
        device.send(simulated(2)[:, :2]).flush()
        page = screens.open(server, "#/setup/numbered")
        for label, electrode in (("1", "C3"), ("2", "P3")):
            page.get_by_label(f"Electrode of {label}").fill(electrode)
        page.get_by_role("button", name="Apply corrections").click()
        wait_for(lambda: server.bed("numbered")["settings"]["channels"])
        channels = server.bed("numbered")["streams"][0]["channels"]
        assert [(one["sent_label"], one["label"]) for one in channels] == [("1", "C3"), ("2", "P3")]
