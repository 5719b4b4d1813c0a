"""CLAGO on the benchmark graphs of its paper, the largest of which has a million nodes.

python benchmarks/clag_million.py [--nodes 10000|100000|1000000]
"""

import argparse
import json
import resource
import sys
import time
from typing import NamedTuple

import numpy as np

from stream_comm import detect, evaluate
from stream_comm.cover.named import Cover
from stream_comm.graph.finished import FinishedGraph
from stream_comm.methods.clag import aggregate, overlap
from stream_comm.synthetic.lfr import Shape, lfr


class Case(NamedTuple):
    max_degree: int
    sizes: tuple[int, int]
    k: int
    passes: int
    min_size: int
    papers_onmi: float


CASES = {
    10_000: Case(100, (200, 500), 150, 15, 20, 0.93),
    100_000: Case(316, (2000, 5000), 150, 15, 200, 0.86),
    1_000_000: Case(1000, (2000, 5000), 1500, 5, 200, 0.79),
}


def measure(nodes: int = 1_000_000) -> dict[str, float]:
    """The peak is that of the whole process, with the making of the graph."""
    case = CASES[nodes]
    planted = lfr(Shape(nodes, 60, case.max_degree, 0, *case.sizes, overlapping=0.5, memberships=4))
    weights = np.ones(len(planted.sources))
    graph = FinishedGraph(planted.truth.names, planted.sources, planted.targets, weights)
    detect([("a", "b")], "clag", k=1)  # loads the kernels

    seconds = []
    homes = aggregate(graph.adjacency, case.k, np.random.default_rng(0))
    for _ in range(case.passes):
        started = time.perf_counter()
        home = next(homes)
        seconds.append(time.perf_counter() - started)
    del homes

    found = overlap(graph, home, threshold=0.5)
    kept = np.bincount(found.community)[found.community] >= case.min_size
    cover = Cover(found.node[kept], found.community[kept], graph.names, np.ones(kept.sum()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "nodes": nodes,
        "edges": len(weights),
        "passes": case.passes,
        "mean_pass_seconds": float(np.mean(seconds)),
        "slowest_pass_seconds": max(seconds),
        "peak_gb": peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
        "true_communities": len(np.unique(planted.truth.community)),
        "found_communities": len(np.unique(cover.community)),
        "onmi": evaluate(cover, planted.truth)["onmi_lfk"],
        "papers_onmi": case.papers_onmi,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, choices=CASES, default=1_000_000)
    print(json.dumps(measure(parser.parse_args().nodes), indent=2))
