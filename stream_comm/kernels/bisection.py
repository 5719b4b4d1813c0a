"""Spectral bisection by power iteration: cut a graph in two where few edges cross.

Each node starts with a pseudo-random value. In each round, that value is replaced by the weighted
mean of its neighbours' values, minus the mean over all nodes. This smooths away every pattern whose
sign changes along many edges. The pattern that lasts longest changes sign along few edges, so its
signs give the two sides.

For two triangles that are joined by one edge, the values end at about 0.46, 0.46 and 0.28 in one
triangle, and at their negatives in the other. The values nearest 0 are at the joining edge.
"""

import math
from typing import NamedTuple

from stream_comm.graph.table import scramble
from stream_comm.support.arrays import Float64s, Structs
from stream_comm.support.compiled import kernel

_ROUNDS = 40  # a cut that matters fades far more slowly than any other pattern
# This part of the mean strength is added to each node's, which pulls the values of weak nodes
# towards 0. Without it, a stray pair of nodes would be the lightest cut.
_REGULARIZATION = 0.1


class Sides(NamedTuple):
    """The result and the scratch arrays of `bisect`, each with an item for each node."""

    value: Float64s  # positive on one side of the cut, and negative on the other
    neighbor_sum: Float64s  # scratch: the weighted sum of its neighbours' values
    strength: Float64s  # scratch


@kernel
def bisect(edges: Structs, weight: Float64s, nodes: tuple[int, int], sides: Sides) -> None:
    """Cut the nodes in the range `nodes` in two, and write the result to `sides.value`.

    Each edge is a record with the fields `node` and `other`. Only the first `len(weight)` edges
    count.
    """
    (value, neighbor_sum, strength), (first, stop), total = sides, nodes, 0.0
    for node in range(first, stop):
        value[node], strength[node] = scramble(node - first) / 2**30 - 1, 0.0
    for edge in range(len(weight)):
        strength[edges[edge].node] += weight[edge]
        strength[edges[edge].other] += weight[edge]
        total += 2 * weight[edge]
    added_strength = _REGULARIZATION * total / (stop - first)
    for _ in range(_ROUNDS):
        # A node's own value counts too, or the two sides could swap their signs in every round.
        for node in range(first, stop):
            neighbor_sum[node] = value[node] * strength[node] / 4
        for edge in range(len(weight)):
            u, v = edges[edge].node, edges[edge].other
            neighbor_sum[u] += weight[edge] * value[v]
            neighbor_sum[v] += weight[edge] * value[u]
        mean = squared_norm = 0.0
        for node in range(first, stop):
            mean += neighbor_sum[node] / total
        for node in range(first, stop):
            centred_sum = neighbor_sum[node] - mean * strength[node]
            value[node] = centred_sum / (strength[node] + added_strength)
            squared_norm += value[node] ** 2
        for node in range(first, stop):
            value[node] /= math.sqrt(squared_norm) + 1e-300
