"""A rival partition of large groups, for a graph whose small communities may be chance.

Take four groups of 5,000 nodes with a mean degree of 4. Moving single nodes ends in hundreds of
tree-like fragments, as it would in a random graph, and no merge of two of them pays. The leading
eigenvectors see the four groups at once. Where there are more groups than eigenvectors, Leiden at a
low resolution finds them.

Near the limit of detection, even the true groups cost more to name than they save. So they are
*confirmed* by the held-out edges of `kernels/spectrum.py`, and then count as clear. A partition
*pays* if it does save more than it costs.
"""

from collections.abc import Iterator

import numpy as np

from stream_comm.cover.partition import as_cover
from stream_comm.cover.within import connected_within
from stream_comm.engine.effort import Effort
from stream_comm.engine.resolve.draft import Draft, Partition
from stream_comm.engine.resolve.rivals import Refined, is_alike, is_worth_its_moves, leiden_ladder
from stream_comm.engine.resolve.task import Task
from stream_comm.kernels.k_means import k_means
from stream_comm.kernels.spectrum import WIDTH, Spectrum, spectrum_of
from stream_comm.model import thresholds
from stream_comm.model.estimates import Estimates
from stream_comm.model.matching import match, overlaps_of
from stream_comm.model.resolution import estimate_resolution
from stream_comm.support.arrays import Bools

_COARSER = 1.5  # times the usual size is another scale, and not the same groups found again


def is_due(task: Task, draft: Draft) -> bool:
    """Whether it is time to search. That is costly, so only a tiny graph does not wait its turn."""
    is_tiny = task.graph.degree.sum() <= 2 * thresholds.TINY_EDGES
    return task.auto_resolution and (task.is_thorough_turn or is_tiny)


def find_large_groups(
    task: Task, partition: Partition, estimates: Estimates, refined: Refined
) -> tuple[Partition, Estimates]:
    """Take the rival if it is real and better, and say whether the result is `confirmed`."""
    was_confirmed, estimates = estimates.confirmed, estimates._replace(confirmed=False)
    should_search = _may_hide_groups(task, partition, was_confirmed)
    start = _best_start(task, partition, was_confirmed) if should_search else None
    if start is None:
        return partition, estimates
    rival = refined(task, start, _estimates_for(start, estimates)).partition
    rival = _with_small_clear_ones(start if _was_cut_up(start, rival) else rival, partition)
    if _wins(task, rival, partition):
        return rival, _estimates_for(rival, estimates)
    return partition, estimates._replace(confirmed=_is_mostly(_is_large(partition), partition))


def _may_hide_groups(task: Task, partition: Partition, was_confirmed: bool) -> bool:
    """Whether to search: the homes explain little, or most are large and only just clear."""
    if task.graph.degree.mean() < thresholds.LEAST_DEGREE:
        return False
    enough = thresholds.MAJORITY if task.effort is Effort.FINAL else thresholds.CLEAR_SHARE
    if partition.clear_share < enough or partition.savings < 0:
        return True
    is_faint = _is_large(partition) & (partition.clarity < thresholds.FAINT_CLARITY)
    return (not task.effort.is_hurried or was_confirmed) and _is_mostly(is_faint, partition)


def _best_start(task: Task, present: Partition, was_confirmed: bool) -> Partition | None:
    """Return the better of Leiden's and the eigenvectors' partitions. None if both are chance."""
    # Leiden is faster from the fragments than from single nodes, and nearly as good.
    start = present.home if task.effort.is_hurried and not was_confirmed else None
    ladder = (partition for _, partition in leiden_ladder(task, start=start))
    first = next(ladder)
    if first.savings > 0 and task.effort.is_hurried:
        return first
    spectrum = spectrum_of(task.graph, task.random, was_confirmed)
    has_every_group = spectrum.real < WIDTH - 1
    if not has_every_group and first.savings <= 0 and task.effort < Effort.FINAL:
        return None  # only Leiden could find so many groups, and it would find others each time
    clusters = _best_clusters(task, spectrum)
    if not spectrum.real and max(clusters.savings, first.savings) <= 0:
        return None
    best = _best_of_ladder(first, ladder)
    if (has_every_group or clusters.savings > 0) and clusters.savings > best.savings:
        return Partition(task.graph, connected_within(task.graph, as_cover(clusters.home)))
    return best


