"""What a re-solve is given, and what it gives back."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.engine.effort import Effort
from stream_comm.engine.levels.hierarchy import Hierarchy
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model import thresholds
from stream_comm.model.description_length import Hints
from stream_comm.model.estimates import Estimates
from stream_comm.support.arrays import Bools, Float64s, Int32s
from stream_comm.support.sums import counted, summed


class Solution(NamedTuple):
    """A cover, and what was learned with it."""

    rows: Rows
    estimates: Estimates
    labelled: dict[str, int]  # the community of each of the seeds' labels


@dataclass(frozen=True)
class Task:
    """The input of a re-solve, which no stage changes."""

    graph: Adjacency  # every node has an edge
    before: Solution
    levels: Hierarchy  # as they were before
    seeds: Rows  # in place of a community, the index of a label
    labels: list[str]
    established: Bools  # for each node: moving it has a cost, since users have seen its community
    touched: Bools  # for each node: its edges or its pins have changed since the last re-solve
    is_target: Bools  # for each node: it is of the second kind of a two-mode graph
    effort: Effort
    auto_resolution: bool  # or else the user has fixed the resolution
    count: int  # of communities, as the user asked; 0 if the data decide
    was_featureless: bool  # so any groups that this re-solve finds are new, and still faint
    is_thorough_turn: bool  # the costliest searches are due, even on a small graph
    random: np.random.Generator
    without: frozenset[str]  # the names of the stages that are switched off

    @cached_property
    def free(self) -> Bools:
        """For each node, whether it may start a move. At a low effort, only some may."""
        if self.effort is Effort.LOCAL:
            return self.touched
        home = self.before.rows.home
        return (summed(home, self.touched) > 0)[home] | (self.effort > Effort.QUICK)

    @cached_property
    def pinned(self) -> Bools:
        """For each node, whether it is a seed."""
        return counted(self.seeds.node, len(self.graph.degree)) > 0

    def hints(self, home: Int32s, estimates: Estimates, communities: int) -> Hints:
        """Return what can make these homes clear beyond their edges."""
        targets = summed(home, self.is_target, communities) if self.is_target.any() else None
        return Hints(estimates.confirmed, targets)


def restructure_margin(displaced: Float64s | int) -> Float64s:
    """Return the nats by which a change must win if it takes so many established nodes away."""
    return thresholds.RESTRUCTURE_MARGIN + thresholds.DISPLACEMENT_COST * np.asarray(displaced)
