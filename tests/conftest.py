import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

DATA = Path(os.environ.get("ICTAL_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not DATA.is_dir():
        pytest.skip(f"no real recordings in {DATA}; set ICTAL_TEST_DATA to their folder")
    return DATA


def _refuse_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip_in_ci((yield))


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """A test marked `own_network` runs in another pytest, whose network reaches nothing else."""
    if not pyfuncitem.get_closest_marker("own_network") or os.environ.get("ICTAL_TEST_OWN_NETWORK"):
        return None
    inside = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "_"]
    if not shutil.which("unshare") or subprocess.run([*inside, "true"], check=False).returncode:
        pytest.skip("a network of its own needs Linux, `ip`, and the right to make one")
    folder = pyfuncitem.funcargs["tmp_path"] / "inside"
    arguments = ["-q", "-p", "no:cacheprovider", "--timeout=240", f"--basetemp={folder}"]
    ran = subprocess.run(
        [*inside, sys.executable, "-m", "pytest", *arguments, pyfuncitem.nodeid],
        cwd=pyfuncitem.config.rootpath,
        env=os.environ | {"ICTAL_TEST_OWN_NETWORK": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    if ran.returncode:
        pytest.fail(ran.stdout, pytrace=False)
    if skipped := re.search(r"^SKIPPED \S+ \S+ (.*)", ran.stdout, re.MULTILINE):
        pytest.skip(skipped[1])
    return True


def pytest_collection_modifyitems(items):
    """The files that take longest start first, so that none is left running alone at the end."""
    slow = ("test_packaging.py", "test_failures.py", "test_durability.py", "test_commands.py")
    items.sort(key=lambda item: item.path.name not in slow)
