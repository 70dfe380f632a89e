"""What was typed is never lost without a word, and the screen says only what is so."""

import numpy as np
from playwright.sync_api import expect

from tests.support.cluster import frozen
from tests.support.server import wait_for
from tests.support.streaming import LABELS, Device, simulated


def review_of(server, alert):
    review = server.get(f"/v1/alerts/{alert['id']}")["review"] or {}
    return [review.get(name) for name in ("verdict", "seizure_type", "note")]


def test_a_note_outlives_the_verdict_the_next_alert_and_a_slip_of_the_key(server, screens, add_bed):
    for bed in "ab":
        add_bed(bed, seizure=True)
    alert = server.alerts(bed="b", kind="seizure")[0]
    page = screens.open(server, f"#/review/{alert['id']}")
    page.get_by_label("Note").fill("typed first")
    for key in ("Enter", "j"):
        page.keyboard.press(key)
    expect(page.locator(".detail h1")).to_have_text("Seizure · a")
    page.keyboard.press("k")
    expect(page.get_by_label("Note")).to_have_value("typed first")
    expect(page.locator(".unsaved")).to_have_text("Not saved until you confirm or reject.")
    page.keyboard.press("c")
    page.get_by_label("Seizure type").fill("Focal")
    page.locator(".detail h1").click()
    wait_for(lambda: review_of(server, alert) == ["confirmed", "Focal", "typed first"])
    page.keyboard.press("r")
    wait_for(lambda: review_of(server, alert)[0] == "rejected")
    page.keyboard.press("u")
    wait_for(lambda: review_of(server, alert) == ["confirmed", "Focal", "typed first"])


def test_two_screens_follow_each_other_and_are_told_of_a_conflict(server, screens, add_bed):
    add_bed("a", seizure=True)
    alert = server.alerts(bed="a", kind="seizure")[0]
    first, second = (screens.open(server, f"#/review/{alert['id']}") for _ in range(2))
    second.get_by_label("Note").fill("second")
    first.get_by_label("Seizure type").fill("Tonic")
    first.get_by_label("Note").fill("first")
    first.get_by_role("button", name="Confirm").click()
    expect(second.get_by_label("Seizure type")).to_have_value("Tonic")
    second.get_by_role("button", name="Confirm").click()
    expect(second.locator(".unsaved")).to_contain_text("Not saved. Another screen has changed")
    assert review_of(server, alert) == ["confirmed", "Tonic", "first"]
    second.get_by_role("button", name="Confirm").click()
    expect(first.get_by_label("Note")).to_have_value("second")


def test_set_up_keeps_what_was_typed_and_sends_only_that(server, screens, add_bed):
    screens.excuse("ERR_INTERNET_DISCONNECTED", "WebSocket connection to")
    server.post("/v1/beds/a/admit")
    page = screens.open(server, "#/setup/a")
    page.get_by_label("Age, years").fill("54")
    add_bed("a", unit="mV", samples=simulated(70) / 1000)
    page.get_by_label("Kind of Pz").select_option("other")
    page.get_by_role("radio", name="High").check()
    server.http.patch("/v1/beds/a/admission", json={"location": "Room 4"})
    by_api = [
        {"label": "*", "unit": "V"},
        {"label": "#1", "unit": "uV"},
        {"label": "o1", "kind": "other"},
    ]
    server.http.patch("/v1/beds/a/settings", json={"channels": by_api})
    expect(page.get_by_label("Location")).to_have_value("Room 4")
    expect(page.get_by_label("Kind of O1")).to_have_value("other")
    expect(page.locator("tr", has_text=LABELS[0])).to_contain_text("EEG in µV")
    expect(page.locator("tr", has_text=LABELS[1])).not_to_contain_text("as sent")

    page.context.set_offline(True)
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".outcome .error")).to_contain_text("cannot be reached")
    page.context.set_offline(False)
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".saved")).to_be_visible()
    page.get_by_role("button", name="Apply corrections").click()
    wait_for(lambda: page.wait_for_timeout(50) or len(server.bed("a")["settings"]["channels"]) == 4)
    bed = server.bed("a")
    assert [one["label"] for one in bed["settings"]["channels"]] == ["*", "#1", "o1", "Pz"]
    assert (bed["admission"]["age_years"], bed["admission"]["location"]) == (54, "Room 4")


