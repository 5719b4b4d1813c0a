"""Compiles the kernels when the package is built, so that no user's first start has to."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BUILT = "stream_comm/support/native/built"


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        root = Path(self.root)
        folder = root / BUILT if version == "editable" else Path(self._scratch.name)
        shutil.rmtree(folder, ignore_errors=True)
        paths = [str(root), str(root / "connectors"), os.environ.get("PYTHONPATH", "")]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
        environment.pop("NUMBA_BOUNDSCHECK", None)
        command = [sys.executable, "-m", "tools.workloads", folder]
        subprocess.run(command, cwd=root, env=environment, check=True)
        if version != "editable":
            build_data["force_include"][str(folder)] = BUILT
            build_data.update(infer_tag=True, pure_python=False)

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        self._scratch.cleanup()
