"""No edit or move may leave a stale kernel in use. Each start here is a process of its own."""

import os
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from stream_comm.support import kernel_cache

KERNEL = """
from stream_comm.support.compiled import kernel
{statement}

@kernel
def answer():
    return VALUE
"""
FILES = {
    "__init__.py": "",
    "inner/__init__.py": "from .values import VALUE\n",
    "inner/values.py": "VALUE = 1\n",
}


@pytest.fixture
def package(tmp_path):
    (tmp_path / "sample/inner").mkdir(parents=True)
    for name, text in FILES.items():
        (tmp_path / "sample" / name).write_text(text)
    return tmp_path / "sample"


def start(package, code):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.with_name("cache"))}
    command = [sys.executable, "-B", "-c", f"import sample.kernel as module; print({code})"]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def write_kernel(package, statement):
    (package / "kernel.py").write_text(KERNEL.format(statement=statement))


@pytest.mark.slow
def test_a_kernel_is_loaded_until_a_constant_behind_a_re_export_changes(package):
    write_kernel(package, "from .inner import VALUE")
    answer_and_loads = "module.answer(), len(module.answer.stats.cache_hits)"
    assert start(package, answer_and_loads) == ["1", "0"]
    (package / "unrelated.py").write_text("VALUE = 3\n")
    assert start(package, answer_and_loads) == ["1", "1"]
    (package / "inner/values.py").write_text("VALUE = 2\n")
    assert start(package, answer_and_loads) == ["2", "0"]


@pytest.mark.parametrize(
    "statement",
    [
        "from sample.inner.values import VALUE",
        "from sample.inner import VALUE",
        "from sample.inner import (\n    values as renamed,\n)",
        "from . import inner",
        "import sample.inner.values",
        "try:\n    from .inner.values import VALUE\nexcept ImportError:\n    pass",
    ],
)
def test_every_form_of_import_is_followed(package, monkeypatch, statement):
    def fingerprint():
        kernel_cache._read.cache_clear()
        return kernel_cache.fingerprint("sample.kernel")

    monkeypatch.setitem(sys.modules, "sample", SimpleNamespace(__path__=[package]))
    write_kernel(package, statement)
    before = fingerprint()
    assert fingerprint() == before
    (package / "inner/values.py").write_text("VALUE = 2\n")
    assert fingerprint() != before


@pytest.mark.slow
def test_only_folders_of_ours_that_have_long_been_unused_are_removed(package):
    write_kernel(package, "VALUE = 1")
    root, long_ago = package.with_name("cache"), time.time() - 15 * 86400
    for name in "0" * 16, "1" * 16, "of-another-library":
        (root / name).mkdir(parents=True)
    for name in "0" * 16, "of-another-library":
        os.utime(root / name, (long_ago, long_ago))
    start(package, "")
    left = {path.name for path in root.iterdir()}
    assert "0" * 16 not in left and {"1" * 16, "of-another-library"} < left