def test_corrections_that_would_refuse_a_stream_are_refused_or_alarm(server, screens):
    nothing = {"channels": [{"label": "*", "kind": "other"}]}
    with Device(server, "a") as device:
        device.end()
    assert server.http.patch("/v1/beds/a/settings", json=nothing).status_code == 422
    server.post("/v1/beds/a/discharge")
    server.http.patch("/v1/beds/a/settings", json=nothing).raise_for_status()
    with Device(server, "a") as device:
        assert device.ready["code"] == "bad_description"
    page = screens.open(server, "#/setup/a")
    expect(page.locator(".alarm")).to_contain_text("Stream refused")
    page.get_by_role("button", name="Clear corrections").click()
    expect(page.locator(".alarm")).to_have_count(0)


def test_flat_electrodes_show_in_the_figure_and_in_set_up(server, screens, add_bed):
    loose = np.array(simulated(70))
    loose[:, [LABELS.index("O1"), LABELS.index("F8")]] = 0
    add_bed("a", samples=loose)
    page = screens.open(server)
    expect(page.locator('[data-vital="signal"] .note')).to_contain_text("O1")
    assert int(page.locator('[data-vital="signal"] .value').inner_text()[:-1]) < 91
    page.goto(f"{server.url}/#/setup/a")
    expect(page.locator("tr", has_text="O1").locator(".flag")).to_have_text("▲ Flat")
    server.post("/v1/beds/a/standby")
    expect(page.locator("tr", has_text="O1").locator(".flag")).to_be_hidden()


def test_a_seizure_stays_listed_and_hides_no_alarm_that_sounds(server, screens):
    with Device(server, "a") as device:
        device.send(simulated(70, 30)).flush()
        server.post(f"/v1/alerts/{server.alerts(bed='a')[0]['id']}/acknowledge")
        for _ in range(13):
            with Device(server, "a", ["ECG"], stream="ecg") as heart:
                heart.end()
            server.http.delete("/v1/beds/a/streams/ecg").raise_for_status()
    page = screens.open(server)
    expect(page.locator(".tile .status strong")).to_have_text("Signal lost + Seizure")
    page.goto(f"{server.url}/#/bed/a")
    expect(page.locator("aside .list")).to_contain_text("Seizure")
    page.locator("aside .list a", has_text="Seizure").click()
    expect(page.get_by_role("img", name="Clip: Fp1-F7")).to_be_visible()


def test_an_acknowledgement_whose_answer_is_lost_is_not_called_a_failure(server, screens, add_bed):
    screens.excuse("ERR_FAILED")
    add_bed("a", seizure=True)
    page = screens.open(server)
    page.route("**/acknowledge", lambda route: (route.fetch(), route.abort()))
    page.locator(".alarm .answer").click()
    expect(page.locator(".toast")).to_contain_text("Acknowledged: seizure, a")


def test_a_hidden_tab_whose_timers_stand_still_notices_a_lost_link(server, screens):
    screens.excuse("ERR_INTERNET_DISCONNECTED", "WebSocket connection to")
    page = screens.open(server)
    page.add_init_script("""
      Object.defineProperty(document, "hidden", { value: true });
      window.setInterval = () => 0;
      window.setTimeout = () => 0;
    """)
    page.reload()
    expect(page.locator(".welcome")).to_be_visible()
    page.locator("#sound-blocked").click()
    assert page.evaluate("navigator.locks.query()")["held"]
    with frozen(server):
        wait_for(lambda: page.evaluate("window.tones") == 1, 10)
    wait_for(lambda: page.evaluate("window.tones") == 0)


def test_the_api_page_names_roles_and_an_unknown_kind_gets_a_hint(server, screens):
    page = screens.open(server, "#/api")
    for address in ("/v1/beds/{bed}/ingest", "/v1/alerts/{id}/review"):
        page.locator("summary", has_text=address).first.click()
    expect(page.locator("details[open]").first).to_contain_text('{"type": "end"}')
    expect(page.locator("details[open]").first).to_contain_text("Roles: admin, device")
    expect(page.locator("details[open] pre")).to_contain_text('{"verdict":"confirmed"}')
    assert "the kinds are seizure," in server.get("/v1/alerts", kind="seizures")["hint"]
