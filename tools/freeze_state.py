"""Write the fixture of today's storage format, once: python -m tools.freeze_state

The state uses every part of the format: a window with remembered edges and dormant nodes, weight
that was taken back, directions, overlap, levels, a seed, what signals have learned, a timestamp
that waits, and a history that is half in its tables and half in its queue. Beside it lie the result
files, which say what it holds. A saved engine has the settings that a window excludes, and names.
"""

import gzip
import json
import pickle
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

from stream_comm import Engine
from stream_comm.storage.checkpoint import VERSION
from stream_comm.storage.folder import checkpoints_in
from stream_comm.synthetic.drift import SHAPE, drift

FIXTURE = Path(__file__).parent.parent / "tests" / "storage" / f"version{VERSION}"
FLAGS = "--window", "1h", "--directed", "--batch-size", "250", "--signals"


def events() -> list[bytes]:
    shape = replace(SHAPE, nodes=480, min_size=25, max_size=35, mixing=0.2, groups=(4,))
    drifting = [json.loads(it) for it in drift(shape, ["merge", "death"], seed=3).json_lines()]
    last = drifting[-1]["ts"]
    all_events = [
        *drifting[:2500],
        *clique("dormant", 8, drifting[2500]["ts"]),
        *drifting[2500:],
        *clique("a", 8, last),
        *clique("ü", 8, last),
        {"node": "both", "neighbors": [f"{it}{n}" for it in "aü" for n in range(8)], "ts": last},
        {"source": "a1", "target": "a0", "weight": 2.5, "ts": last},
        {"op": "subtract", "source": "ü0", "target": "ü1", "weight": 0.25, "ts": last},
        {"op": "seed", "node": "a0", "labels": ["first"]},
        {"source": "far", "target": "ahead", "ts": last + 1000 * 86400},
    ]
    return [json.dumps(it).encode() for it in all_events]


def clique(prefix: str, size: int, time: int) -> list[dict[str, object]]:
    pairs = combinations(range(size), 2)
    return [{"source": f"{prefix}{i}", "target": f"{prefix}{j}", "ts": time} for i, j in pairs]


def replay(lines: list[bytes], folder: Path, *flags: str) -> None:
    folder.mkdir(exist_ok=True)
    (folder / "events.jsonl").write_bytes(b"\n".join([*lines, b""]))
    command = Path(sys.executable).with_name("stream-comm"), "replay", "events.jsonl"
    places = "--state", "state", "--out", "out"
    subprocess.run([*command, *places, *FLAGS, *flags], cwd=folder, check=True)


def keep(folder: Path) -> None:
    kept, newest = FIXTURE / folder.name, checkpoints_in(folder / "state")[0]
    kept.mkdir()
    for path in folder.glob(f"state/{newest.name}*"):
        shutil.copy(path, kept)
    for name in "memberships.csv", "levels.csv":
        shutil.copy(folder / "out" / name, kept)


def pack(path: Path) -> None:
    (FIXTURE / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))


def save_two_mode_engine() -> None:
    """Three groups of users who each buy their own items, day after day."""
    nodes = {f"user:{n}": {"name": f"Person {n}", "town": "ABC"[n // 10]} for n in range(30)}
    engine = Engine(
        half_life="30d", batch_span="1d", communities=3, bipartite="user,item", nodes=nodes
    )
    purchases = product(range(5), range(30), range(5))
    engine.update([(user, user // 10 * 5 + n, 1, day * 86400) for day, user, n in purchases])
    engine.resolve()
    engine.name(engine.communities_of("user:0")[0].id, "The first")
    engine.save(FIXTURE / "two-mode.checkpoint")
    (FIXTURE / "two-mode.json").write_text(json.dumps(engine.communities(), indent=1) + "\n")


def main() -> None:
    if FIXTURE.exists():
        sys.exit(f"{FIXTURE} is frozen")
    lines = events()
    with tempfile.TemporaryDirectory() as scratch:
        alone, shards = Path(scratch, "alone"), Path(scratch, "shards")
        replay(lines, shards, "--dask", "local", "--dask-workers", "2", "--history-mb", "0")
        replay(lines[: len(lines) // 2], alone)
        with closing(sqlite3.connect(alone / "state" / "history.sqlite")) as tables:
            tables.execute("BEGIN IMMEDIATE")  # so the rest stays in the queue
            replay(lines, alone)

        FIXTURE.mkdir()
        keep(alone)
        keep(shards)
        shutil.copy(alone / "state" / "history.sqlite", FIXTURE / "alone")
        shutil.copytree(alone / "state" / "history-queue", FIXTURE / "alone" / "history-queue")
        pack(alone / "events.jsonl")
        pack(alone / "out" / "changes.jsonl")
        engine = Engine.load(checkpoints_in(alone / "state")[0])
        (FIXTURE / "engine.pickle.gz").write_bytes(gzip.compress(pickle.dumps(engine), mtime=0))
        save_two_mode_engine()


if __name__ == "__main__":
    main()
