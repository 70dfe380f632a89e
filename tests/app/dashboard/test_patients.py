from playwright.sync_api import expect

from tests.support.server import wait_for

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
