"""The levels between re-solves: a node that arrives or moves takes the leaf of its neighbours."""

from typing import NamedTuple

import numpy as np

from stream_comm.engine.levels.hierarchy import Hierarchy, flat_hierarchy
from stream_comm.engine.live.communities import Communities
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.store import Store
from stream_comm.graph.table import mix
from stream_comm.support.arrays import (
    NONE,
    Array,
    Bools,
    Int32s,
    Int64s,
    Ints,
    fitted_array,
    places_in,
    resized,
    roomy,
    starts_run,
)
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally


class _Leaves(NamedTuple):
    """What the kernel keeps beside the hierarchy. All of it follows from that and the cover."""

    used: Int64s  # int64, one number: the rows of `paths` in use
    size: Int64s  # for each leaf: its published members
    of_slot: Int32s  # int32, for each slot: the first leaf of its community, if that has any
    published: Int64s  # int64, for each node: a hash of its last path; 0 if it had none


class LiveLevels:
    """Keeps every level nested around the homes, at a cost that follows the nodes that moved."""

    def __init__(self) -> None:
        self._all = flat_hierarchy(0)
        self._leaves = _Leaves(
            *(np.zeros(n, kind) for n, kind in ((1, "i8"), (0, "i8"), (0, "i4"), (0, "i8")))
        )
        self._tally = new_tally(0)

    def hierarchy(self, nodes: Ints | slice) -> Hierarchy:
        """Of these nodes. The rows of its paths never change."""
        leaf, paths, finer = self._all
        return Hierarchy(leaf[nodes], paths[: self._leaves.used[0]], finer)

    def counts(self) -> dict[int, int]:
        """The communities at each level."""
        if len(self._all.numbers) == 1:  # so that each leaf is a community
            return {0: int(np.count_nonzero(self._leaves.size))}
        paths = np.compress(self._leaves.size > 0, self._all.paths, axis=0)
        counts = (int(starts_run(np.sort(ids)).sum()) for ids in paths.T)  # `unique` is slower
        return dict(zip(self._all.numbers, counts, strict=True))

    def follow(self, store: Store, communities: Communities, nodes: Ints) -> Int32s:
        """Place these nodes, whose communities all have ids. Returns those with a new record."""
        self._make_room(communities, min(len(nodes), len(communities.slots)))
        nodes, changed = nodes.astype(np.int32, copy=False), np.empty(len(nodes), np.int32)
        state, count = (communities, self._all, self._leaves, self._tally), 0
        for edges, run in store.reading(nodes, self._needs_arcs(communities, nodes)):
            count += _follow(edges.graph, *state, run, changed[count:])
        return changed[:count]

    def replace(self, communities: Communities, new: Hierarchy) -> None:
        """Every node must then be followed."""
        published = resized(self._leaves.published, len(new.leaf))
        size = np.bincount(
            new.leaf[(published != 0) & (new.leaf != NONE)], minlength=len(new.paths)
        )
        ids, first = np.unique(new.paths[:, new.finer], return_index=True)
        of_slot = np.append(first, 0)[places_in(ids, communities.slots["id"])].astype(np.int32)
        self._all, self._leaves = new, _Leaves(np.array([len(size)]), size, of_slot, published)
        self._make_room(communities, 0)

    def renumber(self, nodes: Array) -> None:
        """These nodes now have the numbers from 0."""
        self._all = self._all._replace(leaf=self._all.leaf[nodes])
        self._leaves = self._leaves._replace(published=self._leaves.published[nodes])

    def _needs_arcs(self, communities: Communities, nodes: Int32s) -> Bools:
        """Those whose leaf is not in their home, if a home has several to choose from."""
        leaf, paths, finer = self._all
        if not finer:
            return np.zeros(len(nodes), bool)
        home = communities.slots["id"][communities.cover.home[nodes]]
        return (leaf[nodes] == NONE) | (paths[leaf[nodes], finer] != home)

    def _make_room(self, communities: Communities, new_leaves: int) -> None:
        (leaf, paths, finer), (used, size, of_slot, published) = self._all, self._leaves
        nodes, rows = len(communities.cover.home), int(used[0]) + new_leaves
        if len(leaf) != nodes:
            leaf, published = resized(leaf, nodes, NONE), resized(published, nodes)
        if len(paths) < rows:
            paths, size = resized(paths, roomy(rows)), resized(size, roomy(rows))
        if len(self._tally.total) != len(paths):
            self._tally = new_tally(len(paths))
        of_slot = fitted_array(of_slot, len(communities.slots))
        self._all = Hierarchy(leaf, paths, finer)
        self._leaves = _Leaves(used, size, of_slot, published)


@kernel
def _follow(
    graph: Adjacency,
    communities: Communities,
    levels: Hierarchy,
    leaves: _Leaves,
    tally: Tally,
    nodes: Int32s,
    changed: Int32s,
) -> int:
    count = 0
    for node in nodes:
        leaf, slot = levels.leaf[node], communities.cover.home[node]
        if leaves.published[node] and leaf != NONE:
            leaves.size[leaf] -= 1
        if slot == NONE:
            leaf = NONE
        elif leaf == NONE or levels.paths[leaf, levels.finer] != communities.slots[slot].id:
            leaf = _place(graph, communities, levels, leaves, tally, node)
        levels.leaf[node], record = leaf, 0
        if leaf != NONE and communities.marks.present[node]:
            leaves.size[leaf] += 1
            for column, id_ in enumerate(levels.paths[leaf]):
                record += mix(16 * id_ + column - levels.finer)
        if record != leaves.published[node]:
            leaves.published[node], changed[count] = record, node
            count += 1
    return count


@inline
def _place(
    graph: Adjacency,
    communities: Communities,
    levels: Hierarchy,
    leaves: _Leaves,
    tally: Tally,
    node: int,
) -> int:
    """The leaf of its home where it has most weight. A new home gets a leaf, in its old groups."""
    slot = communities.cover.home[node]
    home, best = communities.slots[slot].id, leaves.of_slot[slot]
    if best < leaves.used[0] and levels.paths[best, levels.finer] == home:
        clear(tally)
        for arc in arcs(graph, node) if levels.finer else range(0):
            leaf = levels.leaf[graph.neighbors[arc]]
            if leaf != NONE and levels.paths[leaf, levels.finer] == home:
                add(tally, leaf, graph.weights[arc])
                best = leaf if tally.total[leaf] > tally.total[best] else best
        return best

    best = leaves.of_slot[slot] = leaves.used[0]
    leaves.used[0] += 1
    path, old = levels.paths[best], levels.leaf[node]
    for column in range(len(path)):
        if column == levels.finer:
            path[column] = home
        elif column > levels.finer and old != NONE:
            path[column] = levels.paths[old, column]
        else:
            path[column] = communities.counts[0].next_id
            communities.counts[0].next_id += 1
    return best
