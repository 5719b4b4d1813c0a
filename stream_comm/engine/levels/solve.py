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
    """The column of the homes has the communities of `rows`. A new community has an id below 0.

    With no `search`, the levels that there are keep all they can, and no other is looked for.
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
    moves = overlaps_of(before.leaf, leaf)
    old_below, _, old_above = np.split(before.paths, [before.finer, before.finer + 1], axis=1)
    below = _with_ids([parents(leaf, it) for it in finer], old_below[:, ::-1], moves)
    above = _with_ids([parents(leaf, it) for it in coarser], old_above, moves)
    paths = np.column_stack([*below[::-1], parents(leaf, rows.home), *above]).astype(np.int64)
    # Each level numbered its new communities from -1.
    paths = np.where(paths < 0, paths * paths.shape[1] - np.arange(paths.shape[1]), paths)
    return Hierarchy(leaf, paths, len(finer))


def _with_ids(levels: list[Int32s], old_paths: Int64s, moves: Overlaps) -> list[Int64s]:
    """The ids of each leaf. A level carries on the old one most like it, whatever their numbers."""
    old = [np.unique(column, return_inverse=True) for column in old_paths.T]
    overlaps = [
        [overlaps_of(labels[moves.old], new[moves.new], moves.shared) for _, labels in old]
        for new in levels
    ]
    likeness = [[*map(_likeness, row), *[0.0] * len(levels)] for row in overlaps]
    pairing = max(
        permutations(range(max(len(old), len(levels))), len(levels)),
        key=lambda chosen: sum(row[one] for row, one in zip(likeness, chosen, strict=True)),
    )
    result = []
    for new, row, one in zip(levels, overlaps, pairing, strict=True):
        ids = -1 - np.arange(label_count(new))
        if one < len(old):
            predecessor = match(row[one], len(ids))
            ids = np.where(predecessor == NONE, ids, old[one][0][predecessor])
        result.append(ids[new])
    return result


def _likeness(overlaps: Overlaps) -> float:
    """Over all nodes, the Jaccard index of the old community and the new."""
    old, new, shared = overlaps
    either = np.bincount(old, shared)[old] + np.bincount(new, shared)[new] - shared
    return float((shared * shared / either).sum())
