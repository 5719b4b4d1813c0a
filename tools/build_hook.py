"""Compiles the kernels when the package is built, so that no user's first start has to."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BUILT = "stream_comm/support/native/built"
_COMPILE = """
import sys
sys.path[:0] = sys.argv[2:]
from tools.workloads import compile_into
compile_into(sys.argv[1])
"""


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        root = Path(self.root)
        folder = root / BUILT if version == "editable" else Path(self._scratch.name)
        shutil.rmtree(folder, ignore_errors=True)
        environment = {name: it for name, it in os.environ.items() if name != "NUMBA_BOUNDSCHECK"}
        command = [sys.executable, "-c", _COMPILE, folder, root, root / "connectors"]
        subprocess.run(command, env=environment, check=True)
        if version != "editable":
            build_data["force_include"][str(folder)] = BUILT
            build_data.update(infer_tag=True, pure_python=False)

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        self._scratch.cleanup()
