"""What the stages share that set a whole new partition, a *rival*, against the present one."""

from collections.abc import Callable, Iterator

from stream_comm.engine.effort import Effort
from stream_comm.engine.resolve.draft import Draft, Partition
from stream_comm.engine.resolve.task import Task, restructure_margin
from stream_comm.kernels.louvain import leiden
from stream_comm.kernels.rounds import propagate_in_shares
from stream_comm.model import budgets, thresholds
from stream_comm.model.estimates import Estimates
from stream_comm.model.matching import match, overlaps_of
from stream_comm.support.arrays import Bools, Int32s

LADDER_RATIO = 1.4
LADDER_STEPS = 6

# Improves a rival by the stages that the present partition has been through.
Refined = Callable[[Task, Partition, Estimates], Draft]


def leiden_passes(task: Task, resolution: float, passes: int, home: Int32s | None = None) -> Int32s:
    """Run Leiden from these homes, or from single nodes."""
    for _ in range(passes):
        home = leiden(task.graph, resolution, task.random.permutation, home, propagate_in_shares)
    assert home is not None
    return home


def leiden_ladder(
    task: Task, first: int = 0, start: Int32s | None = None
) -> Iterator[tuple[float, Partition]]:
    """Yield ever lower resolutions, from 1 down, with Leiden's partition. `first` skips some.

    Each run begins with the homes `start`, or with single nodes.
    """
    passes = budgets.LEIDEN_PASSES * (2 if task.effort is Effort.FINAL else 1)
    for step in range(first, LADDER_STEPS):
        resolution = LADDER_RATIO ** -float(step)
        home = leiden_passes(task, resolution, passes, start)
        yield resolution, Partition(task.graph, home)


def displaced_by(rival: Partition, home: Int32s) -> Bools:
    """For each node, whether its community in the rival would not carry on its present home."""
    return match(overlaps_of(home, rival.home), len(rival.profile.size))[rival.home] != home


def is_alike(rival: Partition, partition: Partition) -> bool:
    """Whether most nodes would keep their community under the rival."""
    return bool(displaced_by(rival, partition.home).mean() < thresholds.MAJORITY)


def is_worth_its_moves(rival: Partition, partition: Partition, ended: int = 0) -> bool:
    """Whether the rival explains so much more that it is worth the records it would cause.

    `ended` nodes would lose a clear community, which costs as much as in a merge.
    """
    moves = displaced_by(rival, partition.home).sum()
    margin = restructure_margin(ended) + thresholds.MOVE_COST * moves
    return bool(rival.savings > partition.savings + margin)
