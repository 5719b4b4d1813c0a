"""The resolution that the data ask for (Newman 2016).

Modularity at some resolution is the likelihood of a planted-partition model, in which edges fall
`within` times as often as by chance inside communities, and `between` times across them. So a
partition gives the two rates, and they give the resolution.
"""

import math

import numpy as np

from stream_comm.arrays import Array
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.partitions import inside_weight

_PSEUDOCOUNT = 2.0  # one typical edge between communities, so that the rate is never 0


def estimate_resolution(inside: float, squared_volumes: float, total: float, last: float) -> float:
    """From the sums, over all communities, of strength inside, of volume squared and of volume.

    Keeps the `last` resolution if communities are no denser than chance.
    """
    by_chance = squared_volumes / total if total > 0 else 0.0
    if not 0 < by_chance < total:
        return last
    within = inside / by_chance
    between = (max(total - inside, 0) + _PSEUDOCOUNT) / (total - by_chance)
    return (within - between) / math.log(within / between) if within > 1.001 * between else last


def resolution_of(graph: Adjacency, labels: Array, last: float) -> float:
    volume = np.bincount(labels, graph.strength)
    inside = float(inside_weight(graph, labels).sum())
    return estimate_resolution(inside, float(np.square(volume).sum()), float(volume.sum()), last)
