from datetime import UTC, datetime

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect

from ictal.recordings.edf_writer import Trace, write_clip
from tests.support.server import wait_for


def test_review_by_keyboard_from_list_to_report(server, screens, add_bed):
    add_bed("first", seizure=True)
    add_bed("second", seizure=True)
    first, second = (server.alerts(bed=bed, kind="seizure")[0] for bed in ("first", "second"))

    def review(alert):
        return server.get(f"/v1/alerts/{alert['id']}")["review"] or {}

    page = screens.open(server, "#/review")
    expect(page.locator(".detail h1")).to_have_text("Seizure · second")
    expect(page.get_by_role("img", name="Clip: Fp1-F7")).to_be_visible()
    expect(page.locator(".channels li")).to_have_text(second["channels"])
    expect(page.locator(".meter")).to_have_count(3 + len(second["evidence"]["opinions"]))
    expect(page.locator(".cards")).to_contain_text(
        f"Peak{second['evidence']['cardiac']['peak_bpm']:.0f} bpm"
    )
    page.keyboard.press("r")
    wait_for(lambda: review(second).get("verdict") == "rejected")
    expect(page.locator(".detail header")).to_contain_text("Rejected")
    page.keyboard.press("u")
    wait_for(lambda: not review(second))

    page.keyboard.press("j")
    expect(page.locator(".detail h1")).to_have_text("Seizure · first")
    page.get_by_label("Seizure type").fill("Focal")
    page.keyboard.press("Enter")
    page.keyboard.press("n")
    page.keyboard.type("a jerk, a cry")  # Its letters are no shortcuts.
    page.keyboard.press("Enter")
    assert not review(first)
    page.keyboard.press("c")
    found = wait_for(lambda: review(first))
    assert (found["verdict"], found["seizure_type"]) == ("confirmed", "Focal")
    assert found["note"] == "a jerk, a cry"
    with page.expect_download() as download:
        page.keyboard.press("d")
    assert "T7-P7" in edfio.read_edf(download.value.path()).labels

    page.keyboard.press("k")
    similar = page.locator(".card", has_text="Similar earlier seizures")
    expect(similar).to_contain_text("Another patientFocal")
    page.get_by_label("Verdict").select_option("confirmed")
    page.get_by_label("Bed", exact=True).select_option("first")
    expect(page.locator(".desk .list strong")).to_have_text(["first · Seizure"])
    page.locator(".desk .list a").click()
    expect(page.locator(".detail h1")).to_have_text("Seizure · first")
    page.get_by_role("link", name="Patient report").click()
    expect(page.locator(".figures")).to_contain_text("Confirmed1Unreviewed0Rejected0")
    page.emulate_media(media="print")
    expect(page.get_by_text("a jerk, a cry")).to_be_visible()
    expect(page.get_by_text("not a certified medical device")).to_be_visible()
    expect(page.locator("#alarms")).to_be_hidden()


@pytest.mark.parametrize("year", [2026, 1970])
def test_a_clip_is_read_with_its_time_values_and_gaps(server, screens, year):
    started_at = datetime(year, 3, 1, 12, 0, 5, 250_000, UTC)
    ramp = np.linspace(-300, 300, 4 * 128)
    ramp[128:256] = np.nan
    holed = np.where(np.arange(len(ramp)) == 300, np.nan, -ramp)
    traces = [Trace("C3-P3", 128, ramp), Trace("O1", 128, holed), Trace("X1", 256, np.ones(1024))]
    clip = write_clip(traces=traces, started_at=started_at, annotations=[(2.5, 1, "seizure")])
    page = screens.open(server)
    page.route("**/clip.edf", lambda route: route.fulfill(body=clip))
    read = """async (onset) => {
      const { loadClip } = await import("./static/js/core/clip.js");
      const clip = await loadClip("clip.edf", new AbortController().signal, onset ?? undefined);
      const plain = (one) => ({ ...one, rows: one.rows.map((row) => [...row]) });
      return { start: clip.start, eeg: clip.eeg.map(plain), ecg: clip.ecg.map(plain) };
    }"""
    found = page.evaluate(read, None)
    assert [one["start"] - started_at.timestamp() for one in found["eeg"]] == [0, 2, 3]
    assert found["ecg"][0]["labels"] == ["X1"]
    np.testing.assert_allclose(found["eeg"][1]["rows"], [ramp[256:384], holed[256:384]], atol=0.02)
    assert page.evaluate(read, 100)["start"] == 97.5
