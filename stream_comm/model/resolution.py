"""Estimating the resolution of modularity from the data (Newman 2016).

Modularity at some resolution is the likelihood of a planted-partition model, in which edges fall
`within` times as often as by chance inside communities, and `between` times across them. So a
partition gives the two rates, and they give the resolution.
"""

import math
from collections.abc import Callable

import numpy as np

from stream_comm.graph.adjacency import Adjacency
from stream_comm.model import thresholds
from stream_comm.model.description_length import Profile, profile_of
from stream_comm.support.arrays import Ints


def edge_rates(profile: Profile) -> tuple[float, float]:
    """Return the rates of edges within and between communities, as multiples of chance."""
    total, inside = float(profile.volume.sum()), float(profile.inside.sum())
    by_chance = float(np.square(profile.volume).sum()) / total if total > 0 else 0.0
    if not 0 < by_chance < total * (1 - 1e-9):
        return 1.0, 1.0
    across = max(total - inside, 0) + thresholds.RATE_PSEUDOCOUNT
    return inside / by_chance, across / (total - by_chance)


def estimate_resolution(profile: Profile, last: float) -> float:
    """Return the resolution that fits this partition.

    If its communities are no denser than chance, return the `last` estimate, but no more than 1.
    """
    within, between = edge_rates(profile)
    if within <= 1.001 * between:
        return min(last, 1.0)
    # The model gives all communities one density, but a very large one is always sparser. So cap
    # the resolution, or it would break that community up.
    largest = profile.volume.argmax()
    rate_in_largest = profile.inside[largest] * profile.volume.sum() / profile.volume[largest] ** 2
    cap = max(thresholds.MOST_PENALTY * float(rate_in_largest), 1.0)
    return min((within - between) / math.log(within / between), cap)


def self_consistent_resolution(
    graph: Adjacency, home_at: Callable[[float], Ints], start: float, rounds: int, tolerance: float
) -> float:
    """Search for a resolution whose partition gives the same estimate again.

    `home_at` partitions the graph at a resolution. The search stops when the relative change is
    within the tolerance, or after so many rounds.
    """
    resolution = start
    for _ in range(rounds):
        last = resolution
        resolution = estimate_resolution(profile_of(graph, home_at(last)), last)
        if abs(resolution - last) <= tolerance * last:
            break
    return resolution
