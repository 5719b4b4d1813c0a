"""The levels between re-solves: a node that arrives or moves joins the leaf of its neighbours.

`levels/hierarchy.py` explains leaves and paths.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.engine.levels.hierarchy import Hierarchy, flat_hierarchy
from stream_comm.engine.live.communities import Communities
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.store import Store
from stream_comm.graph.table import mix
from stream_comm.support.arrays import (
    NONE,
    Bools,
    Int32s,
    Int64s,
    Ints,
    capacity_for,
    fitted_array,
    indexes_in,
    resized,
    starts_run,
)
from stream_comm.support.compiled import inline, kernel, prefetch
from stream_comm.support.tally import Tally, add, clear, new_tally

_AHEAD = 8  # how many nodes ahead to prefetch


class _Leaves(NamedTuple):
    """The kernel's bookkeeping beside the hierarchy. It follows from that and from the cover."""

    used: Int64s  # one number: the rows of `paths` in use
    size: Int64s  # for each leaf: the number of its published members
    of_slot: Int32s  # for each slot: its community's first leaf. Arbitrary if it has none yet
    published: Int64s  # for each node: a hash of its last published path; 0 if it had none


class LiveLevels:
    """Keeps every level nested around the homes, at a cost that follows the nodes that moved."""

    def __init__(self) -> None:
        self._hierarchy = flat_hierarchy(0)
        self._leaves = _Leaves(
            np.zeros(1, "i8"), np.zeros(0, "i8"), np.zeros(0, "i4"), np.zeros(0, "i8")
        )
        self._tally = new_tally(0)

    def hierarchy(self, nodes: Ints | slice) -> Hierarchy:
        """Return the hierarchy of these nodes. Its `paths` is a view, whose rows never change."""
        leaf, paths, finer = self._hierarchy
        return Hierarchy(leaf[nodes], paths[: self._leaves.used[0]], finer)

    def counts(self) -> dict[int, int]:
        """Return the number of communities at each level."""
        if len(self._hierarchy.numbers) == 1:  # so that each leaf is a community
            return {0: int(np.count_nonzero(self._leaves.size))}
        paths = np.compress(self._leaves.size > 0, self._hierarchy.paths, axis=0)
        counts = (int(starts_run(np.sort(ids)).sum()) for ids in paths.T)  # `unique` is slower
        return dict(zip(self._hierarchy.numbers, counts, strict=True))

    def follow(self, store: Store, communities: Communities, nodes: Ints) -> Int32s:
        """Give each of these nodes a leaf in its home, which must have an id already.

        Return the nodes whose path differs from the one last published. They now count as
        published.
        """
        self._make_room(communities, min(len(nodes), len(communities.slots)))
        nodes, changed = nodes.astype(np.int32, copy=False), np.empty(len(nodes), np.int32)
        state, count = (communities, self._hierarchy, self._leaves, self._tally), 0
        for edges, run in store.reading(nodes, self._needs_arcs(communities, nodes)):
            count += _follow_homes(edges.graph, *state, run, changed[count:])
        return changed[:count]

    def replace(self, communities: Communities, new: Hierarchy) -> None:
        """Start again from a new hierarchy. The caller must then `follow` every node."""
        published = resized(self._leaves.published, len(new.leaf))
        is_counted = (published != 0) & (new.leaf != NONE)
        size = np.bincount(new.leaf[is_counted], minlength=len(new.paths))
        home_ids, first_leaf = np.unique(new.paths[:, new.finer], return_index=True)
        place_of_slot = indexes_in(home_ids, communities.slots["id"])
        of_slot = np.append(first_leaf, 0)[place_of_slot].astype(np.int32)  # 0 for NONE
        self._hierarchy, self._leaves = (
            new,
            _Leaves(np.array([len(size)]), size, of_slot, published),
        )
        self._make_room(communities, 0)

    def renumber(self, nodes: Ints) -> None:
        """Follow a renumbering of the graph, in which `nodes[i]` has become node i."""
        self._hierarchy = self._hierarchy._replace(leaf=self._hierarchy.leaf[nodes])
        self._leaves = self._leaves._replace(published=self._leaves.published[nodes])

    def _needs_arcs(self, communities: Communities, nodes: Int32s) -> Bools:
        """For each node, whether its arcs must be read to choose a leaf.

        They must if there are finer levels, and the node has no leaf inside its home.
        """
        leaf, paths, finer = self._hierarchy
        if not finer:
            return np.zeros(len(nodes), bool)
        home = communities.slots["id"][communities.cover.home[nodes]]
        return (leaf[nodes] == NONE) | (paths[leaf[nodes], finer] != home)

    def _make_room(self, communities: Communities, new_leaves: int) -> None:
        (leaf, paths, finer), (used, size, of_slot, published) = self._hierarchy, self._leaves
        nodes, rows = len(communities.cover.home), int(used[0]) + new_leaves
        if len(leaf) != nodes:
            leaf, published = resized(leaf, nodes, NONE), resized(published, nodes)
        if len(paths) < rows:
            paths, size = resized(paths, capacity_for(rows)), resized(size, capacity_for(rows))
        if len(self._tally.total) != len(paths):
            self._tally = new_tally(len(paths))
        of_slot = fitted_array(of_slot, len(communities.slots))
        self._hierarchy = Hierarchy(leaf, paths, finer)
        self._leaves = _Leaves(used, size, of_slot, published)


