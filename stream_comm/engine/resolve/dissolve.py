"""Dissolving fragments, by seeded random walks.

A few nodes that chance has tied together hold each other in place, though each belongs to another
community. No single move and no merge frees them. So the members of clear communities become seeds,
the walks say where everyone else would go, and a fragment is given up if that describes it better.
"""

import numpy as np

from stream_comm.cover.partition import inside_weight
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.task import Task
from stream_comm.kernels.walks import new_ranked, walk_in_shares
from stream_comm.model import budgets, thresholds
from stream_comm.model.description_length import (
    Hints,
    is_clear,
    naming_cost,
    nats_saved_inside,
)
from stream_comm.model.estimates import Estimates
from stream_comm.model.resolution import edge_rates
from stream_comm.support.arrays import NONE
from stream_comm.support.sums import summed


def dissolve(task: Task, partition: Partition, estimates: Estimates) -> Partition:
    """Hand the members of each unclear community to others, if that shortens the description."""
    graph, home, profile = task.graph, partition.home, partition.profile
    strength = float(graph.strength.sum())
    clear = is_clear(profile, strength, len(home), Hints(estimates.confirmed))
    loose = task.free & ~clear[home]
    if not 0 < loose.sum() < thresholds.MOST_DISSOLVED * len(home):
        return partition
    # Each loose node gets a target: the clear community in which most of its walks end.
    affinities = new_ranked(len(home), budgets.WALK_AFFINITIES)
    affinities.community[~loose, 0], affinities.value[~loose, 0] = home[~loose], 1
    walk_in_shares(graph, affinities, loose, budgets.DISSOLVE_SWEEPS)
    target = np.where(affinities.community[:, 0] == NONE, home, affinities.community[:, 0])

    # An edge between two nodes that both move is seen from both ends.
    among_loose = inside_weight(graph, np.where(loose, target, np.int32(NONE)), loose)
    links = inside_weight(graph, target, loose) - among_loose / 2
    noise, there = edge_rates(profile)[1] / strength, target[loose]
    density = np.maximum(profile.inside / np.square(profile.volume), noise)
    worth_there = (
        links * np.log(density / noise)[there]
        - graph.strength[loose] * (profile.volume * (density - noise))[there]
        + np.log(profile.size / len(home))[there]
    )
    # Compare what its members would save at their targets with what each fragment saves now.
    worth = (
        nats_saved_inside(profile, noise)
        - naming_cost(profile.size, len(home))
        - thresholds.DENSITY_COST
    )
    given_up = summed(home[loose], worth_there, len(worth)) > worth
    return partition.changed_to(np.where(loose & given_up[home], target, home))
