import signal

import numpy as np
from playwright.sync_api import expect

from tests.support.server import running_server, wait_for
from tests.support.streaming import LABELS, simulated


def tile(page, bed):
    return page.locator(f'.tile[data-bed="{bed}"]')


def tones(page):
    return page.evaluate("window.tones")


def test_an_empty_ward_says_how_to_connect_and_then_shows_the_first_bed(server, screens, add_bed):
    page = screens.open(server)
    expect(page.locator(".welcome")).to_contain_text(
        f"ictal replay recording.edf --url {server.url}"
    )
    add_bed("first", simulated=True)
    expect(tile(page, "first")).to_contain_text("Monitoring")
    expect(tile(page, "first").get_by_text("Simulated")).to_be_visible()
    rate_bpm = int(tile(page, "first").locator('[data-vital="heart"] .value').inner_text())
    assert 55 < rate_bpm < 85
    expect(page.get_by_text("not a certified medical device")).to_have_count(1)


def test_an_alarm_and_its_acknowledgement_are_seen_in_two_browsers(server, screens, add_bed):
    add_bed("a")
    station, corridor = screens.open(server), screens.open(server)
    for page in (station, corridor):
        expect(page.locator("#alarms")).to_contain_text("No alarms · 1 bed: 1 monitoring")
    add_bed("b", seizure=True)
    for page in (station, corridor):
        expect(page.locator(".alarm")).to_contain_text("!!!bSeizure")
        expect(page.locator(".tile h2")).to_have_text(["b", "a"])
        expect(page).to_have_title("Seizure · Ictal")
    tile(station, "b").get_by_role("button", name="Acknowledge").click()
    for page in (station, corridor):
        expect(page.locator(".alarm")).to_have_count(0)
        expect(page.locator(".tile h2")).to_have_text(["a", "b"])
    assert server.alerts(bed="b", kind="seizure")[0]["acknowledged_by"] == "local"


def test_a_late_join_shows_an_ended_seizure_and_sounds_once_allowed(server, screens, add_bed):
    add_bed("a", seizure=True)
    page = screens.open(server)
    expect(page.locator(".alarm")).to_contain_text("Seizure ended")
    expect(page.locator("#sound-blocked")).to_be_visible()
    assert tones(page) == 0
    page.locator("#sound-blocked").click()
    expect(page.locator("#sound-blocked")).to_be_hidden()
    wait_for(lambda: tones(page) == 1)

    page.keyboard.press("p")
    expect(tile(page, "a")).to_contain_text("Paused 1:")
    wait_for(lambda: tones(page) == 0)
    expect(page.locator(".alarm")).to_contain_text("Seizure ended")
    page.keyboard.press("e")
    wait_for(lambda: tones(page) == 1)
    page.keyboard.press("a")
    expect(page.locator(".alarm")).to_have_count(0)
    wait_for(lambda: tones(page) == 0)


def test_alarms_stand_by_priority_and_keys_reach_the_chosen_bed(server, screens, add_bed):
    loose = np.array(simulated(70))
    loose[:, LABELS.index("O1")] = 0
    add_bed("1 calm")
    add_bed("2 loose", samples=loose)
    add_bed("3 seized", seizure=True)
    page = screens.open(server)
    expect(page.locator(".tile h2")).to_have_text(["3 seized", "2 loose", "1 calm"])
    expect(page.locator(".alarm .mark")).to_have_text(["!!!", "!"])
    expect(tile(page, "2 loose")).to_contain_text("▲ O1")
    for key in ("ArrowRight", "ArrowRight", "a"):
        page.keyboard.press(key)
    expect(page.locator(".alarm").last).to_contain_text("Acknowledged by local")
    assert server.alerts(bed="3 seized", kind="seizure")[0]["state"] == "latched"
    page.keyboard.press("Enter")
    expect(page.locator(".bed h1")).to_have_text("2 loose")
    expect(page.locator(".notices")).to_contain_text("O1: flat")


def test_a_silent_link_is_shown_within_5_s(server, screens):
    page = screens.open(server, own_clock=True)
    expect(page.locator(".welcome")).to_be_visible()
    expect(page.locator("#link-lost")).to_be_hidden()
    server.process.send_signal(signal.SIGSTOP)  # No socket closes, as when a cable is pulled.
    try:
        page.wait_for_timeout(300)  # For a message that is on its way.
        page.clock.run_for(4500)
        assert page.get_by_text("No link to the service").is_visible()
    finally:
        server.process.send_signal(signal.SIGCONT)
    expect(page.locator("#link-lost")).to_be_hidden()


def test_the_screen_catches_up_after_a_restart_and_trends_are_kept(tmp_path, screens, add_bed):
    screens.excuse("ERR_CONNECTION_", "WebSocket connection to", "ERR_EMPTY_RESPONSE")
    with running_server(tmp_path / "data") as server:
        add_bed("a", seizure=True, on=server)
        path = f"/v1/admissions/{server.bed('a')['admission_id']}/trends"
        before = server.get(path)
        page = screens.open(server)
        expect(page.locator(".alarm").first).to_contain_text("aSeizure ended")
        page.locator("#sound-blocked").click()
        server.stop()
        expect(page.get_by_text("No link to the service")).to_be_visible()
        wait_for(lambda: tones(page) == 1)
        page.get_by_role("button", name="Silence for 2 minutes").click()
        wait_for(lambda: tones(page) == 0)

        page.context.set_offline(True)
        server.start()
        for alert in server.alerts(kind="seizure"):
            server.post(f"/v1/alerts/{alert['id']}/acknowledge")
        add_bed("b", seizure=True, on=server)
        screens.excuse("ERR_INTERNET_DISCONNECTED")
        page.context.set_offline(False)
        expect(page.locator("#link-lost")).to_be_hidden()
        expect(page.locator(".alarm", has_text="Seizure").locator("strong")).to_have_text(["b"])
        wait_for(lambda: tones(page) == 1)
        expect(tile(page, "a")).to_contain_text("Signal lost")
        expect(tile(page, "a").locator('[data-vital="heart"] .value')).to_have_text("–")

        def margins(trends):
            return [one for one in trends["sides"]["left"]["aeeg_upper_uv"] if one]

        assert len(margins(before)) >= 8
        assert margins(server.get(path))[:8] == margins(before)[:8]
        screens.close()
