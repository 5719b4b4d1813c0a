"""The best level of each peer on the graphs of `levels`. OSLOM takes most of the time."""

import random
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import igraph
import networkx as nx
from infomap import Infomap
from pyoslom import OSLOM

from benchmarks.graphs import SEED
from benchmarks.levels import best_score, cases, measure_of
from stream_comm.graph.changing import ChangingGraph

Level = list[list[int]]


def measure(public: Path | None) -> dict:
    scores = {}
    for case in cases(public):
        graph = ChangingGraph()
        graph.apply(case.events)
        names, sources, targets, _ = graph.finished()
        scores[case.name] = {}
        for peer, levels in _peers(tuple(zip(sources.tolist(), targets.tolist(), strict=True))):
            levels = map(_disjoint, levels) if measure_of(case) == "ari" else levels
            named = ([[names[node] for node in nodes] for nodes in level] for level in levels)
            scores[case.name][peer] = best_score(case, named)
        print(case.name, scores[case.name], flush=True)
    return scores


@cache
def _peers(edges: tuple[tuple[int, int], ...]) -> list[tuple[str, list[Level]]]:
    """Each with its defaults, and without weights."""
    random.seed(SEED)  # igraph draws from Python's generator
    graph, infomap = igraph.Graph(edges=edges), Infomap(silent=True, seed=SEED)
    infomap.add_links(edges)
    infomap.run()
    modules = (infomap.get_modules(depth) for depth in range(1, infomap.num_levels))
    weighted = nx.Graph((*edge, {"weight": 1}) for edge in edges)
    oslom = OSLOM(random_state=SEED).fit_transform(weighted)["clusters"]
    return [
        ("Infomap", [_grouped(level.items()) for level in modules]),
        ("Leiden", [list(graph.community_leiden("modularity", n_iterations=-1))]),
        ("Louvain", list(map(list, graph.community_multilevel(return_levels=True)))),
        ("OSLOM", [list(level.values()) for level in oslom.values()]),
    ]


def _grouped(homes: Iterable[tuple[int, int]]) -> Level:
    groups: dict[int, list[int]] = {}
    for node, home in homes:
        groups.setdefault(home, []).append(node)
    return list(groups.values())


def _disjoint(level: Level) -> Level:
    """A node in several stays in the largest."""
    ranked = enumerate(sorted(level, key=len))
    return _grouped({node: home for home, nodes in ranked for node in nodes}.items())
