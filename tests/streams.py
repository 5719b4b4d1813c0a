"""Event files and helpers for the tests of the service."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import combinations
from pathlib import Path

from stream_comm.service.supervisor import drive
from stream_comm.support.background import in_background
from stream_comm.synthetic.drift import SHAPE, drift
from tests.engine.graphs import group, meetings


@cache
def drifting():
    """Some thousands of adds and removes, in which communities merge, split, come and go."""
    return drift(replace(SHAPE, nodes=600), seed=3)


def drifting_events():
    return [json.loads(line) for line in drifting().json_lines()]


@cache
def nested():
    """The same kind of stream, with 24 communities or so in 4 groups."""
    shape = replace(SHAPE, nodes=720, min_size=25, max_size=35, mixing=0.2, groups=(4,))
    return drift(shape, ["steady", "merge", "split", "birth", "death"], seed=3)


def nested_events():
    return [json.loads(line) for line in nested().json_lines()]


def clique(prefix, size=5, **extra):
    pairs = combinations(range(size), 2)
    return [{"source": f"{prefix}{i}", "target": f"{prefix}{j}", **extra} for i, j in pairs]


def write_events(path, events):
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path


def summary_in(out):
    return json.loads((out / "summary.json").read_text())


def log_in(out):
    return [json.loads(line) for line in (out / "changes.jsonl").read_text().splitlines()]


def examples_in(page, language):
    text = (Path(__file__).parent.parent / "docs" / page).read_text("utf-8")
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def example_in(page, language):
    return examples_in(page, language)[0]


def wait_until(condition, seconds=120, pause=0.02):
    """The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return result


@contextmanager
def running(pipeline):
    """Run on another thread, and stop cleanly at the end. Gives the future of the run."""
    future = in_background(lambda: drive(pipeline))
    try:
        yield future
    finally:
        pipeline.stop()
        future.exception(120)


def run_in_shell(script, folder):
    """With this environment's `stream-comm` on the path. Returns what it printed."""
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    environment = os.environ | {"PATH": path}
    return subprocess.check_output(["bash", "-ec", script], cwd=folder, env=environment, text=True)


def regrouping_events():
    """Meetings in which, after 30 days, a group splits, two merge and two nodes move."""
    a, b, c, d, e = (group(name, 20) for name in "abcde")
    events = meetings([a + b, c, d, e], 0, 30) + meetings([a + e[:2], b, c + d, e[2:]], 30, 15, 1)
    return [{"source": u, "target": v, "ts": time} for u, v, _, time in events]
