"""Exactly as many communities as the user asks for, with `--communities`.

A partition with too few is cut by Leiden at ever higher resolutions. One with too many is merged,
always where modularity loses least. Each of the graph's small separate pieces is one community, and
does not count. No community spans two pieces, so a graph with more large pieces has more.
"""

from collections.abc import Iterator

import numpy as np

from stream_comm.cover.aggregation import aggregate
from stream_comm.cover.partition import as_cover, connected_parts, label_count, parents
from stream_comm.cover.rows import Rows
from stream_comm.cover.within import connected_within
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.rivals import (
    LADDER_RATIO,
    LADDER_STEPS,
    is_alike,
    is_worth_its_moves,
    leiden_ladder,
    leiden_passes,
)
from stream_comm.engine.resolve.task import Task
from stream_comm.graph.adjacency import Adjacency, from_edges
from stream_comm.graph.shares import fetched
from stream_comm.kernels.k_means import k_means
from stream_comm.kernels.spectrum import WIDTH, spectrum_of
from stream_comm.model import budgets, thresholds
from stream_comm.model.estimates import Estimates
from stream_comm.support.arrays import Bools, Int32s, Int64s
from stream_comm.support.sums import counted, summed

_PACE = 8  # one in so many of the merges that remain are made at a time


def smallest_counted(nodes: int, count: int) -> float:
    """Return the nodes that a separate piece must have to be one of the `count` communities."""
    return nodes * thresholds.SMALL_PIECE / max(count, 10)  # a hundredth is always enough


def count_of(task: Task, home: Int32s) -> int:
    """Return how many of the communities count, up to the number that the user asked for."""
    return min(_merges(task, home, 1.0, np.zeros(label_count(home), bool))[1], task.count)


def fit_count(task: Task, partition: Partition, resolution: float = 1.0) -> Partition:
    """Cut or merge the communities until there are as many as the user asked for."""
    home = connected_within(task.graph, as_cover(partition.home))
    while True:
        group, count = _merges(task, home, resolution, np.zeros(label_count(home), bool))
        if count >= task.count or _cannot_be_cut(task, home):
            return Partition(task.graph, group[home])
        resolution *= LADDER_RATIO
        home = leiden_passes(task, resolution, 1, home)


def try_rivals(
    task: Task, partition: Partition, estimates: Estimates
) -> tuple[Partition, Estimates]:
    """Look for better communities of that number: by Leiden, and from the eigenvectors."""
    rivals, real = list(_leiden_rivals(task)), 0
    if 1 < task.count <= WIDTH:
        spectrum = spectrum_of(task.graph, task.random, estimates.confirmed)
        clusters = k_means(spectrum.vectors[:, : task.count], task.count, task.random)
        rivals.append(fit_count(task, Partition(task.graph, clusters)))
        real = spectrum.real
    rival = max(rivals, key=lambda it: it.savings)
    rival = rival if task.effort.is_hurried else _polished(task, rival)
    if is_worth_its_moves(rival, partition):
        partition = rival
    return partition, estimates._replace(confirmed=real > 0 and is_alike(rivals[-1], partition))


def keep_count(task: Task, rows: Rows, labelled: dict[str, int]) -> Rows:
    """Merge back what `connect` has cut off. The communities of two labels stay apart."""
    size = counted(rows.home)
    is_labelled = np.isin(np.arange(len(size)), [*labelled.values()])
    group, _ = _merges(task, rows.home, 1.0, is_labelled)
    # A group takes the number of its labelled community, or else of its largest.
    order = np.lexsort((size, is_labelled))
    number = np.arange(label_count(rows.community), dtype=np.int32)
    number[: len(group)] = parents(group[order], order)[group]
    community = number[rows.community]
    first = np.unique(rows.node.astype(np.int64) * len(number) + community, return_index=True)[1]
    kept = Rows(rows.node[np.sort(first)], community[np.sort(first)])
    has_residents = counted(kept.home, len(number)) > 0
    return kept.where(has_residents[kept.community] | task.pinned[kept.node])


def _leiden_rivals(task: Task) -> Iterator[Partition]:
    """Yield Leiden's partitions, each fitted to the count.

    The resolution that suits the count is unknown, so several are tried. In a hurry, one is drawn
    at random.
    """
    first = 0 if not task.effort.is_hurried else int(task.random.integers(LADDER_STEPS))
    for resolution, partition in leiden_ladder(task, first):
        yield fit_count(task, partition, resolution)
        if label_count(partition.home) <= task.count or task.effort.is_hurried:
            return


def _polished(task: Task, best: Partition) -> Partition:
    """Let Leiden go on from the best rival at each resolution, and keep whatever saves more."""
    for step in range(LADDER_STEPS):
        resolution = LADDER_RATIO ** -float(step)
        home = leiden_passes(task, resolution, budgets.LEIDEN_PASSES, best.home)
        rival = fit_count(task, Partition(task.graph, home), resolution)
        best = max(best, rival, key=lambda it: it.savings)
    return best


def _cannot_be_cut(task: Task, home: Int32s) -> bool:
    """Whether each community is a single node, or a whole piece that is too small to count."""
    linked, size = aggregate(task.graph, home), counted(home)
    is_small_piece = (linked.degree == 0) & (size < smallest_counted(len(home), task.count))
    return bool(((size == 1) | is_small_piece).all())


def _merges(task: Task, home: Int32s, resolution: float, is_labelled: Bools) -> tuple[Int32s, int]:
    """Merge neighbouring communities until no more count than the user asked for.

    Those of a small separate piece all merge, and two with labels never do. Returns the new number
    of each community, and how many of the merged ones count.
    """
    linked, size = fetched(aggregate(task.graph, home)), counted(home)
    group = np.arange(len(size), dtype=np.int32)
    piece = connected_parts(linked, np.zeros_like(group))
    counts = (summed(piece, size) >= smallest_counted(len(home), task.count))[piece]
    while True:
        one, other = _best_partners(linked, resolution, is_labelled)
        excess = max(int(counts.sum()) - task.count, 0)
        is_chosen = ~counts[one] | (np.cumsum(counts[one]) <= np.ceil(excess / _PACE))
        if not is_chosen.any():
            return group, int(counts.sum())
        pairs = from_edges(len(counts), one[is_chosen], other[is_chosen], np.ones(is_chosen.sum()))
        joined = connected_parts(pairs, np.zeros(len(counts), np.int32))
        counts, is_labelled = (summed(joined, it) > 0 for it in (counts, is_labelled))
        linked, group = aggregate(linked, joined), joined[group]


def _best_partners(
    linked: Adjacency, resolution: float, is_labelled: Bools
) -> tuple[Int64s, Int32s]:
    """Return each community with no label and the neighbour it had best join, best pair first."""
    one, volume = np.arange(len(linked.degree)).repeat(linked.degree), linked.strength
    by_chance = volume[one] * volume[linked.neighbors] / volume.sum()
    best = np.argsort(resolution * by_chance - linked.weights, kind="stable")
    best = best[~is_labelled[one[best]]]
    best = best[np.sort(np.unique(one[best], return_index=True)[1])]
    return one[best], linked.neighbors[best]
