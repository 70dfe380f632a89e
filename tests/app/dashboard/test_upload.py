import numpy as np
from playwright.sync_api import expect

from ictal.recordings.edf_writer import Trace, write_clip
from tests.support.streaming import LABELS, RATE_HZ, simulated

_DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def test_an_upload_shows_progress_verdict_and_traces_and_exports(server, screens, tmp_path):
    rows = zip(LABELS, simulated(130, 30).T, strict=True)
    path = tmp_path / "night.edf"
    path.write_bytes(write_clip(traces=[Trace(a, RATE_HZ, b) for a, b in rows], started_at=None))
    page = screens.open(server, "#/upload")
    page.locator("input[type=file]").set_input_files(path)
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator(".detail h1")).to_have_text("1 seizure found")
    expect(page.get_by_role("img", name="Belief over the whole recording")).to_be_visible()
    expect(page.get_by_role("img", name="Clip: Fp1-F7")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Events, TSV").click()
    _, event = download.value.path().read_text().splitlines()
    assert 30 < float(event.split("\t")[0]) < 60
    page.reload()
    expect(page.locator(".detail h1")).to_have_text("1 seizure found")
    page.get_by_role("button", name="Delete").click()
    expect(page.locator(".desk .list")).not_to_contain_text("night.edf")


def test_a_refused_file_names_the_cause_in_place_and_can_be_sent_again(server, screens):
    column = "\n".join(np.char.mod("%.1f", simulated(40)[:, 0] - simulated(40)[:, 2]))
    page = screens.open(server, "#/upload")
    page.locator(".drop").wait_for()
    page.evaluate(_DROP, ["<b>column.txt", column])
    expect(page.locator(".pane .error")).to_contain_text("rate")
    expect(page.locator(".pane h1")).to_have_text("<b>column.txt")
    page.get_by_label("Rate, Hz").fill(str(RATE_HZ))
    page.get_by_role("button", name="Try again").click()
    expect(page.locator(".detail h1")).to_have_text("No seizure found")
