"""What holds on every page: sign-in, text that stays text, and a phone's width."""

from urllib.parse import quote

from playwright.sync_api import expect

from tests.support.access import bearer, make_token, revoke
from tests.support.server import running_server
from tests.support.streaming import LABELS

BED = "<img src=x onerror=alert(1)>"
LABEL = "<b>odd</b>"
NOTE = '</td><script>alert("note")</script>'


def test_html_shows_as_text_in_every_view_and_fits_a_phone(server, screens, add_bed):
    add_bed(BED, seizure=True, labels=[LABEL if one == "Pz" else one for one in LABELS])
    (alert,) = server.alerts(bed=BED, kind="seizure")
    finding = {"verdict": "confirmed", "note": NOTE, "seizure_type": LABEL}
    server.http.put(f"/v1/alerts/{alert['id']}/review", json=finding).raise_for_status()
    server.post(f"/v1/beds/{quote(BED)}/seizures")
    server.post(f"/v1/beds/{quote(BED)}/notes", text=NOTE)
    page = screens.open(server, width=390, height=800)
    for address, texts in {
        "": [BED],
        f"bed/{quote(BED)}": [BED],
        f"trends/{quote(BED)}": [BED, "No data"],
        "review": [BED, "Export CSV"],
        f"review/{alert['id']}": [BED, NOTE, LABEL],
        f"report/{alert['admission_id']}": [BED, NOTE, LABEL],
        f"read/{alert['admission_id']}": [BED, NOTE],
        f"setup/{quote(BED)}": [BED, LABEL],
        "upload": ["Drop a recording"],
        "stays": [BED],
        "audit": [BED, NOTE],
        "api": ["/v1/admissions/{id}/trends"],
    }.items():
        page.goto(f"{server.url}/#/{address}")
        for text in texts:
            expect(page.locator("#view")).to_contain_text(text)
        expect(page.locator("#view :is(img, b, script)")).to_have_count(0)
        assert page.evaluate("view.scrollWidth <= view.clientWidth"), address
        assert page.evaluate("document.documentElement.scrollWidth") == 390, address


def test_the_policy_refuses_inline_script_and_style(server, screens):
    page = screens.open(server)
    expect(page.locator(".welcome")).to_be_visible()
    screens.excuse("Content Security Policy")
    ran, margin = page.evaluate("""() => {
      const script = Object.assign(document.createElement("script"), { text: "window.ran = 1" });
      document.head.append(script);
      document.body.setAttribute("style", "margin: 9px");
      return [window.ran, getComputedStyle(document.body).margin];
    }""")
    assert (ran, margin) == (None, "0px")


def test_the_reference_opens_every_route_of_the_schema(server, screens):
    paths = server.get("/openapi.json")["paths"]
    page = screens.open(server, "#/api")
    routes = page.locator(".route", has_not=page.get_by_text("WS", exact=True))
    expect(routes).to_have_count(sum(map(len, paths.values())))
    routes.evaluate_all("all => all.forEach((one) => (one.open = true))")
    expect(routes.filter(has_not_text="Answers")).to_have_count(0)
    expect(routes.filter(has_text="/review").first).to_contain_text('"confirmed" | "rejected"')


def test_the_theme_is_remembered(server, screens):
    page = screens.open(server)
    page.get_by_role("button", name="Dark").click()
    page.reload()
    expect(page.locator("body")).to_have_css("color-scheme", "dark")


def test_sign_in_roles_revocation_and_sign_out(tmp_path, screens):
    screens.excuse("status of 401", "WebSocket connection to")
    folder = tmp_path / "data"
    tokens = {role: make_token(folder, role, role) for role in ("viewer", "clinician")}
    with running_server(folder) as server:
        server.http.post("/v1/beds/a/admit", headers=bearer(tokens["clinician"]))
        page = screens.open(server, "#/bed/a")

        def sign_in(token):
            page.get_by_label("Access token").fill(token)
            page.keyboard.press("Enter")

        sign_in("a guess")
        expect(page.locator("dialog .error")).to_contain_text("unknown or revoked")
        sign_in(tokens["viewer"])
        expect(page.locator(".bed .state")).to_have_text("No stream yet")
        expect(page.get_by_role("button", name="Mark seizure")).to_be_hidden()
        page.keyboard.press("p")
        expect(page.locator(".toast")).to_contain_text("signed in to view only")
        kept = page.evaluate("JSON.stringify([localStorage, sessionStorage, document.cookie])")
        assert kept == '[{},{},""]'

        revoke(folder, "viewer")
        expect(page.locator("dialog")).to_contain_text("Your access has ended")
        expect(page.locator("#view")).to_be_empty()
        page.wait_for_timeout(4500)
        expect(page.locator("#link-lost")).to_be_hidden()
        sign_in(tokens["clinician"])
        expect(page.locator("#link-lost")).to_be_hidden()
        page.get_by_role("button", name="Pause alarms").click()
        expect(page.get_by_role("button", name="Paused")).to_be_visible()
        page.reload()
        other = page.context.new_page()
        other.goto(page.url)
        expect(other.locator(".bed h1")).to_have_text("a")
        page.get_by_role("button", name="Sign out clinician").click()
        for tab in (page, other):
            expect(tab.get_by_label("Access token")).to_be_visible()
            expect(tab.locator(".bed")).to_have_count(0)
        sign_in(make_token(folder, "next", "clinician"))
        expect(page.locator(".bed h1")).to_have_text("a")
        expect(other.get_by_label("Access token")).to_be_visible()
        screens.close()
