import json
import os
import pty
import shutil
import subprocess
from contextlib import suppress

import pytest
import typer
from typer.testing import CliRunner

from app.cli.commands.score import register
from tests.support.recording_files import SEIZURE, csv_text, json_text, saved, seizure_uv
from tests.support.server import ICTAL


def score(*args):
    cli = typer.Typer()
    register(cli)
    return CliRunner().invoke(cli, list(map(str, args)), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path, data):
    """A data set with a broken file before a good one, and a side file."""
    (tmp_path / "set/b").mkdir(parents=True)
    shutil.copy(data / SEIZURE, tmp_path / "set/b/night")
    saved(tmp_path / "set", (data / SEIZURE).read_bytes()[:300], "a.edf")
    saved(tmp_path / "set", "onset\tduration\n70\t40\n", "night_events.tsv")
    return tmp_path / "set"


def test_the_command_gives_one_seizure_and_shows_progress_on_a_terminal(data):
    screen, terminal = pty.openpty()
    command, shown = [ICTAL, "score", data / SEIZURE, "--format", "json"], b""
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=env) as process:
        os.close(terminal)
        # Read meanwhile: a first run shows more than a terminal holds, and would wait for ever.
        with os.fdopen(screen, "rb", 0) as reader, suppress(OSError):  # Linux's end of file.
            while piece := reader.read(65536):
                shown += piece
        printed = process.stdout.read()
    assert process.returncode == 0, shown
    assert b"%" in shown
    (event,) = json.loads(printed)["events"]
    assert 70 <= event["detected_s"] <= 110


def test_the_table_shows_what_was_understood_and_flags_override_it(tmp_path, data):
    x = seizure_uv(data)
    path = saved(tmp_path, csv_text("C3,Aux,Pz,EOG\x1b[2J", x / 1000, x))
    flags = ("--rate", 250, "--unit", "mV", "--kind", "aux=EEG", "--exclude", "Pz")
    lines = score(path, *flags).stdout.splitlines()
    assert lines[0] == "Verdict: seizure"
    assert lines[2:4] == ["EEG at 250 Hz in mV: C3, Aux", "Left out: Pz, EOG\ufffd[2J"]


def test_an_undetermined_tsv_has_one_background_row_and_a_warning(tmp_path, data):
    run = score(saved(tmp_path, json_text(seizure_uv(data)[:500])), "--format", "tsv")
    assert [line.split("\t")[2] for line in run.stdout.splitlines()] == ["eventType", "bckg"]
    assert (run.exit_code, "undetermined" in run.stderr) == (0, True)


def test_one_bad_file_in_a_folder_does_not_stop_the_rest(folder):
    run = score(folder, "--format", "json")
    bad, good = map(json.loads, run.stdout.splitlines())
    assert "ends inside its EDF header" in bad["error"]
    assert (good["file"], good["verdict"]) == (str(folder / "b/night"), "seizure")
    assert (run.exit_code, "scored 1 of 2 files" in run.stderr) == (1, True)


def test_results_saved_beside_the_recordings_are_not_taken_for_recordings(folder):
    for _ in range(2):
        assert "scored 1 of 2" in score(folder, "--format", "tsv", "--output", folder).stderr
    assert "\tsz\t" in (folder / "b/night.ictal.tsv").read_text()


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["absent.edf"], "absent.edf: the file cannot be read: No such file"),
        (["b/night", "--unit", "ohm"], "unknown unit 'ohm'"),
        (["b/night", "--kind", "ecg"], "--kind takes LABEL=KIND"),
        (["b/night", "--kind", "C3=emg"], "unknown kind 'emg'"),
        (["b/night", "--exclude", "*"], "no channel is EEG or ECG"),
        (["b/night", "--rate", "nan"], "must be a positive number"),
        (["b/night", "--model", "a.edf"], "not an Ictal model"),
        (["b/night", "--output", "b/night"], "names the recording itself"),
        ([".", "--format", "tsv"], "name a folder with --output"),
    ],
)
def test_bad_input_exits_non_zero_with_its_cause(folder, monkeypatch, args, cause):
    monkeypatch.chdir(folder)
    run = score(*args)
    assert (run.exit_code, run.stdout) == (1, "")
    assert cause in run.stderr
