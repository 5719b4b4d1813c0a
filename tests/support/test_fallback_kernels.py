"""Where our own compiler or loader cannot work, the results are the same, or the cause is named."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from stream_comm.support.compiled import kernel
from tests.support.test_compiled import fill, refuse

ROOT = Path(__file__).parents[2]
FOLLOW = """
import hashlib, itertools, logging, random, stream_comm
logging.basicConfig()
engine, rng = stream_comm.Engine(window=200, level_changes=True), random.Random(0)
groups = [{node // 14, 0 if node % 10 == 0 else node // 14} for node in range(42)]
pairs = itertools.combinations(range(42), 2)
edges = [(u, v) for u, v in pairs if rng.random() < (0.7 if groups[u] & groups[v] else 0.05)]
rng.shuffle(edges)
events = [
    (f"a long name {u}", f"a long name {v}", 1 + at % 3, at) for at, (u, v) in enumerate(edges)
]
records = engine.update(events, batch_size=50) + engine.resolve()
print(len(records), hashlib.sha256(repr(records).encode()).hexdigest())
"""
BREAK_THE_LOADER = """
from stream_comm.support.native import loader
del loader.llvm
loader.require_executable_memory = lambda: None
"""
SMALL = """
import logging, numpy
from stream_comm.support.compiled import kernel
logging.basicConfig()
for number in 1, 2.5:
    print(kernel(lambda it: 2 * it)(number))
"""


def run(code, **variables):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


@pytest.fixture(scope="module")
def native_output():
    """The output of FOLLOW with our own compiler and loader."""
    done = run(FOLLOW)
    assert (done.returncode, done.stderr) == (0, "") and int(done.stdout.split()[0]) > 100
    return done.stdout


@pytest.mark.slow
def test_numbas_jit_takes_over_with_one_warning_and_the_same_records(native_output):
    done = run("import stream_comm.support.native.store\n" + BREAK_THE_LOADER + FOLLOW)
    assert done.stdout == native_output
    assert done.stderr.count("\n") == done.stderr.count("so Numba compiles them") == 1


@pytest.mark.slow
def test_the_interpreter_gives_the_same_records(native_output):
    done = run(FOLLOW, NUMBA_DISABLE_JIT="1")
    assert (done.stdout, done.stderr) == (native_output, "")


@pytest.mark.slow
def test_a_numba_without_the_internals_that_we_patch(tmp_path):
    gone = "import sys, numba.np; numba.np.arrayobj = None; sys.modules['unittest.mock'] = None\n"
    script = tmp_path / "small.py"
    script.write_text(SMALL)
    done = run(
        f"{gone}import runpy; runpy.run_path({str(script)!r})", NUMBA_CACHE_DIR=str(tmp_path)
    )
    assert done.stdout.split() == ["2", "5.0"]
    assert done.stderr.count("so Numba compiles them") == 1


@pytest.mark.slow
def test_a_build_whose_compiler_aborts_still_installs_and_runs(tmp_path, monkeypatch, capsys):
    from tools import build_hook

    abort = "import os, sys; print('LLVM ERROR: Cannot select', file=sys.stderr); os._exit(134)"
    monkeypatch.setattr(build_hook, "_COMPILE", abort)
    build_hook.compile_kernels(ROOT, tmp_path / "built")
    assert "Numba will run them" in capsys.readouterr().err

    installed = f"""
import pathlib, stream_comm.support.native.store as store
store.BUILT = pathlib.Path({str(tmp_path / "built")!r})
"""
    done = run(installed + SMALL, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout.split() == ["2", "5.0"]
    assert done.stderr.count("their build ended with: LLVM ERROR: Cannot select") == 1


@pytest.mark.slow
def test_a_process_that_may_not_make_memory_executable_is_told_so(tmp_path):
    set_mdwe, get_mdwe = 65, 66  # what systemd's MemoryDenyWriteExecute uses
    if sys.platform != "linux" or ctypes.CDLL(None).prctl(get_mdwe, 0, 0, 0, 0) < 0:
        pytest.skip("needs Linux 6.3 or later")
    (tmp_path / "edges.txt").write_text("a b\n")
    done = run(f"""
import ctypes, sys
assert ctypes.CDLL(None).prctl({set_mdwe}, 1, 0, 0, 0) == 0
from stream_comm.cli.main import main
sys.exit(main(["replay", {str(tmp_path / "edges.txt")!r}]))
""")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "MemoryDenyWriteExecute" in done.stderr


@kernel
def last(numbers):
    return numbers[len(numbers) - 1] + numbers[1:].sum()


def test_a_slice_may_be_a_constant():
    """Python 3.14 stores a slice such as `1:` among the constants of the code object."""
    assert last(np.arange(4)) == 9


def test_as_python_a_kernel_raises_its_own_exception(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    with pytest.raises(ValueError) as failure:
        kernel(refuse.function)(1)
    assert failure.traceback[-1].name == "refuse"
    with pytest.raises(IndexError, match="never negative"):
        kernel(last.function)(np.arange(0))


@pytest.mark.parametrize("variable", [("NUMBA_DISABLE_JIT", "1"), ("STREAM_COMM_KERNELS", "numba")])
def test_each_fallback_draws_what_numpy_would(monkeypatch, variable):
    from stream_comm.support.compiled import draws_of

    monkeypatch.setenv(*variable)
    ours, drawn = np.random.default_rng(5), np.empty(9)
    kernel(fill.function)(drawn, draws_of(ours))
    assert drawn.tolist() == np.random.default_rng(5).random(9).tolist()
