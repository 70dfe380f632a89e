"""Array types, and the decorator for the few loops that are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from detectors.kernel_cache import KernelCache

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a loop over arrays on first use. It runs without the GIL.

    Handing a new array back to Python takes longer than most kernels do, so those that run every
    second fill an array of their caller's.
    """
    return _compile(function)


def summing_kernel(function: _Function) -> _Function:
    """A kernel that may add in any order, and so many terms at once. For float64 sums only."""
    return _compile(function, fastmath={"reassoc", "arcp"})


@contextmanager
def noting_compilation(tell: Callable[[], object]) -> Iterator[None]:
    """Call `tell` once if a kernel has to be compiled meanwhile, as after an installation."""
    with event.install_listener("numba:compile", _FirstCompilation(tell)):
        yield


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[], object]) -> None:
        self._untold = [tell]

    def on_start(self, event: event.Event) -> None:
        if self._untold:
            self._untold.pop()()

    def on_end(self, event: event.Event) -> None:
        pass


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    compiled._cache = KernelCache(compiled)
    return cast(_Function, compiled)


@summing_kernel
def mean_product(first: Floats, second: Floats) -> float:
    """For use in other kernels. `second` is at least as long as `first`."""
    total = 0.0
    for at in range(len(first)):
        total += np.float64(first[at]) * second[at]
    return float(total / len(first))
