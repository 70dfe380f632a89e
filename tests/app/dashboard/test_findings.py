import pytest
from playwright.sync_api import expect

from detectors.models.model import save_model
from ictal.recordings.edf_writer import Trace, write_clip
from tests.support.deciding import doubting_model
from tests.support.server import running_server
from tests.support.streaming import LABELS, RATE_HZ, simulated

DOUBTFUL = simulated(150, 25, onset_s=0)


@pytest.fixture(scope="module")
def doubting(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doubting")
    save_model(doubting_model(), folder / "model.npz")
    patient = {"signal_timeout_s": 30, "max_lag_s": 120, "escalate_after_s": 600}
    with running_server(folder / "data", model=folder / "model.npz", **patient) as server:
        yield server


def test_a_possible_seizure_is_in_the_alarm_bar_and_opens_with_its_clip(doubting, screens, add_bed):
    add_bed("a", samples=DOUBTFUL, at_once_s=110, on=doubting)
    page = screens.open(doubting)
    expect(page.locator(".alarm")).to_contain_text("!!aPossible seizure ended")
    [alert] = doubting.alerts(kind="possible_seizure")
    page.goto(f"{doubting.url}/#/review/{alert['id']}")
    expect(page.locator(".detail h1")).to_have_text("Possible seizure · a")
    expect(page.get_by_role("img", name="Clip: Fp1-F7")).to_be_visible()
    page.locator(".detail").get_by_role("button", name="Acknowledge").click()
    expect(page.locator(".alarm")).to_have_count(0)


def test_an_upload_with_a_possible_seizure_says_so(doubting, screens, tmp_path):
    traces = [Trace(label, RATE_HZ, row) for label, row in zip(LABELS, DOUBTFUL.T, strict=True)]
    (tmp_path / "short.edf").write_bytes(write_clip(traces=traces, started_at=None))
    page = screens.open(doubting, "#/upload")
    page.locator("input[type=file]").set_input_files(tmp_path / "short.edf")
    expect(page.locator(".detail h1")).to_have_text("Undetermined: a possible seizure")
    expect(page.locator(".notices.card")).to_contain_text("a possible seizure from")
    expect(page.locator(".cards .notices")).to_contain_text("Possible seizure")
