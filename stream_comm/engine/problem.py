"""What a re-solve starts from, and what it finds."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.evidence import Terms, terms_of
from stream_comm.methods.memberships import Memberships, memberships_of
from stream_comm.methods.overlap_model import Model
from stream_comm.methods.seeding import Seeds

_SMALL = 30_000  # arcs: a re-solve of so few takes milliseconds, whatever it tries
_DEEP_EVERY = 4


class Tuning(NamedTuple):
    """What the data have taught about themselves, in place of settings."""

    resolution: float
    model: Model
    trusted: bool  # the model fits, so the evidence may move homes too

    def terms(self, cover: Memberships, reluctance: float = 0.0) -> Terms:
        return terms_of(self.model, cover, self.resolution, not self.trusted, reluctance)


@dataclass(frozen=True)
class Solution:
    """A cover as one row a membership, by node and home first, and what was learned with it."""

    node: Array
    community: Array
    tuning: Tuning
    labelled: Array  # for each label of the seeds, its community

    @cached_property
    def is_home(self) -> Array:
        return np.diff(self.node, prepend=NONE) != 0

    @cached_property
    def home(self) -> Array:
        return self.community[self.is_home]

    def cover(self, graph: Adjacency, room: int) -> Memberships:
        return memberships_of(self.node, self.community, graph.strength, room)


@dataclass(frozen=True)
class Problem:
    graph: Adjacency  # every node has an edge
    before: Solution
    seeds: Seeds
    auto: bool  # the resolution is ours to choose
    region: Array | None  # if little has changed, the nodes it touched: only they start a move
    final: bool  # the stream has ended or is slow, so there is time
    number: int  # of this re-solve
    random: np.random.Generator

    @cached_property
    def free(self) -> Array:
        return np.ones(len(self.graph.degree), bool) if self.region is None else self.region

    @cached_property
    def pinned(self) -> Array:
        return np.bincount(self.seeds.node, minlength=len(self.graph.degree)) > 0

    @property
    def small(self) -> bool:
        return len(self.graph.neighbors) <= _SMALL

    @property
    def deep(self) -> bool:
        """Whether to run the costly stages too, which seldom find anything new."""
        return self.final or self.small or self.number % _DEEP_EVERY == 0
