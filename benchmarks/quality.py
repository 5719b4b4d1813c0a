"""The stream's final communities beside those that batch tools find on the finished graph."""

import random
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import mean

import igraph
import networkit
import numpy as np

from benchmarks.graphs import SEED, SHAPES, SPARSE, Case, cases, generated, replayed, seeds_of
from stream_comm import detect
from stream_comm.graph.changing import ChangingGraph
from stream_comm.synthetic.lfr import Shape

SEEDED_GRAPHS = 4


def measure(public: Path | None) -> dict:
    return {
        "scores": {
            case.name: {"public": case.is_public, **_scores(case)} for case in cases(public)
        },
        "seeds": {name: _with_seeds(name, shape) for name, shape in _hard_shapes().items()},
    }


def _scores(case: Case) -> dict[str, float]:
    graph = ChangingGraph()
    graph.apply(case.events)
    names, sources, targets, _ = graph.finished()
    ours = {"stream-comm": replayed(case), "live step alone": replayed(case, resolve=False)}
    scores = {name: result["score"] for name, result in ours.items()}
    for peer, communities in _peers(len(names), sources, targets).items():
        found = [[names[node] for node in nodes] for nodes in communities() if len(nodes)]
        scores[peer] = case.score(found, found)
    edges = np.array(names)[np.column_stack((sources, targets))]
    clago = detect(edges, "clago", k=len(case.truth))
    scores["CLAGO"] = case.score(
        *(list(c.values()) for c in (clago.communities(), clago.partition()))
    )
    return scores


def _peers(nodes: int, sources: np.ndarray, targets: np.ndarray) -> dict[str, Callable[[], list]]:
    """Each with its defaults, and without weights."""
    random.seed(SEED)  # igraph draws from Python's generator
    networkit.setSeed(SEED, False)
    networkit.setNumberOfThreads(1)  # on several, its result differs from run to run
    ends = sources.astype(np.uint64), targets.astype(np.uint64)
    snapshot = igraph.Graph(nodes, np.column_stack((sources, targets)))

    def louvain() -> list:
        home = networkit.community.PLM(networkit.GraphFromCoo(ends, n=nodes)).run().getPartition()
        return list(igraph.Clustering(np.unique(home.getVector(), return_inverse=True)[1].tolist()))

    return {
        "Leiden": lambda: list(snapshot.community_leiden("modularity")),
        "Infomap": lambda: list(snapshot.community_infomap(trials=1)),
        "Louvain": louvain,
    }


def _hard_shapes() -> dict[str, Shape]:
    shapes = {name: SHAPES[name] for name in ("disjoint, mixing 0.75", "50% in 2", "10% in 5")}
    shapes["degree 8, mixing 0.55"] = replace(SPARSE, degree=8, mixing=0.55)
    return shapes


def _with_seeds(name: str, shape: Shape) -> dict[str, float]:
    """One graph's score varies by a hundredth or more with any change, so this is a mean."""
    runs = [_pinned(generated(name, shape, SEED + graph)) for graph in range(SEEDED_GRAPHS)]
    return {share: mean(run[share] for run in runs) for share in runs[0]}


def _pinned(case: Case) -> dict[str, float]:
    shares = 0, 0.02, 0.05, 0.1
    return {f"{share:.0%}": replayed(case, seeds_of(case, share))["score"] for share in shares}
