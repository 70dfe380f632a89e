"""The dashboard behind a sign-in proxy, and its lock after idle time."""

from playwright.sync_api import expect

from tests.support.access import bearer, make_token
from tests.support.proxy import PEOPLE, SETTINGS, running_nginx
from tests.support.server import running_server, wait_for


def test_a_locked_screen_sounds_alarms_and_keeps_what_was_typed(tmp_path, screens, add_bed):
    screens.excuse("status of 403", "status of 423", "status of 404")  # The mark has no clip.
    folder = tmp_path / "data"
    admin = bearer(make_token(folder, "admin", "admin"))
    token = make_token(folder, "nurse", "clinician", beds=["a", "b"], lock_after_s=600)
    with running_server(folder, signal_timeout_s=60, max_lag_s=120) as server:
        server.http.headers.update(admin)
        for bed in ("a", "c"):
            server.post(f"/v1/beds/{bed}/admit")
        page = screens.open(server, f"#/review/{server.post('/v1/beds/a/seizures')['id']}")
        page.get_by_label("Access token").fill(token)
        page.keyboard.press("Enter")
        page.get_by_label("New PIN").fill("4711")
        page.get_by_label("The same again").fill("4711")
        page.keyboard.press("Enter")
        expect(page.locator("dialog")).to_have_count(0)
        expect(page.locator(".calm")).to_contain_text("1 bed")
        note = page.get_by_label("Note")
        note.fill("half a sen")

        def locks():
            """Without its stamp a browser counts as idle, which it learns at its next activity."""
            page.context.clear_cookies(name=f"ictal-{server.port}-active")
            page.keyboard.press("Shift")
            return page.get_by_role("heading", name="Locked").is_visible()

        wait_for(locks, 60)
        expect(note).to_be_hidden()
        add_bed("b", seizure=True, on=server)
        alarm = page.locator(".alarm", has_text="Seizure")
        expect(alarm).to_be_visible()
        wait_for(lambda: page.evaluate("tones") == 1)
        answer = alarm.get_by_role("button", name="Acknowledge")
        answer.press("Enter")
        expect(page.locator(".toast")).to_contain_text("unlock it first")
        page.keyboard.type("0000\n")
        expect(page.locator("dialog .error")).to_contain_text("This PIN is wrong")
        page.keyboard.type("4711\n")
        expect(note).to_be_focused()
        page.keyboard.type("tence")
        expect(note).to_have_value("half a sentence")
        answer.press("Enter")
        wait_for(lambda: server.alerts(bed="b", kind="seizure")[0]["acknowledged_by"] == "nurse")

        address = page.url
        page.goto("about:blank")
        page.context.clear_cookies(name=f"ictal-{server.port}-active")
        page.goto(address)
        expect(page.locator("#alarms")).not_to_contain_text("Connecting")
        page.get_by_label("PIN or access token").fill(token)
        expect(note).to_have_count(0)
        page.keyboard.press("Enter")
        expect(note).to_be_visible()
        screens.close()


def test_an_untouched_screen_locks_by_itself(tmp_path, screens):
    screens.excuse("status of 423")
    token = make_token(tmp_path / "data", "nurse", "clinician", lock_after_s=2)
    with running_server(tmp_path / "data") as server:
        page = screens.open(server, "#/stays")
        page.get_by_label("Access token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name="Locked")).to_be_visible()
        screens.close()


def test_behind_nginx_a_nurse_acknowledges_and_is_told_when_the_sign_in_ends(
    tmp_path, screens, add_bed
):
    screens.excuse("WebSocket connection to")
    name, device = PEOPLE["nurse"][0], make_token(tmp_path / "data", "amplifier", "device")
    settings = {**SETTINGS, "proxy__recheck_s": 4, "signal_timeout_s": 60, "max_lag_s": 120}
    with (
        running_server(tmp_path / "data", **settings) as server,
        running_nginx(tmp_path, server) as proxy,
    ):
        server.http.headers.update(bearer(device))
        add_bed("a", seizure=True, on=server)
        page = screens.open(proxy)
        expect(page.locator("body")).to_have_text("The hospital's sign-in page")
        cookies = [{"name": "person", "value": "nurse", "url": proxy.url}]
        page.context.add_cookies(cookies)
        page.goto(proxy.url)
        expect(page.locator("#sign-out")).to_contain_text(f"{name} (clinician)")
        page.get_by_role("button", name="Acknowledge").first.press("Enter")
        expect(page.locator(".toast")).to_contain_text("Acknowledged: seizure")
        alerts = page.request.get(f"{proxy.url}/v1/alerts?kind=seizure").json()["alerts"]
        assert [one["acknowledged_by"] for one in alerts] == [name]

        page.context.clear_cookies()
        expect(page.get_by_role("link", name="Sign in again")).to_be_visible()
        wait_for(lambda: page.evaluate("tones") == 1)
        page.context.add_cookies(cookies)
        expect(page.locator("#link-lost")).to_be_hidden()
        page.locator("#sign-out").click()
        expect(page).to_have_url(f"{proxy.url}/oauth2/sign_out")
        screens.close()
