"""Large groups in sparse graphs of one mode and of two, down to the limit of detection."""

import random
from dataclasses import replace

import igraph
import numpy as np

from benchmarks.graphs import SEED
from stream_comm import Engine, evaluate
from tools.block_model import BlockModel

_FOUR = BlockModel(nodes=10_000, groups=4, degree=4, noise=0)
_USERS_AND_ITEMS = replace(_FOUR, degree=6, items=0.2)
MODELS = {
    "2 groups": replace(_FOUR, groups=2),
    "4 groups": _FOUR,
    "16 groups": replace(_FOUR, groups=16),
    "64 groups": replace(_FOUR, groups=64),
    "4 groups, degree 2.5": replace(_FOUR, degree=2.5),
    "4 groups, degree 10": replace(_FOUR, degree=10),
    "2 groups, degree 20": replace(_FOUR, groups=2, degree=20),
    "4 groups, hubs": replace(_FOUR, hubs=True),
    "6 unequal groups": replace(_FOUR, groups=6, unequal=True),
    "30 unequal groups": replace(_FOUR, groups=30, unequal=True),
    "4 groups in 500 nodes": replace(_FOUR, nodes=500),
    "30 groups in 500 nodes": replace(_FOUR, nodes=500, groups=30),
    "Two modes, 4 groups, degree 6": _USERS_AND_ITEMS,
    "The same with hubs": replace(_USERS_AND_ITEMS, hubs=True),
    "The same with 12 groups": replace(_USERS_AND_ITEMS, hubs=True, groups=12),
}
NOISES = (0.25, 0.5, 0.7, 0.85)  # as parts of the limit
_RESOLUTIONS, _PASSES = (0.35, 0.5, 0.7, 1.0, 2.0), 5


def measure() -> dict:
    random.seed(SEED)  # igraph draws from Python's generator
    return {
        name: {f"{part:.0%}": _scores(with_noise(name, part)) for part in NOISES} for name in MODELS
    }


def with_noise(name: str, part: float) -> BlockModel:
    """The model of that name, with this part of the most noise at which groups can be found."""
    return replace(MODELS[name], noise=part * MODELS[name].limit)


def our_scores(model: BlockModel) -> dict:
    edges, truth = model.drawn(SEED)
    engine = Engine(bipartite="user,item" if model.items else None)
    engine.update(edges)
    engine.resolve()
    homes = [[it.rpartition(":")[2] for it in own] for own in engine.cover().partition().values()]
    return {"ours": evaluate(homes, truth)["ari"], "is_clear": engine.quality()["clear_structure"]}


def _scores(model: BlockModel) -> dict:
    edges, truth = model.drawn(SEED)
    nodes, ends = np.unique(edges, return_inverse=True)
    graph = igraph.Graph(len(nodes), ends.reshape(-1, 2)).simplify()

    def leiden(resolution: float) -> float:
        found = graph.community_leiden("modularity", resolution=resolution, n_iterations=_PASSES)
        return evaluate([nodes[members].tolist() for members in found], truth)["ari"]

    return our_scores(model) | {"leiden": max(map(leiden, _RESOLUTIONS))}
