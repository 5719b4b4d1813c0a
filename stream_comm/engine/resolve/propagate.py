"""Label propagation over the homes, and the resolution at which it runs."""

import numpy as np

from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.task import Task
from stream_comm.kernels.louvain import penalty_of
from stream_comm.kernels.rounds import propagate_in_shares
from stream_comm.model.estimates import Estimates
from stream_comm.model.resolution import estimate_resolution


def propagate_labels(task: Task, partition: Partition, estimates: Estimates) -> Partition:
    penalty = penalty_of(task.graph, estimates.resolution)
    home = propagate_in_shares(task.graph, partition.home, np.flatnonzero(task.free), penalty)
    return partition.changed_to(home)


def fit_resolution(task: Task, partition: Partition, estimates: Estimates) -> Estimates:
    return estimates._replace(
        resolution=estimate_resolution(partition.profile, estimates.resolution)
    )
