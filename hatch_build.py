"""Compiles the detector while the package is built, so that its first run does not have to.

The kernels serve the processor, Python and numba that built them. Elsewhere they are passed over,
and the first run compiles its own. `HATCH_BUILD_NO_HOOKS=true` builds without them.
"""

import os
import subprocess
import sys
import tempfile
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_COMPILE = """
import shutil, sys
from app.analysis.warmup import warm_up
from detectors.kernel_cache import used_files
from detectors.models.model import load_model
warm_up(load_model())
for path in used_files:
    shutil.copyfile(path, f"{sys.argv[1]}/{path.name}")
"""


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """An editable installation needs no copy, since it finds them in the checkout's cache."""
        self._folder = tempfile.TemporaryDirectory(prefix="ictal-kernels-")
        paths = filter(None, (self.root, os.environ.get("PYTHONPATH")))
        done = subprocess.run(
            [sys.executable, "-c", _COMPILE, self._folder.name],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            check=False,
        )
        if done.returncode:
            self.app.display_warning(
                "The detector was not compiled, so its first run will be slow."
            )
        elif version != "editable":
            build_data["force_include"][self._folder.name] = "detectors/compiled"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
