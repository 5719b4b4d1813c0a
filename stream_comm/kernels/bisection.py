"""Cutting a graph in two where few edges cross: spectral bisection, by power iteration.

Each node's value is replaced again and again by the mean of its neighbours', less the mean of all.
What survives longest is the pattern that edges cross least, and its signs are the two sides.
"""

import math
from typing import NamedTuple

from stream_comm.graph.table import scramble
from stream_comm.support.arrays import Array, Float64s
from stream_comm.support.compiled import kernel

_ROUNDS = 40  # a cut that matters fades far more slowly than any other pattern
_PULL = 0.1  # of the mean strength, towards 0, or a stray pair of nodes would be the lightest cut


class Sides(NamedTuple):
    """For each node."""

    value: Float64s  # above 0 on one side
    heard: Float64s  # scratch: the weighted sum of its neighbours' values
    strength: Float64s  # scratch


@kernel
def bisect(edges: Array, weight: Array, nodes: tuple[int, int], sides: Sides) -> None:
    """Write `sides.value` for this range of nodes. Only as many edges count as have a weight.

    An edge is a record with the fields `node` and `other`.
    """
    (value, heard, strength), (first, stop), total = sides, nodes, 0.0
    for node in range(first, stop):
        value[node], strength[node] = scramble(node - first) / 2**30 - 1, 0.0
    for edge in range(len(weight)):
        strength[edges[edge].node] += weight[edge]
        strength[edges[edge].other] += weight[edge]
        total += 2 * weight[edge]
    pull = _PULL * total / (stop - first)
    for _ in range(_ROUNDS):
        for node in range(first, stop):  # a node hears itself too, or two sides could swap for ever
            heard[node] = value[node] * strength[node] / 4
        for edge in range(len(weight)):
            u, v = edges[edge].node, edges[edge].other
            heard[u] += weight[edge] * value[v]
            heard[v] += weight[edge] * value[u]
        mean = square = 0.0
        for node in range(first, stop):
            mean += heard[node] / total
        for node in range(first, stop):
            value[node] = (heard[node] - mean * strength[node]) / (strength[node] + pull)
            square += value[node] ** 2
        for node in range(first, stop):
            value[node] /= math.sqrt(square) + 1e-300
