"""Dissolving fragments, by seeded random walks.

A few nodes that chance has tied together hold each other in place, though each belongs to another
community. No single move and no merge frees them. So the members of clear communities become seeds,
the walks say where everyone else would go, and a fragment is given up if that describes it better.
"""

import numpy as np

from stream_comm.cover.partition import inside_weight, renumbered
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.task import Task
from stream_comm.kernels.walks import new_ranked, walk
from stream_comm.model import thresholds
from stream_comm.model.description_length import (
    explained,
    is_clear,
    naming_cost,
)
from stream_comm.model.resolution import edge_rates
from stream_comm.support.arrays import NONE


def dissolve(task: Task, partition: Partition) -> Partition:
    graph, home, profile = task.graph, partition.home, partition.profile
    strength = float(graph.strength.sum())
    clear = is_clear(profile, strength, len(home))
    loose = task.free & ~clear[home]
    if not 0 < loose.sum() < thresholds.MOST_DISSOLVED * len(home):
        return partition
    affinities = new_ranked(len(home), thresholds.WALK_AFFINITIES)
    affinities.community[~loose, 0], affinities.value[~loose, 0] = home[~loose], 1
    walk(graph, affinities, np.flatnonzero(loose), thresholds.DISSOLVE_SWEEPS)
    target = np.where(affinities.community[:, 0] == NONE, home, affinities.community[:, 0])

    noise = edge_rates(profile)[1] / strength
    density = np.maximum(profile.inside / np.square(profile.volume), noise)[target]
    # An edge between two nodes that both move is seen from both ends.
    links = inside_weight(graph, target)
    links -= inside_weight(graph, np.where(loose, target, NONE).astype(np.int32)) / 2
    worth_there = (
        links * np.log(density / noise)
        - graph.strength * profile.volume[target] * (density - noise)
        + np.log(profile.size[target] / len(home))
    )
    worth = (
        explained(profile, noise) - naming_cost(profile.size, len(home)) - thresholds.DENSITY_COST
    )
    given_up = np.bincount(home, loose * worth_there) > worth
    return Partition(graph, renumbered(np.where(loose & given_up[home], target, home)))
