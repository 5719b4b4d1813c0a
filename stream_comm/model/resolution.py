"""The resolution that the data ask for (Newman 2016).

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
from stream_comm.support.arrays import Array


def edge_rates(profile: Profile) -> tuple[float, float]:
    """`within` and `between`."""
    total, kept = float(profile.volume.sum()), float(profile.inside.sum())
    by_chance = float(np.square(profile.volume).sum()) / total if total > 0 else 0.0
    if not 0 < by_chance < total * (1 - 1e-9):
        return 1.0, 1.0
    across = max(total - kept, 0) + thresholds.RATE_PSEUDOCOUNT
    return kept / by_chance, across / (total - by_chance)


def estimate_resolution(profile: Profile, last: float) -> float:
    """If the communities are no denser than chance, the `last` one, but no more than 1."""
    within, between = edge_rates(profile)
    if within <= 1.001 * between:
        return min(last, 1.0)
    # The model gives all communities one density, which a far larger one than the rest cannot have.
    largest = profile.volume.argmax()
    own_rate = profile.inside[largest] * profile.volume.sum() / profile.volume[largest] ** 2
    most = max(thresholds.MOST_PENALTY * float(own_rate), 1.0)
    return min((within - between) / math.log(within / between), most)


def self_consistent_resolution(
    graph: Adjacency, home_at: Callable[[float], Array], start: float, rounds: int, tolerance: float
) -> float:
    """A resolution whose own partition asks for it again, within this relative tolerance."""
    resolution = start
    for _ in range(rounds):
        last = resolution
        resolution = estimate_resolution(profile_of(graph, home_at(last)), last)
        if abs(resolution - last) <= tolerance * last:
            break
    return resolution
