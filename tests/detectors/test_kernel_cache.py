"""A kept kernel is used only for the code and the processor that it was compiled for."""

import numba
import pytest

from detectors import kernel_cache
from detectors.arrays import noting_compilation

SOURCE = """
from detectors.arrays import kernel

GAIN = {gain}

@kernel
def inner(value):
    return GAIN * value

@kernel
def outer(value):
    return inner(value) + 1
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """numba reads its configuration from the environment again whenever that has changed."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    numba.core.config.reload_config()
    yield tmp_path / "ictal"
    monkeypatch.undo()
    numba.core.config.reload_config()


def run(gain=2):
    """As a new process would: the result, and whether anything was compiled for it."""
    names, told = {"__name__": "detectors.arrays"}, []
    exec(SOURCE.format(gain=gain), names)
    with noting_compilation(lambda: told.append(True)):
        return names["outer"](10), bool(told)


def test_a_kernel_is_kept_until_a_constant_of_one_that_it_calls_changes(folder):
    assert [run(), run(), run(gain=3)] == [(21, True), (21, False), (31, True)]


def test_installed_kernels_serve_only_the_numba_that_made_them(folder, monkeypatch):
    run()
    monkeypatch.setattr(kernel_cache, "INSTALLED", folder.rename(folder.with_name("installed")))
    assert run() == (21, False)
    assert not folder.exists()
    monkeypatch.setattr(numba, "__version__", "0.0")
    assert run() == (21, True)


def test_a_damaged_file_and_a_folder_that_cannot_be_made_cost_only_time(folder):
    run()
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert [run(), run()] == [(21, True), (21, False)]
    folder.rename(folder.with_name("elsewhere"))
    folder.touch()
    assert [run(), run()] == [(21, True), (21, True)]
