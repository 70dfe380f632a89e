"""A double click, a stray key or the next patient must not make an action hit something else."""

import time
from datetime import datetime

import pytest
from playwright.sync_api import expect

from tests.support.server import wait_for
from tests.support.streaming import Device, seconds, simulated


def double_click(page, button):
    """As a hand does it: twice at one place, whatever has come to stand there."""
    button.click(trial=True)
    box = button.bounding_box()
    for _ in range(2):
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        page.wait_for_timeout(250)
    page.wait_for_timeout(1000)


def unanswered(server):
    return {one["bed"] for one in server.alerts(kind="seizure", open=True) if one["sounding"]}


@pytest.mark.parametrize("place", [".alarm", ".tile", "key"])
def test_acknowledging_twice_does_not_reach_the_next_alarm(server, screens, add_bed, place):
    for bed in "ab":
        add_bed(bed, seizure=True)
    page = screens.open(server, width=1100)
    page.locator("#sound-blocked").click()
    expect(page.locator(".tile .answer:visible")).to_have_count(2)
    if place == "key":
        page.keyboard.type("aa", delay=250)
        page.wait_for_timeout(1000)
    else:
        double_click(page, page.locator(f"{place} .answer").first)
    assert unanswered(server) == {"b"}


def test_a_double_click_does_not_undo_a_pause_or_a_resume(server, screens, add_bed):
    add_bed("a")
    server.post("/v1/beds/a/standby")
    page = screens.open(server, "#/setup/a")
    page.locator("#sound-blocked").click()
    double_click(page, page.get_by_role("button", name="Resume monitoring"))
    assert server.bed("a")["state"] != "standby"
    page.get_by_role("link", name="Live view").click()
    double_click(page, page.get_by_role("button", name="Pause alarms"))
    assert server.bed("a")["paused_until"]


def test_keys_in_a_menu_belong_to_the_menu(server, screens, add_bed):
    add_bed("a", seizure=True)
    page = screens.open(server, "#/review")
    expect(page.locator(".detail h1")).to_have_text("Seizure · a")
    page.get_by_label("Verdict").focus()
    page.keyboard.type("arcp")
    page.wait_for_timeout(1000)
    assert (unanswered(server), server.alerts(bed="a")[0]["review"]) == ({"a"}, None)


def test_what_sounds_comes_first_and_p_never_ends_a_pause(server, screens, add_bed):
    add_bed("a", seizure=True)
    server.post("/v1/beds/b/admit")
    for bed in "ab":
        server.post(f"/v1/beds/{bed}/pause")
    add_bed("b", seizure=True)
    page = screens.open(server)
    expect(page.locator(".alarm strong")).to_have_text(["b", "a"])
    page.keyboard.press("p")
    wait_for(lambda: not unanswered(server))
    assert server.bed("b")["paused_until"]


def test_a_mark_is_of_the_held_page_is_made_once_and_can_be_undone(server, screens, add_bed):
    add_bed("held", at_once_s=110)
    page = screens.open(server, "#/bed/held")
    expect(page.locator(".scale-bar")).to_be_visible()
    for _ in range(8):
        page.get_by_role("button", name="Look back").click()
    page.get_by_role("button", name="Mark seizure").click()
    expect(page.locator(".toast")).to_contain_text("Seizure marked from")
    page.keyboard.press("Space")
    expect(page.locator(".held")).to_be_hidden()
    [alert] = server.alerts(bed="held", kind="seizure")
    onset, end = (datetime.fromisoformat(alert[one]).timestamp() for one in ("onset", "ended_at"))
    assert (round(end - onset), time.time() - end > 55) == (15, True)
    page.locator(".toast").get_by_role("button", name="Undo").click()
    wait_for(lambda: server.bed("held")["burden"]["seizures"] == 0)
    page.goto(f"{server.url}/#/review/{alert['id']}")
    expect(page.locator(".cards")).to_contain_text("not measured for a mark")


