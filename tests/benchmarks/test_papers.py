"""The benchmark command, and floors under its figures. All are offline experiments."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.papers import bonn, seizeit2_windows

ROOT = Path(__file__).parents[2]


def run(*arguments):
    command = [sys.executable, "-m", "benchmarks.papers", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_the_command_prints_the_table_that_the_docs_hold(data):
    result = run(data, "--only", "noise")
    assert result.returncode == 0, result.stderr
    assert "| 800 |" in result.stdout
    assert result.stdout.strip() in (ROOT / "docs" / "papers.md").read_text()


def test_the_command_names_missing_data(tmp_path):
    result = run(tmp_path, "--only", "noise")
    assert result.returncode == 1
    assert result.stderr.endswith("must hold 100 files, not 0\n")


@pytest.mark.parametrize(
    ("method", "calm", "floor"),
    [("moments", "Z", 0.995), ("zam", "Z", 0.90), ("wavelet", "N", 0.97)],
)
def test_bonn_accuracy_by_each_papers_protocol(data, method, calm, floor):
    assert bonn.single(data, method, calm)[:, 0].mean() >= floor


@pytest.mark.parametrize("calm", ["Z", bonn.ALL_CALM])
def test_bonn_adr_of_gate_and_histogram(data, calm):
    assert bonn.gated_histogram(data, calm)[:, 3].mean() >= 0.94


def test_bonn_accuracy_of_all_combined(data):
    assert bonn.combined_measures(data, bonn.ALL_CALM)[:, 0].mean() >= 0.985


def test_a_windows_background_comes_from_well_before_it():
    starts_s = np.concatenate([np.arange(0, 6000, 600.0), np.arange(6000, 6200, 2.0), [7000]])
    values = np.where((starts_s >= 6000) & (starts_s < 7000), 9.0, 1.0)[:, None]
    background = seizeit2_windows.causal_background(starts_s, values)[:, 0]
    assert np.isnan(background[:3]).all()
    assert (background[3:] == 1).all()
