"""What a re-solve is given, and what it gives back."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import work_of
from stream_comm.model import thresholds
from stream_comm.model.estimates import Estimates
from stream_comm.support.arrays import Bools, Float64s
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
    seeds: Rows  # in place of a community, the index of a label
    labels: list[str]
    established: Bools  # for each node: its home has been announced, or little has changed
    auto: bool  # the resolution is ours to choose
    touched: Bools  # for each node: its edges or its pins have changed since the last re-solve
    whole: bool  # or else so little has changed that only those nodes start a move
    final: bool  # the stream has ended or is slow, or a user asked
    number: int  # of this re-solve
    random: np.random.Generator
    without: frozenset[str]  # the stages that are switched off, to measure what they add
    count: int = 0  # of communities, as the user asked; 0 if the data decide

    @cached_property
    def small(self) -> bool:
        return max(self.graph.degree.sum(), work_of(self.graph) / 2) <= thresholds.SMALL_GRAPH

    @property
    def unhurried(self) -> bool:
        """Whether no stream will notice the time that it takes."""
        return self.final or self.small

    @property
    def thorough(self) -> bool:
        """Whether the costly stages run too."""
        return self.unhurried or self.number % thresholds.THOROUGH_EVERY == 0

    @cached_property
    def free(self) -> Bools:
        """For each node, whether it may start a move. An untouched community waits its turn."""
        if not self.whole:
            return self.touched
        home = self.before.rows.home
        return (summed(home, self.touched) > 0)[home] | self.thorough

    @cached_property
    def pinned(self) -> Bools:
        return counted(self.seeds.node, len(self.graph.degree)) > 0


def upheaval_margin(displaced: Float64s | int) -> Float64s | float:
    """The nats by which a change must win that takes so many nodes from established homes."""
    return thresholds.RESTRUCTURE_MARGIN + thresholds.UPHEAVAL * displaced
