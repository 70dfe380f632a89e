import numpy as np
from playwright.sync_api import expect

from ictal.recordings.edf_writer import Trace, write_clip
from tests.support.server import wait_for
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
    assert download.value.suggested_filename == "night.seizure.ictal.tsv"
    _, event = download.value.path().read_text().splitlines()
    assert 30 < float(event.split("\t")[0]) < 60
    page.reload()
    expect(page.locator(".detail h1")).to_have_text("1 seizure found")
    page.get_by_role("button", name="Delete").click()
    expect(page.locator(".desk .list")).to_contain_text("night.edf")
    page.get_by_role("button", name="Yes, delete").click()
    expect(page.locator(".desk .list")).not_to_contain_text("night.edf")


def test_a_refused_file_names_the_cause_in_place_and_can_be_sent_again(server, screens):
    column = "\n".join(np.char.mod("%.1f", simulated(40)[:, 0] - simulated(40)[:, 2]))
    page = screens.open(server, "#/upload")
    page.locator(".drop").wait_for()
    page.evaluate(_DROP, ["<b>column.txt", column])
    expect(page.locator(".pane .error")).to_contain_text("give the rate in the field Rate")
    expect(page.locator(".pane h1")).to_have_text("<b>column.txt")
    page.get_by_label("Rate, Hz").fill(str(RATE_HZ))
    page.get_by_role("button", name="Try again").click()
    expect(page.locator(".detail h1")).to_have_text("No seizure found")


def edf_of(folder, name, samples, labels=LABELS):
    traces = [Trace(a, RATE_HZ, b) for a, b in zip(labels, samples.T, strict=True)]
    (folder / name).write_bytes(write_clip(traces=traces, started_at=None))
    return folder / name


def test_three_files_go_on_in_another_view_and_the_unit_is_theirs_alone(server, screens, tmp_path):
    def names():
        return {job["name"] for job in server.get("/v1/score/jobs")["jobs"]}

    files, held = [edf_of(tmp_path, f"{n}.edf", simulated(40)) for n in "abc"], []
    page = screens.open(server, "#/upload")
    page.route(
        "**/jobs", lambda one: held.append(one) if one.request.method == "POST" else one.fallback()
    )
    page.get_by_label("Unit").select_option("uV")
    page.locator("input[type=file]").set_input_files(files)
    expect(page.get_by_label("Unit")).to_have_value("")
    page.get_by_role("link", name="Ward").click()
    expect(page.locator(".welcome")).to_be_visible()
    assert len(held) == 1
    page.unroute("**/jobs")
    wait_for(lambda: page.wait_for_timeout(50) or names() >= {"a.edf", "b.edf", "c.edf"})
    page.get_by_role("link", name="Upload").click()
    page.get_by_role("link", name="b.edf").click()
    expect(page.locator(".notices")).to_contain_text("scored with the unit uV")


def test_a_channel_is_corrected_and_the_file_scored_again(server, screens, tmp_path):
    page = screens.open(server, "#/upload")
    path = edf_of(tmp_path, "x1.edf", simulated(40)[:, [8, 10, -1]], ["C3", "C4", "X1"])
    page.locator("input[type=file]").set_input_files(path)
    expect(page.get_by_role("heading", name="2 of 3 channels used")).to_be_visible()
    page.get_by_label("Kind of X1").select_option("ecg")
    page.get_by_role("button", name="Score again").click()
    expect(page.get_by_role("heading", name="3 of 3 channels used")).to_be_visible()
