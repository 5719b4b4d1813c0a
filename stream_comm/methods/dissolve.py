"""Dissolving fragments, by seeded random walks.

A few nodes that chance has tied together hold each other in place, though each belongs to another
community. No single move and no merge frees them. So the members of clear communities become seeds,
the walks say where everyone else would go, and a fragment is given up if that describes it better.
"""

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.description import (
    DENSITY_COST,
    explained,
    is_clear,
    naming_cost,
    profile_of,
)
from stream_comm.methods.partitions import inside_weight, renumbered
from stream_comm.methods.resolution import edge_rates
from stream_comm.methods.sparse_walk import new_ranked, walk

_SWEEPS = 3


def dissolve(graph: Adjacency, home: Array, free: Array) -> Array:
    """Only `free` nodes move."""
    profile, strength = profile_of(graph, home), float(graph.strength.sum())
    clear = is_clear(profile, strength, len(home))
    loose = free & ~clear[home]
    if not 0 < 2 * loose.sum() < len(home):
        return home
    affinities = new_ranked(len(home), 3)
    affinities.community[~loose, 0], affinities.value[~loose, 0] = home[~loose], 1
    walk(graph, affinities, np.flatnonzero(loose), _SWEEPS)
    target = np.where(affinities.community[:, 0] == NONE, home, affinities.community[:, 0])

    noise = edge_rates(profile.inside, profile.volume)[1] / strength
    density = np.maximum(profile.inside / np.square(profile.volume), noise)[target]
    # An edge between two nodes that both move is seen from both ends.
    links = inside_weight(graph, target)
    links -= inside_weight(graph, np.where(loose, target, NONE).astype(np.int32)) / 2
    worth_there = (
        links * np.log(density / noise)
        - graph.strength * profile.volume[target] * (density - noise)
        + np.log(profile.size[target] / len(home))
    )
    worth = explained(profile, noise) - naming_cost(profile.size, len(home)) - DENSITY_COST
    given_up = np.bincount(home, loose * worth_there) > worth
    return renumbered(np.where(loose & given_up[home], target, home))
