"""Kernels read their arguments rightly, and no edit or damage leaves a wrong one in use."""

import os
import subprocess
import sys
import time
from collections import namedtuple

import numpy as np
import pytest

from stream_comm.model import budgets
from stream_comm.support.compiled import draws_of, kernel, uniform

Pair = namedtuple("Pair", "left right")
Swapped = namedtuple("Pair", "right left")


@kernel
def weighted(pair, factor, negate):
    total = 0
    for place in range(len(pair.left)):
        total += pair.left[place] * factor + pair.right[place]
    return -total if negate else total, len(pair.left), not negate


@kernel
def fill(array, draws):
    for place in range(len(array)):
        array[place] = uniform(draws)


@kernel
def refuse(number):
    if number:
        raise ValueError


def test_each_kind_of_argument_gets_code_of_its_own():
    numbers = np.arange(12)
    frozen = np.frombuffer(numbers.tobytes(), np.int64)
    lefts = numbers[:6], numbers[::2], numbers[::-2], numbers[:6].astype("f4"), frozen[6:]
    for left in (*lefts, *lefts):
        for factor in 3, np.int8(3), 0.5:
            total = (left * factor).sum() + 6
            assert weighted(Pair(left, np.ones(6, int)), factor, False) == (total, 6, True)
            assert weighted(Swapped(np.ones(6, int), left), factor, np.True_) == (-total, 6, False)


def test_what_a_kernel_cannot_take_or_do_is_an_exception():
    assert refuse(0) is None
    with pytest.raises(RuntimeError, match="refuse failed; run it with NUMBA_DISABLE_JIT=1"):
        refuse(1)
    with pytest.raises(OverflowError):
        refuse(2**64)
    with pytest.raises(TypeError, match="not list"):
        refuse([1])
    with pytest.raises(TypeError, match="would go unnoticed"):
        kernel(lambda: budgets.SURE)()
    random = np.random.default_rng(0)
    with pytest.raises(Exception, match="readonly"):
        fill(np.frombuffer(bytes(8)), draws_of(random))


def test_a_kernel_draws_what_numpy_would():
    ours, theirs, drawn = np.random.default_rng(5), np.random.default_rng(5), np.empty(9)
    fill(drawn, draws_of(ours))
    assert [*drawn, ours.random()] == theirs.random(10).tolist()


FILES = {
    "values.py": "VALUE = 1\n",
    "callee.py": "from values import VALUE\n@kernel\ndef inner():\n    return VALUE\n",
    "caller.py": "from callee import inner\n@kernel\ndef answer():\n    return 10 * inner()\n",
}


@pytest.fixture
def start(tmp_path):
    """A function that starts a process, and returns its answer and whether it had to compile."""
    for name, text in FILES.items():
        (tmp_path / name).write_text("from stream_comm.support.compiled import kernel\n" + text)

    def run():
        code = "import caller, sys; print(caller.answer(), 'numba' in sys.modules)"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return run


@pytest.mark.slow
def test_a_kernel_is_loaded_until_a_constant_of_its_callee_changes(start, tmp_path):
    assert start() == "10 True"
    (tmp_path / "values.py").write_text("UNUSED = 3\nVALUE = 1\n")
    assert start() == "10 False"
    (tmp_path / "values.py").write_text("VALUE = 2\n")
    assert start() == "20 True"


@pytest.mark.slow
def test_a_damaged_kernel_is_compiled_again(start, tmp_path):
    start()
    (path,) = (tmp_path / "cache").iterdir()
    path.write_bytes(path.read_bytes()[:-1] + b"x")
    assert [start(), start()] == ["10 True", "10 False"]


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_no_failure(start, tmp_path):
    (tmp_path / "cache").write_text("a file, where a folder is needed")
    assert start() == "10 True"


@pytest.mark.slow
def test_only_kernels_that_have_long_been_unused_are_removed(start, tmp_path):
    cache, long_ago = tmp_path / "cache", time.time() - 15 * 86400
    cache.mkdir()
    for name in "old.kernel", "new.kernel", "of-another-library":
        (cache / name).touch()
    for name in "old.kernel", "of-another-library":
        os.utime(cache / name, (long_ago, long_ago))
    start()
    left = {path.name for path in cache.iterdir()}
    assert "old.kernel" not in left and {"new.kernel", "of-another-library"} < left
