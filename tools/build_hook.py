"""Compiles the kernels when the package is built, so that no user's first start has to."""

import compileall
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
_GENERIC_PROCESSOR = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


def compile_kernels(root: Path, folder: Path) -> None:
    """Fill the folder with machine code or, if that fails, with the reason. The install goes on."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("NUMBA_", "STREAM_COMM_"))
    }
    command = [sys.executable, "-c", _COMPILE, folder, root, root / "connectors"]
    done = subprocess.run(command, env=environment | _GENERIC_PROCESSOR, stderr=subprocess.PIPE)
    if done.returncode:
        output = done.stderr.decode(errors="replace").strip() or f"status {done.returncode}"
        print(f"{output}\nThe kernels were not compiled. Numba will run them.", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        reason = f"their build ended with: {output.splitlines()[-1][:200]}"
        (folder / "failure.txt").write_text(reason, "utf-8")


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        root = Path(self.root)
        folder = root / BUILT if version == "editable" else Path(self._scratch.name)
        shutil.rmtree(folder, ignore_errors=True)
        compile_kernels(root, folder)
        if version == "editable":
            compileall.compile_dir(root / "stream_comm", quiet=1)  # as pip does for a wheel
        else:
            build_data["force_include"][str(folder)] = BUILT
            build_data.update(infer_tag=True, pure_python=False)

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        self._scratch.cleanup()
