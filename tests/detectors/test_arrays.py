import numba

from detectors.arrays import noting_compilation


def test_compiling_is_told_once_and_running_is_not():
    first, second, told = numba.njit(lambda: 1), numba.njit(lambda: 2), []
    for _ in range(2):
        with noting_compilation(lambda: told.append("compiling")):
            assert first() + second() == 3
        assert told == ["compiling"]
