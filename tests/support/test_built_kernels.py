"""The build compiles every kernel that users call, so that no start of theirs has to."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

BUILD = "import tools.workloads as all_of\nfor workload in all_of.WORKLOADS: workload()"
USE = """
import os, sys
from stream_comm.cli.main import main
os.chdir(sys.argv[1])
open("empty.txt", "w").close()
open("seeds.csv", "w").write("node,label\\n1,a\\n2,b\\n3,b\\n")
for command in (
    "demo --seconds 0 --listen 0",
    "generate drift --out .",
    "generate lfr --nodes 20000 --groups 20 --overlapping 0.1 --out .",
    "replay empty.txt --out results",
    "replay edges.txt --truth truth.cmty --seeds seeds.csv --level-changes --out results",
    "replay edges.txt --no-resolve --resolution 2",
    "replay events.jsonl --window 4h --directed --state state --out results",
    "replay events.jsonl --window 4h --directed --state state --out results",
    "replay edges.txt --dask local --dask-workers 1 --batch-size 50000 --out results",
    "detect edges.txt --out found",
    "detect edges.txt --method leiden --out found",
    "evaluate found/cover.cmty --truth truth.cmty --graph edges.txt",
):
    assert main(command.split()) == 0, command
"""
LIST_KERNELS = """
from stream_comm.support import compiled
print()
print(*compiled._entries)
"""
SMALL_TEST = """
import sys, stream_comm
engine = stream_comm.Engine()
engine.update([(1, 2), (2, 3), (3, 1), (3, 4)])
engine.resolve()
print(*{"numba", "scipy", "pyarrow"}.intersection(sys.modules))
"""


def words_of_last_line(code, *arguments, **variables):
    """Run the code in a new process, and return the words of the last line that it prints."""
    command, root = [sys.executable, "-c", code, *arguments], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()[-2000:]
    return set(done.stdout.splitlines()[-1].split())


def test_the_workloads_of_the_build_call_every_kernel_that_the_commands_do(tmp_path):
    used = words_of_last_line(USE + LIST_KERNELS, tmp_path)
    assert len(used) > 80 and used <= words_of_last_line(BUILD + LIST_KERNELS)


@pytest.mark.skipif(not os.environ.get("CI"), reason="needs an install with no kernel edited since")
def test_a_first_small_test_compiles_nothing_and_loads_nothing_heavy(tmp_path):
    assert words_of_last_line(SMALL_TEST, NUMBA_CACHE_DIR=str(tmp_path)) == set()
    assert not list(tmp_path.iterdir())
