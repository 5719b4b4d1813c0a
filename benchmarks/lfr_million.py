"""The time to generate an overlapping LFR graph, and to compute every score on it.

python benchmarks/lfr_million.py [--nodes N]
"""

import argparse
import json
import time
from dataclasses import replace

import numpy as np

from stream_comm import evaluate
from stream_comm.graph.finished import FinishedGraph
from stream_comm.synthetic.lfr import Shape, lfr

SHAPE = Shape(2000, 20, 100, 0.3, 20, 200, overlapping=0.1, memberships=2)


def measure(nodes: int = 1_000_000) -> dict[str, float]:
    _timed(SHAPE)  # loads the kernels
    return _timed(replace(SHAPE, nodes=nodes))


def _timed(shape: Shape) -> dict[str, float]:
    started = time.perf_counter()
    planted = lfr(shape)
    text_bytes = sum(map(len, planted.lines()))
    generated = time.perf_counter()

    truth, edges = planted.truth, len(planted.sources)
    random = np.random.default_rng(0)
    is_wrong = random.random(len(truth.node)) < 0.1 * (truth.strength == 1)
    guess = np.where(is_wrong, random.permutation(truth.community), truth.community)
    graph = FinishedGraph(truth.names, planted.sources, planted.targets, np.ones(edges))
    evaluate(replace(truth, community=guess), truth, graph)
    return {
        "nodes": len(truth.names),
        "edges": edges,
        "text_mb": text_bytes / 1e6,
        "generate_seconds": generated - started,
        "all_scores_seconds": time.perf_counter() - generated,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=1_000_000)
    print(json.dumps(measure(parser.parse_args().nodes), indent=2))
