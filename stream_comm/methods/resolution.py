"""The resolution that the data ask for (Newman 2016).

Modularity at some resolution is the likelihood of a planted-partition model, in which edges fall
`within` times as often as by chance inside communities, and `between` times across them. So a
partition gives the two rates, and they give the resolution.
"""

import math

import numpy as np

from stream_comm.arrays import Array

_PSEUDOCOUNT = 2.0  # one typical edge between communities, so that the rate is never 0


def edge_rates(inside: Array, volume: Array) -> tuple[float, float]:
    """`within` and `between`, from each community's weight inside and its volume."""
    total, kept = float(volume.sum()), float(inside.sum())
    by_chance = float(np.square(volume).sum()) / total if total > 0 else 0.0
    if not 0 < by_chance < total * (1 - 1e-9):
        return 1.0, 1.0
    return kept / by_chance, (max(total - kept, 0) + _PSEUDOCOUNT) / (total - by_chance)


def estimate_resolution(inside: Array, volume: Array, last: float) -> float:
    """Keeps the `last` resolution if the communities are no denser than chance."""
    within, between = edge_rates(inside, volume)
    return (within - between) / math.log(within / between) if within > 1.001 * between else last
