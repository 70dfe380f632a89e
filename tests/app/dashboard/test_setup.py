import json
import subprocess
import threading

from playwright.sync_api import expect

from ictal.recordings.edf_writer import Trace, write_clip
from tests.support.receiver import Phone, Receiver
from tests.support.server import ICTAL, running_server, wait_for
from tests.support.streaming import RATE_HZ, simulated


def test_admit_attach_an_lsl_stream_correct_it_and_discharge(server, screens, tmp_path):
    labels, path = ("C3", "C4", "X1"), tmp_path / "amplifier.edf"
    rows = zip(labels, simulated(130).T[[8, 10, -1]], strict=True)
    path.write_bytes(write_clip(traces=[Trace(a, RATE_HZ, b) for a, b in rows], started_at=None))
    with subprocess.Popen([ICTAL, "replay", path, "--lsl", "trolley"], env=server.env) as outlet:
        try:
            page = screens.open(server, "#/setup")
            page.get_by_label("Bed", exact=True).fill("Room 4 #2")
            page.get_by_label("Age, years").fill("54")
            page.keyboard.press("Enter")
            expect(page.locator(".pane .state")).to_have_text("No stream yet")

            def bed():
                return server.bed("Room 4 %232")

            assert bed()["admission"]["age_years"] == 54
            page.get_by_role("radio", name="High").check()
            wait_for(lambda: bed()["settings"]["sensitivity"] == "high")

            def offered():
                page.get_by_role("button", name="Find LSL streams").click()
                expect(page.get_by_text("Searching…")).to_be_hidden()
                return page.locator(".row", has_text="trolley").count()

            wait_for(offered, 60)
            offer = page.locator(".row", has_text="trolley")
            expect(offer).to_contain_text("C3, C4, X1")
            offer.get_by_role("button", name="Attach").click()
            expect(page.locator(".tall tbody strong")).to_have_text(list(labels))
            page.get_by_label("Kind of X1").select_option("ecg")
            page.get_by_role("button", name="Apply corrections").click()
            expect(page.locator("tr", has_text="X1").locator("td").nth(2)).to_have_text("ECG in µV")
            assert bed()["streams"][0]["channels"][2]["kind"] == "ecg"

            page.get_by_role("button", name="Detach").click()
            expect(page.get_by_text("Detached.")).to_be_visible()
            page.get_by_role("button", name="Discharge…").click()
            assert bed()["admission"]
            page.get_by_role("button", name="Yes, discharge").click()
            expect(page.locator(".pane .state")).to_have_text("Discharged")
        finally:
            outlet.kill()


def test_a_refusal_appears_in_place(server, screens):
    screens.excuse("status of 409")
    server.post("/v1/beds/taken/admit")
    page = screens.open(server, "#/setup")
    page.get_by_label("Bed", exact=True).fill("taken")
    page.get_by_role("button", name="Admit").click()
    expect(page.locator(".pane .error")).to_contain_text("has a patient; discharge them first")


def test_an_admin_sends_a_test_to_a_receiver(screens, tmp_path):
    answering = threading.Event()
    with (
        Phone(lambda message: answering.wait(60) and 200) as phone,
        Receiver(lambda event: 401) as pager,
    ):
        settings = {
            "notifications": json.dumps({"nurse": {"urls": [phone.ntfy_url]}}),
            "webhooks": json.dumps({"pager": pager.settings()}),
        }
        with running_server(tmp_path / "data", **settings) as server:
            page = screens.open(server, "#/setup")
            card = page.locator(".card", has_text="Notifications and webhooks")
            expect(card).to_contain_text("ntfy · No alert sent since the start")
            card.get_by_role("button", name="Send a test to nurse").dblclick()
            answering.set()
            expect(card.locator(".saved")).to_contain_text("The test was sent.")
            card.get_by_role("button", name="Send a test to pager").click()
            expect(card.get_by_role("alert")).to_have_text("The test failed: status 401.")
            assert phone.subjects == ["Test from Ictal"]
            page.goto("about:blank")
