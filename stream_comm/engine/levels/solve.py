"""A re-solve's work on the levels: find them around the new homes, and pass the ids on."""

from itertools import permutations

import numpy as np

from stream_comm.cover.partition import label_count, parents, renumbered
from stream_comm.cover.rows import Rows
from stream_comm.engine.levels.coarser import coarser_levels
from stream_comm.engine.levels.finer import finer_levels
from stream_comm.engine.levels.hierarchy import Hierarchy, flat_hierarchy
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model.matching import Overlaps, match, overlaps_of
from stream_comm.support.arrays import NONE, Bools, Int32s, Int64s
from stream_comm.support.sums import counted


def solve_levels(
    graph: Adjacency, rows: Rows, before: Hierarchy, search: bool, is_target: Bools
) -> Hierarchy:
    """Return the levels around the homes in `rows`, with ids passed on from the levels `before`.

    Level 0 holds the community numbers of `rows`, and not ids. At the other levels, a new community
    has a provisional id below 0. With no `search`, the old levels are only fitted to the new homes.
    """
    if not len(rows.node):
        return flat_hierarchy(0)
    old_finer, old_coarser = range(-1, -before.finer - 1, -1), range(1, before.numbers.stop)
    home, overlapping = renumbered(rows.home), counted(rows.node) > 1
    finer = finer_levels(graph, home, [*map(before.labels_at, old_finer)], search, is_target)
    coarser = coarser_levels(
        graph, home, overlapping, [*map(before.labels_at, old_coarser)], search
    )

    leaf = finer[-1] if finer else home
    leaf_overlaps = overlaps_of(before.leaf, leaf)
    old_below, _, old_above = np.split(before.paths, [before.finer, before.finer + 1], axis=1)
    below = _with_ids([parents(leaf, level) for level in finer], old_below[:, ::-1], leaf_overlaps)
    above = _with_ids([parents(leaf, level) for level in coarser], old_above, leaf_overlaps)
    paths = np.column_stack([*below[::-1], parents(leaf, rows.home), *above]).astype(np.int64)
    # Each level numbered its new communities from -1, so make those ids differ between levels.
    paths = np.where(paths < 0, paths * paths.shape[1] - np.arange(paths.shape[1]), paths)
    return Hierarchy(leaf, paths, len(finer))


def _with_ids(levels: list[Int32s], old_paths: Int64s, leaf_overlaps: Overlaps) -> list[Int64s]:
    """For each level, return the id of each leaf's community. New communities get -1, -2, ...

    `levels` has each new leaf's label at each level, and `old_paths` each old leaf's ids. A level
    takes its ids from the old level that is most like it, whatever their numbers.
    """
    old_levels = [np.unique(column, return_inverse=True) for column in old_paths.T]
    old_leaf, new_leaf, shared = leaf_overlaps
    overlaps = [  # of each new level with each old one
        [overlaps_of(old[old_leaf], new[new_leaf], shared) for _, old in old_levels]
        for new in levels
    ]

    # Try each pairing of new levels with old ones. An index past the old ones means no partner.
    likeness = [[*map(_likeness, row), *[0.0] * len(levels)] for row in overlaps]
    pairing = max(
        permutations(range(max(len(old_levels), len(levels))), len(levels)),
        key=lambda partners: sum(row[old] for row, old in zip(likeness, partners, strict=True)),
    )

    ids_of_leaves = []
    for labels, row, partner in zip(levels, overlaps, pairing, strict=True):
        ids = -1 - np.arange(label_count(labels))
        if partner < len(old_levels):
            old_ids, _ = old_levels[partner]
            predecessor = match(row[partner], len(ids))
            ids = np.where(predecessor == NONE, ids, old_ids[predecessor])
        ids_of_leaves.append(ids[labels])
    return ids_of_leaves


def _likeness(overlaps: Overlaps) -> float:
    """Return the Jaccard index of a node's old and new community, summed over all nodes."""
    old, new, shared = overlaps
    union = np.bincount(old, shared)[old] + np.bincount(new, shared)[new] - shared
    return float((shared * shared / union).sum())
