"""The graphs with known communities on which quality is measured."""

import gzip
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stream_comm import evaluate
from stream_comm.cli.reading import read_cover
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.batch import Batch
from stream_comm.events.columns import join_batches
from stream_comm.events.options import ReadOptions
from stream_comm.events.python import as_batch
from stream_comm.files.inputs import read_batches
from stream_comm.synthetic.lfr import Shape, lfr

SPARSE = Shape(5000, 10, 50, 0.3, 20, 100, overlapping=0, memberships=2)
SHAPES = {
    "disjoint, mixing 0.6": replace(SPARSE, degree=20, mixing=0.6),
    "disjoint, mixing 0.7": replace(SPARSE, degree=20, mixing=0.7),
    "disjoint, mixing 0.75": replace(SPARSE, degree=20, mixing=0.75),
    "10% in 2": replace(SPARSE, overlapping=0.1),
    "30% in 2": replace(SPARSE, overlapping=0.3),
    "50% in 2": replace(SPARSE, overlapping=0.5),
    "10% in 5": replace(SPARSE, overlapping=0.1, memberships=5),
    "small groups, 20% in 3": Shape(1000, 20, 50, 0.3, 10, 50, overlapping=0.2, memberships=3),
    "sizes 10 to 500, 20% in 2": Shape(10_000, 20, 50, 0.3, 10, 500, 0.2, 2),
    "dense, 50% in 4": Shape(10_000, 60, 100, 0.3, 200, 500, overlapping=0.5, memberships=4),
}
SEED = 2026


class Case(NamedTuple):
    name: str
    events: Batch
    truth: list[list[str]]
    is_public: bool = False

    def score(self, cover: list[list[str]], partition: list[list[str]]) -> float:
        """Public labels are partial or coarse, so there it is the F1 of the homes."""
        if self.is_public:
            return evaluate(partition, self.truth)["f1"]
        return evaluate(cover, self.truth)["onmi_lfk"]


def cases(public: Path | None) -> Iterator[Case]:
    for name, shape in SHAPES.items():
        yield generated(name, shape)
    yield teams()
    for truth in sorted(public.glob("*.cmty")) if public else ():
        yield public_case(truth)


def generated(name: str, shape: Shape, seed: int = SEED) -> Case:
    planted = lfr(shape, seed=seed)
    return Case(name, planted.batch(), list(planted.truth.communities().values()))


def teams() -> Case:
    """Close-knit groups of very unequal size. Unlike in LFR, a node in two has most of its edges
    in the larger.
    """
    random = np.random.default_rng(SEED)
    sizes = random.choice([6, 8, 10, 40, 60], size=150)
    groups = [list(part) for part in np.split(np.arange(sizes.sum()), np.cumsum(sizes)[:-1])]
    for group in groups:
        group += random.integers(sizes.sum(), size=2).tolist()
    edges = np.array([pair for group in groups for pair in combinations(group, 2)])
    noise = random.integers(sizes.sum(), size=(sizes.sum(), 2))
    edges = random.permutation(np.vstack((edges[random.random(len(edges)) < 0.8], noise)))
    return Case("teams of 8 to 62", as_batch(edges), [list(map(str, set(g))) for g in groups])


def public_case(truth: Path) -> Case:
    """NAME.cmty beside NAME.txt or NAME.csv."""
    events = public_events(truth.with_suffix(""))
    return Case(truth.stem, events, list(read_cover(truth).values()), is_public=True)


def public_events(stem: Path) -> Batch:
    """Of STEM.txt or STEM.csv, which may be compressed. A log with no header has its time first."""
    [path] = (it for kind in ("txt", "csv") for it in stem.parent.glob(f"{stem.name}.{kind}*"))
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        has_time_first = ".csv" in path.suffixes and file.read(1).isdigit()
    options = ReadOptions(columns=("time", "source", "target") if has_time_first else None)
    return join_batches(list(read_batches([path], options, lambda sentence: None)))


def seeds_of(case: Case, share: float) -> dict[str, list[str]]:
    """A random share of the nodes, each with all of its true communities."""
    labels: dict[str, list[str]] = {}
    for number, members in enumerate(case.truth):
        for node in members:
            labels.setdefault(node, []).append(str(number))
    order = np.random.default_rng(SEED).permutation(sorted(labels)).tolist()
    return {node: labels[node] for node in order[: int(share * len(order))]}


def replayed(
    case: Case,
    seeds: dict[str, list[str]] | None = None,
    resolve: bool = True,
) -> dict:
    core = Core(Settings(resolve=resolve))
    changes = [core.pin(seeds or {}), *core.follow(case.events), core.resolve(final=True)]
    cover = core.view().cover()
    score = case.score(list(cover.communities().values()), list(cover.partition().values()))
    return {"score": score, "records": sum(each.membership_count for each in changes)}
