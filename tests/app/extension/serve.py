"""`ictal`, with one registration for each of the three toy files."""

from app.alerts.kinds import KINDS
from app.cli.main import main
from detectors.findings import FINDINGS
from detectors.modalities import MODALITIES
from tests.app.extension.toy_alarm import RESTLESS_ALARM
from tests.app.extension.toy_finding import RESTLESS
from tests.app.extension.toy_modality import MOTION

if __name__ == "__main__":
    MODALITIES["motion"] = MOTION
    FINDINGS["restless"] = RESTLESS
    KINDS["restless"] = RESTLESS_ALARM
    main()