def test_the_page_turns_by_dragging_and_by_the_wheel(server, screens, add_bed):
    add_bed("a", at_once_s=110)
    page = screens.open(server, "#/bed/a", width=1366, height=680)
    expect(page.locator(".scale-bar")).to_be_visible()
    box = page.locator(".stage .chart").bounding_box()
    assert box["y"] + box["height"] <= page.locator(".foot").bounding_box()["y"]
    page.mouse.move(400, 400)
    page.mouse.down()
    page.mouse.move(900, 400, steps=5)
    page.mouse.up()
    expect(page.locator(".held")).to_contain_text("Not live")
    dragged_to = page.locator(".held").inner_text()
    page.mouse.wheel(0, -600)
    expect(page.locator(".held")).not_to_have_text(dragged_to)


def test_old_signal_is_not_live_and_cannot_be_marked_as_the_present(server, screens):
    with Device(server, "dead") as device:
        device.send(seconds(simulated(70), 0, 40)).end()
    time.sleep(8)
    page = screens.open(server, "#/bed/dead")
    expect(page.locator(".scale-bar")).to_be_visible()
    behind_s = page.evaluate("""async () => {
      const tape = (await import("./static/js/core/ward.js")).ward.tapes.get("dead");
      return tape.play() - tape.frames.at(-1).end;
    }""")
    assert behind_s > 6
    page.keyboard.press("m")
    expect(page.locator(".toast")).to_contain_text("this bed has no signal now")
    assert not server.alerts(bed="dead", kind="seizure")


def test_the_next_patient_gets_nothing_of_the_last_one(server, screens, add_bed):
    add_bed("icu-1", seizure=True)
    server.http.patch("/v1/beds/icu-1/admission", json={"age_years": 71})
    page, bedside = screens.open(server, "#/setup/icu-1"), screens.open(server, "#/bed/icu-1")
    expect(bedside.locator(".scale-bar")).to_be_visible()
    bedside.keyboard.press("Space")
    expect(bedside.locator(".held")).to_be_visible()
    page.get_by_role("button", name="Discharge…").click()
    expect(page.locator(".pane .error")).to_contain_text("Nobody has answered an alarm (seizure)")
    page.get_by_role("button", name="Yes, discharge").click()
    expect(page.locator(".pane .state")).to_have_text("Discharged")
    server.post("/v1/beds/icu-1/pause")
    assert server.post("/v1/beds/icu-1/admit", age_years=9)["paused_until"] is None
    expect(bedside.locator(".held")).to_be_hidden()
    page.get_by_role("link", name="Ward").click()
    expect(page.locator(".alarm")).to_contain_text("icu-1Discharged patient: Seizure")
    expect(page.locator(".tile")).to_have_attribute("data-priority", "")

    page.get_by_role("link", name="Stays").click()
    page.locator("tr", has_text="71 years").get_by_role("link", name="Alerts").click()
    expect(page.locator(".desk .list li")).to_have_count(1)
    expect(page.locator(".desk .list li")).to_contain_text("Discharged · 71 years")
    page.get_by_label("Day").fill("2020-01-01")
    expect(page.get_by_text("No alert passes these filters.")).to_be_visible()
    page.get_by_label("Day").fill(time.strftime("%F"))
    expect(page.locator(".desk .list li")).to_have_count(1)
    page.get_by_role("link", name="Audit").click()
    expect(page.locator("tr", has_text="icu-1").first).to_contain_text("localAdmit")


def test_long_names_keep_their_ends(server, screens, add_bed):
    add_bed("Neuro ICU North Wing, Second Floor, Room 11", seizure=True)
    page = screens.open(server, width=380)
    for place in (".alarm", ".tile"):
        name = page.locator(f"{place} .bed-name")
        whole, end = name.bounding_box(), name.locator("span").last.bounding_box()
        assert name.locator("span").last.evaluate("one => one.scrollWidth <= one.clientWidth + 1")
        assert end["x"] + end["width"] <= whole["x"] + whole["width"] + 1 <= 380
