"""Keeps compiled kernels between runs, and finds those that the installation compiled.

numba's own cache cannot be read from a read-only folder, and misses a change in a kernel or a
constant of another file. Here a file's name stands for all that its machine code depends on, so a
file from other code, another processor or another numba is never found, and the kernel is compiled.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.dispatcher import Dispatcher

_log = logging.getLogger(__name__)

INSTALLED = Path(__file__).with_name("compiled")
"""Filled while the package is built, and only read after that."""
used_files: set[Path] = set()
"""What this process has loaded or saved, for the build to put into the package."""


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Of one kernel, as numba's dispatcher asks for it."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature)
        for path in (folder / name for folder in (INSTALLED, *_folders())):
            try:
                compiled = compiler.CompileResult._rebuild(
                    context, *pickle.loads(path.read_bytes())
                )
            except OSError:
                continue
            except Exception:
                _log.debug("%s is damaged, and is passed over", path, exc_info=True)
            else:
                used_files.add(path)
                return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Without a writable folder, each start compiles the kernel anew."""
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        name, body = self._file_name(signature), serialize.dumps(compiled._reduce())
        for folder in _folders():
            partial = folder / f"{uuid.uuid4().hex}.partial"
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    partial.write_bytes(body)
                    partial.replace(folder / name)
                finally:
                    partial.unlink(missing_ok=True)
                used_files.add(folder / name)
                return

    def _file_name(self, signature: Any) -> str:
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
        processor = self._kernel.targetctx.codegen().magic_tuple()
        parts = (versions, processor, numba.config.BOUNDSCHECK, signature, *_parts_of(self._kernel))
        digest = hashlib.sha256(repr(parts).encode()).hexdigest()
        return f"{self._kernel.py_func.__name__.strip('_')}-{digest[:24]}.nbc"


def _folders() -> list[Path]:
    """Where a run keeps what it had to compile: the first of these that it can write to."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "ictal")]
    folders = [Path(__file__).with_name("__pycache__") / "kernels"]
    with suppress(RuntimeError):  # The user has no home.
        own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folders.append(Path(own or Path.home() / ".cache", "ictal", "kernels"))
    return folders


def _parts_of(value: Any, names: dict[str, Any] | None = None) -> Iterator[object]:
    """A kernel's code, with the constants and the kernels that it names."""
    if isinstance(value, Dispatcher):
        function, options = value.py_func, value.targetoptions
        yield function.__module__, sorted(options.get("fastmath", ())), options["error_model"]
        yield from _parts_of(function.__code__, function.__globals__)
    elif isinstance(value, CodeType) and names:
        yield value.co_name, value.co_code, value.co_names
        for one in (*value.co_consts, *(names.get(name) for name in value.co_names)):
            yield from _parts_of(one, names)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    else:
        yield value.__name__ if isinstance(value, ModuleType) else value
