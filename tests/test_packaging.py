"""Installed outside the checkout, the product works. pip finds dependencies as it is configured."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import edfio
import httpx
import pytest

from tests.support.sending import PATIENT, patient_samples, running_demo
from tests.support.server import wait_for

pytestmark = pytest.mark.timeout(900)

CHECKOUT = Path(__file__).parents[1]
ENV = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, env=ENV, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """An empty environment, a repository of the sources as they are now, and a recording."""
    home = tmp_path_factory.mktemp("elsewhere")
    source = home / "source"
    for package in ("ictal", "detectors", "app"):
        shutil.copytree(CHECKOUT / package, source / package)
    for file in filter(Path.is_file, CHECKOUT.iterdir()):
        if file.name != ".git":
            shutil.copy(file, source)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "--message", "Sources")):
        run(*git, *step, cwd=source)
    run(sys.executable, "-m", "venv", "venv", cwd=home)
    signals = [
        edfio.EdfSignal(trace, 256, label=label, physical_dimension="uV")
        for label, trace in zip(PATIENT.labels, patient_samples().T, strict=True)
    ]
    edfio.Edf(signals).write(home / "patient.edf")
    return home


@pytest.mark.parametrize("way", ["wheel", "git URL"])
def test_score_and_demo_work_when_installed_from(home, way):
    pip, ictal = home / "venv" / "bin" / "pip", home / "venv" / "bin" / "ictal"
    requirement = f"git+{(home / 'source').as_uri()}"
    if way == "wheel":
        run(pip, "wheel", "--no-deps", "--wheel-dir", "dist", "./source", cwd=home)
        (requirement,) = (home / "dist").iterdir()
    run(pip, "uninstall", "--yes", "ictal", cwd=home)
    run(pip, "install", "--no-compile", requirement, cwd=home)

    result = json.loads(run(ictal, "score", "patient.edf", "--format", "json", cwd=home))
    installed = next(home.glob("venv/lib/*/site-packages/detectors"))
    assert not list(installed.glob("__pycache__/kernels/*")), "the first run had to compile"
    assert (result["verdict"], len(result["events"])) == ("seizure", 1)
    if way == "wheel":
        lines = re.search(r"```python\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.S)[1]
        shutil.copy(home / "patient.edf", home / "night.edf")
        assert "Verdict: seizure" in run(pip.with_name("python"), "-c", lines, cwd=home)
    with (
        running_demo(ictal, "--speed", "20", cwd=home, env=ENV) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as http,
    ):
        wait_for(lambda: http.get("/v1/alerts?kind=seizure").json()["alerts"], 120)
        assert "<title>" in http.get("/").text
