"""From new homes back to a cover, with the numbers and the overlaps of the one before."""

import numpy as np

from stream_comm.cover.partition import label_count
from stream_comm.cover.rows import Rows, joined_rows
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.task import Task
from stream_comm.model.description_length import Profile
from stream_comm.model.matching import match, overlaps_of
from stream_comm.support.arrays import NONE, Int32s
from stream_comm.support.sums import counted, summed


def carry_over(task: Task, partition: Partition) -> tuple[Partition, Rows, dict[str, int]]:
    """Turn new homes into a cover, whose communities have the numbers of those they carry on.

    A node keeps its extra communities that still exist. A seed has only those of its labels.
    Returns the renumbered homes, the cover, and each label's community.
    """
    before, seeds, pinned = task.before.rows, task.seeds, task.pinned
    number = _numbers_like(before, partition.home, len(task.labels))
    home = number[partition.home]

    is_new_home = before.community == home[before.node]
    # A node whose new home was one of its extras keeps its old home too.
    swapped = summed(before.node, is_new_home) > 0
    exists = counted(home, label_count(before.community)) > 0
    kept = (~before.is_home | swapped[before.node]) & ~is_new_home
    kept &= exists[before.community] & ~pinned[before.node]
    rows = joined_rows(
        Rows(np.flatnonzero(~pinned), home[~pinned]),
        before.where(kept),
        Rows(seeds.node, number[seeds.community]),
    )
    labelled = dict(zip(task.labels, number[: len(task.labels)].tolist(), strict=True))
    known = None if len(seeds.node) else _renumbered(partition.profile, number)
    return Partition(task.graph, rows.home, known), rows, labelled


def _renumbered(profile: Profile, number: Int32s) -> Profile:
    return Profile(*(summed(number, column) for column in profile))


def _numbers_like(before: Rows, home: Int32s, least: int) -> Int32s:
    """Return for each community of `home` the number of the one it carries on, or a new one."""
    number = match(overlaps_of(before.home, home), max(label_count(home), least))
    new = number == NONE
    number[new] = label_count(before.community) + np.arange(new.sum())
    return number.astype(np.int32)
