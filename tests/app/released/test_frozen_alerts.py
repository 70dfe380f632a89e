import json
from pathlib import Path

from tests.support.frozen_alerts import PATIENT, outcome, recordings
from tests.support.server import running_server


def test_real_recordings_raise_the_frozen_alerts(data, tmp_path):
    frozen = json.loads(Path(__file__).with_name("alerts.json").read_text())
    paths = recordings(data)[::3]
    with running_server(tmp_path / "data", **PATIENT) as server:
        found = {path.stem: outcome(server, path) for path in paths}
    assert len(found) > 20
    assert found == {name: frozen[name] for name in found}