def _best_clusters(task: Task, spectrum: Spectrum) -> Partition:
    """Cluster the nodes by their eigenvectors, and return the partition that saves most.

    Among partitions that do not pay, the one with fewer groups always seems better. So such a one
    must have more groups than there are real eigenvectors.
    """
    counts = range(2, WIDTH + 1) if not task.effort.is_hurried else [max(spectrum.real + 1, 2)]
    eligible = []
    for count in counts:
        clusters = Partition(task.graph, k_means(spectrum.vectors[:, :count], count, task.random))
        if count > spectrum.real or clusters.savings > 0:
            eligible.append(clusters)
    return max(eligible, key=lambda it: it.savings)


def _best_of_ladder(first: Partition, lower: Iterator[Partition]) -> Partition:
    """Return `first`, or a partition at a `lower` resolution that pays and saves more."""
    best = last = first
    for partition in lower:
        if partition.savings <= last.savings:
            break
        best, last = partition if partition.savings > 0 else best, partition
    return best


def _was_cut_up(start: Partition, refined: Partition) -> bool:
    """Whether refining has cut clear groups into unclear ones, or lost much of their savings."""
    if start.clear_share >= thresholds.FAINT > refined.clear_share:
        return True
    added = int(np.count_nonzero(refined.profile.size) - np.count_nonzero(start.profile.size))
    allowance = thresholds.SMALL_GROUP_ALLOWANCE * max(added, 0)
    return start.savings > max(refined.savings + allowance, 0)


def _with_small_clear_ones(rival: Partition, partition: Partition) -> Partition:
    """Return the rival with the small, clear communities of the partition put back in it."""
    stays = (partition.clarity >= 1) & ~_is_large(partition)
    own = len(rival.profile.size) + partition.home
    return rival.changed_to(np.where(stays[partition.home], own, rival.home))


def _wins(task: Task, rival: Partition, partition: Partition) -> bool:
    """Whether the rival should replace the partition."""
    if rival.savings <= 0 and not _is_mostly(_is_large(rival), rival):
        return False  # it does not pay, and its groups are too small for eigenvectors to confirm
    if len(rival.profile.size) < len(task.labels):
        return False  # the user's seeds tell of more groups than it has
    is_coarser = _usual_size(rival) > _COARSER * _usual_size(partition)
    is_small_scale = not _is_mostly(_is_large(partition), partition)
    # More edges may yet prove the smaller groups, or they are real as they are.
    is_real = is_small_scale and partition.clear_share >= thresholds.MAJORITY
    if is_coarser and (task.effort < Effort.FINAL or is_real):
        return rival.savings - partition.savings > thresholds.FRAGMENT_LOSS * len(rival.home)
    is_chance = partition.savings <= 0 and not is_alike(rival, partition)
    ended = 0 if task.effort is Effort.FINAL else _members_of_ended(rival, partition)
    return is_chance or is_worth_its_moves(rival, partition, ended)


def _members_of_ended(rival: Partition, partition: Partition) -> int:
    """Count the members of the clear communities that the rival would merge away."""
    profile = partition.profile
    carries_on = match(overlaps_of(partition.home, rival.home), len(rival.profile.size))
    is_ended = ~np.isin(np.arange(len(profile.size)), carries_on)
    return int(profile.size[is_ended & (partition.clarity >= 1)].sum())


def _estimates_for(rival: Partition, estimates: Estimates) -> Estimates:
    resolution = estimate_resolution(rival.profile, 1.0)
    return estimates._replace(resolution=resolution, confirmed=_is_mostly(_is_large(rival), rival))


def _usual_size(partition: Partition) -> float:
    """Return the size of a node's home, on average over the nodes."""
    return float(np.square(partition.profile.size).sum() / len(partition.home))


def _is_large(partition: Partition) -> Bools:
    return partition.profile.size >= thresholds.LARGE_SHARE * len(partition.home)


def _is_mostly(chosen: Bools, partition: Partition) -> bool:
    """Whether most nodes are in the chosen communities."""
    return bool(partition.profile.size[chosen].sum() > thresholds.MAJORITY * len(partition.home))
