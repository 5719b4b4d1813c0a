"""Bringing a partition into line with the user's seeds.

A seed is often a node whose edges say little, so the community that it happens to lie in proves
nothing. Only *firm* seeds, which plainly belong where they lie, may join or divide communities.
"""

import numpy as np

from stream_comm.cover.partition import inner_graph, label_count
from stream_comm.cover.rows import Rows
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.task import Task
from stream_comm.graph.adjacency import Adjacency
from stream_comm.kernels.louvain import penalty_of
from stream_comm.kernels.propagation import propagate
from stream_comm.kernels.walks import new_ranked, walk
from stream_comm.model import thresholds
from stream_comm.model.estimates import Estimates
from stream_comm.model.matching import Overlaps, overlaps_of
from stream_comm.support.arrays import NONE, Array, offsets_of, rows_of


def follow_seeds(task: Task, partition: Partition, estimates: Estimates) -> Partition:
    """Community i is then that of label i."""
    home = _labelled(task.graph, partition.home, task.seeds)
    order = np.flatnonzero(task.free & ~task.pinned)
    penalty = penalty_of(task.graph, estimates.resolution)
    return Partition(task.graph, propagate(task.graph, home, order, penalty))


def _labelled(graph: Adjacency, home: Array, seeds: Rows) -> Array:
    """A partition whose first communities are those of the labels, with the seeds in them.

    A label takes the communities where it has firm seeds, or else the free one to which its seeds
    have most weight. Where several labels need one community, walks from their seeds divide it.
    """
    labels, count = label_count(seeds.community), label_count(home)
    firm = _is_firm(_links(graph, home, seeds.node), home, seeds)
    claims = overlaps_of(seeds.community[firm], home[seeds.node[firm]])
    label_of = np.full(count, NONE)
    strongest = claims.largest_of(claims.new)
    label_of[claims.new[strongest]] = claims.old[strongest]
    needs = claims.largest_of(claims.old)
    needs = needs[~np.isin(claims.old[needs], label_of)]
    contested = np.isin(home, claims.new[needs])

    unplaced = seeds.where(~np.isin(seeds.community, claims.old))
    wishes = _wishes(graph, home, unplaced)
    matched = _best_matching(rows_of(wishes, label_of[wishes.new] == NONE), labels, count)
    label_of = np.where(label_of == NONE, matched, label_of)
    number = np.where(label_of == NONE, labels + np.arange(count), label_of)
    labelled = number.astype(np.int32)[home]

    labelled[seeds.node[seeds.is_home]] = seeds.home
    contested[seeds.node] = False
    if contested.any():
        sources = seeds.node[firm]
        affinities = new_ranked(len(home), thresholds.WALK_AFFINITIES)
        affinities.community[sources, 0], affinities.value[sources, 0] = labelled[sources], 1
        walk(
            inner_graph(graph, home), affinities, np.flatnonzero(contested), thresholds.SEED_SWEEPS
        )
        reached = contested & (affinities.community[:, 0] != NONE)
        labelled[reached] = affinities.community[reached, 0]
    return labelled


def _best_matching(wishes: Overlaps, labels: int, count: int) -> Array:
    """For each community its label or NONE, with the most weight in all and few labels left over.

    One that is left over gets a community of only its seeds, which is nearly always wrong.
    """
    from scipy.sparse import csr_array, eye_array, hstack
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    worth = wishes.shared + float(thresholds.LABEL_WORTH)
    gain = csr_array((worth, (wishes.old, wishes.new)), (labels, count))
    choices = hstack((gain, eye_array(labels) * 1e-9), format="csr")  # each may be left over
    label, community = min_weight_full_bipartite_matching(choices, maximize=True)
    matched = np.full(count + labels, NONE)
    matched[community] = label
    return matched[:count]


def _wishes(graph: Adjacency, home: Array, seeds: Rows) -> Overlaps:
    """The weight from each label's seeds to each community, by one step or by two.

    A neighbour that is in the label's community may have its home in another.
    """
    seed, arc = _arcs(graph, seeds.node, len(graph.neighbors))
    label, near, weight = seeds.community[seed], graph.neighbors[arc], graph.weights[arc]
    first, second = _arcs(graph, near, thresholds.PLACEMENT_NEIGHBORS)
    onward = weight[first] * graph.weights[second] / graph.strength[near[first]]
    ends = np.concatenate((near, graph.neighbors[second]))
    return overlaps_of(np.append(label, label[first]), home[ends], np.append(weight, onward))


def _links(graph: Adjacency, home: Array, nodes: Array) -> Overlaps:
    """The weight between each of these nodes, by its index, and each community."""
    index, arc = _arcs(graph, nodes, len(graph.neighbors))
    return overlaps_of(index, home[graph.neighbors[arc]], graph.weights[arc])


def _arcs(graph: Adjacency, nodes: Array, most: int) -> tuple[Array, Array]:
    """Up to so many arcs of each of these nodes: the node's index, and the arc."""
    degree = np.minimum(graph.degree[nodes], most)
    arcs = np.repeat(graph.start[nodes] - offsets_of(degree)[:-1], degree) + np.arange(degree.sum())
    return np.repeat(np.arange(len(nodes)), degree), arcs


def _is_firm(links: Overlaps, home: Array, seeds: Rows) -> Array:
    is_inside = links.new == home[seeds.node[links.old]]
    inside = np.bincount(links.old, links.shared * is_inside)
    elsewhere = np.zeros(len(inside))
    np.maximum.at(elsewhere, links.old, links.shared * ~is_inside)
    has_one_label = np.bincount(seeds.node)[seeds.node] == 1
    return has_one_label & (inside >= thresholds.FIRM_RATIO * elsewhere)
