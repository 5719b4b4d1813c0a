"""Bringing a partition into line with the user's seeds.

A seed is often a node whose edges say little, so the community that it happens to lie in proves
nothing. Only *firm* seeds, which have one label and far more weight into their home than into any
other, may join or divide communities.
"""

import numpy as np

from stream_comm.cover.partition import as_cover, label_count
from stream_comm.cover.rows import Rows
from stream_comm.cover.within import Inside, within
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.task import Task
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import in_ranges
from stream_comm.kernels.louvain import penalty_of
from stream_comm.kernels.rounds import propagate_in_shares
from stream_comm.kernels.walks import new_ranked, walk
from stream_comm.model import budgets, thresholds
from stream_comm.model.estimates import Estimates
from stream_comm.model.matching import Overlaps, overlaps_of
from stream_comm.support.arrays import (
    NONE,
    Bools,
    Float32s,
    Float64s,
    Int32s,
    Int64s,
    offsets_of,
    rows_of,
)
from stream_comm.support.sums import counted

_Arcs = tuple[Int64s, Int32s, Float32s]


def follow_seeds(task: Task, partition: Partition, estimates: Estimates) -> Partition:
    """Give each label a community, and let the other nodes adjust. Label i gets community i."""
    home = _labelled(task.graph, partition.home, task.seeds)
    order = np.flatnonzero(task.free & ~task.pinned)
    penalty = penalty_of(task.graph, estimates.resolution)
    return Partition(task.graph, propagate_in_shares(task.graph, home, order, penalty))


def _labelled(graph: Adjacency, home: Int32s, seeds: Rows) -> Int32s:
    """Return homes whose first communities are those of the labels, with the seeds in them.

    A label takes the communities where it has firm seeds, or else the free one to which its seeds
    have most weight. Where several labels need one community, walks from their seeds divide it.
    """
    labels, count = label_count(seeds.community), label_count(home)
    firm = _is_firm(_links(graph, home, seeds.node), home, seeds)
    # In these overlaps, `old` is a label and `new` a community. A community goes to the label with
    # most firm seeds in it. It is contested if it is also the best of a label that got none.
    claims = overlaps_of(seeds.community[firm], home[seeds.node[firm]])
    label_of = np.full(count, NONE)
    strongest = claims.largest_of(claims.new)
    label_of[claims.new[strongest]] = claims.old[strongest]
    needs = claims.largest_of(claims.old)
    needs = needs[~np.isin(claims.old[needs], label_of)]
    contested = np.isin(home, claims.new[needs])

    # The labels with no firm seed share out the communities that are left.
    unplaced = seeds.where(~np.isin(seeds.community, claims.old))
    wishes = _wishes(graph, home, unplaced)
    matched = _best_matching(rows_of(wishes, label_of[wishes.new] == NONE), labels, count)
    label_of = np.where(label_of == NONE, matched, label_of)
    number = np.where(label_of == NONE, labels + np.arange(count), label_of)
    labelled = number.astype(np.int32)[home]

    labelled[seeds.node[seeds.is_home]] = seeds.home
    contested[seeds.node] = False
    if contested.any():
        is_source = counted(seeds.node[firm], len(home)) > 0
        rows = as_cover(home).where(np.isin(home, claims.new[needs]))
        columns = graph.strength, labelled, is_source, contested
        for row, reached in within(graph, rows, _walked, *columns):
            labelled[rows.node[row]] = reached
    return labelled


def _walked(
    inside: Inside, strength: Float64s, labelled: Int32s, is_source: Bools, contested: Bools
) -> Int32s:
    """Give each contested member the label at which most of its walks end, if any ends."""
    members = inside.node
    labelled, is_source, contested = labelled[members], is_source[members], contested[members]
    inner = inside.graph._replace(strength=strength[inside.node])
    affinities = new_ranked(len(labelled), budgets.WALK_AFFINITIES)
    affinities.community[is_source, 0], affinities.value[is_source, 0] = labelled[is_source], 1
    walk(inner, affinities, np.flatnonzero(contested), budgets.SEED_SWEEPS)
    best = affinities.community[:, 0]
    return np.where(contested & (best != NONE), best, labelled)


def _best_matching(wishes: Overlaps, labels: int, count: int) -> Int64s:
    """Match labels to communities for the most weight. Returns the label of each, or NONE.

    Few labels are left over, since such a one gets a community of only its seeds, which is nearly
    always wrong.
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


def _wishes(graph: Adjacency, home: Int32s, seeds: Rows) -> Overlaps:
    """Return the weight from each label's seeds to each community, by one step or by two.

    The second step is there because a neighbour in the label's community may have its home in
    another.
    """
    seed, near, weight = _arcs(graph, seeds.node, len(home))
    first, far, onward = _arcs(graph, near, budgets.PLACEMENT_NEIGHBORS)
    onward = weight[first] * onward / graph.strength[near[first]]
    label, ends = seeds.community[seed], np.concatenate((near, far))
    return overlaps_of(np.append(label, label[first]), home[ends], np.append(weight, onward))


def _links(graph: Adjacency, home: Int32s, nodes: Int32s) -> Overlaps:
    """Return the weight between each of these nodes, by its index, and each community."""
    index, neighbor, weight = _arcs(graph, nodes, len(home))
    return overlaps_of(index, home[neighbor], weight)


def _arcs(graph: Adjacency, nodes: Int32s, most: int) -> _Arcs:
    """Return up to `most` arcs of each of these nodes: its index, the neighbour and the weight."""
    columns = zip(*in_ranges(graph, _own_arcs, nodes, most), strict=True)
    index, neighbor, weight = map(np.concatenate, columns)
    return index, neighbor, weight


def _own_arcs(graph: Adjacency, share: slice, nodes: Int32s, most: int) -> _Arcs:
    """Do the work of `_arcs` for the nodes in one share of the graph."""
    index = np.flatnonzero((share.start <= nodes) & (nodes < share.stop))
    degree, start = np.minimum(graph.degree[nodes[index]], most), graph.start[nodes[index]]
    arcs = np.repeat(start - offsets_of(degree)[:-1], degree) + np.arange(degree.sum())
    return np.repeat(index, degree), graph.neighbors[arcs], graph.weights[arcs]


def _is_firm(links: Overlaps, home: Int32s, seeds: Rows) -> Bools:
    """For each seed, whether it is firm. `links` are its weights into each community."""
    is_inside = links.new == home[seeds.node[links.old]]
    inside = np.bincount(links.old, links.shared * is_inside)
    elsewhere = np.zeros(len(inside))
    np.maximum.at(elsewhere, links.old, links.shared * ~is_inside)
    has_one_label = np.bincount(seeds.node)[seeds.node] == 1
    return has_one_label & (inside >= thresholds.FIRM_RATIO * elsewhere)