@kernel
def _follow_homes(
    graph: Adjacency,
    communities: Communities,
    levels: Hierarchy,
    leaves: _Leaves,
    tally: Tally,
    nodes: Int32s,
    changed: Int32s,
) -> int:
    """Do the work of `LiveLevels.follow`. Write its result to `changed`, and return the count."""
    count = 0
    for index, node in enumerate(nodes):
        soon = nodes[min(index + _AHEAD, len(nodes) - 1)]
        prefetch(levels.leaf, soon)
        prefetch(leaves.published, soon)
        leaf, slot = levels.leaf[node], communities.cover.home[node]
        if leaves.published[node] and leaf != NONE:
            leaves.size[leaf] -= 1
        if slot == NONE:
            leaf = NONE
        elif leaf == NONE or levels.paths[leaf, levels.finer] != communities.slots[slot].id:
            leaf = _choose_leaf(graph, communities, levels, leaves, tally, node)
        levels.leaf[node], path_hash = leaf, 0
        if leaf != NONE and communities.marks.present[node]:
            leaves.size[leaf] += 1
            for column, id_ in enumerate(levels.paths[leaf]):
                path_hash += mix(16 * id_ + column - levels.finer)
        if path_hash != leaves.published[node]:
            leaves.published[node], changed[count] = path_hash, node
            count += 1
    return count


@inline
def _choose_leaf(
    graph: Adjacency,
    communities: Communities,
    levels: Hierarchy,
    leaves: _Leaves,
    tally: Tally,
    node: int,
) -> int:
    """Return the leaf of the node's home in which the node has most weight.

    A home with no leaf yet gets a new one. That has new ids at the finer levels, and at the coarser
    levels it stays in the node's old groups, if there were any.
    """
    slot = communities.cover.home[node]
    home, best = communities.slots[slot].id, leaves.of_slot[slot]
    home_has_leaf = best < leaves.used[0] and levels.paths[best, levels.finer] == home
    if home_has_leaf:
        clear(tally)
        for arc in arcs(graph, node) if levels.finer else range(0):
            leaf = levels.leaf[graph.neighbors[arc]]
            if leaf != NONE and levels.paths[leaf, levels.finer] == home:
                add(tally, leaf, graph.weights[arc])
                best = leaf if tally.total[leaf] > tally.total[best] else best
        return best

    best = leaves.of_slot[slot] = leaves.used[0]
    leaves.used[0] += 1
    path, old_leaf = levels.paths[best], levels.leaf[node]
    for column in range(len(path)):
        if column == levels.finer:
            path[column] = home
        elif column > levels.finer and old_leaf != NONE:
            path[column] = levels.paths[old_leaf, column]
        else:
            path[column] = communities.counts[0].next_id
            communities.counts[0].next_id += 1
    return best
