"""The work in progress, which the stages hand on to each other."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stream_comm.cover.partition import inside_weight, renumbered
from stream_comm.cover.rows import Rows
from stream_comm.engine.levels.hierarchy import Hierarchy
from stream_comm.engine.resolve.search import CoverSearch
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model import thresholds
from stream_comm.model.description_length import Profile, clarity, profile_of, savings
from stream_comm.model.estimates import Estimates
from stream_comm.support.arrays import Float64s, Int32s


@dataclass(frozen=True, eq=False)
class Partition:
    """Each node's home, with scores that are worked out only once."""

    graph: Adjacency
    home: Int32s
    known: Profile | None = None  # its profile, if that came with it

    def changed_to(self, home: Int32s) -> "Partition":
        """Return the partition with these homes, renumbered, or this one if no node has moved."""
        return self if np.array_equal(home, self.home) else Partition(self.graph, renumbered(home))

    @cached_property
    def inside(self) -> Float64s:
        """For each node, the weight of its edges into its own home."""
        return inside_weight(self.graph, self.home)

    @cached_property
    def profile(self) -> Profile:
        return self.known or profile_of(self.graph, self.home, self.inside)

    @cached_property
    def clarity(self) -> Float64s:
        """For each community, how far it is beyond chance. From 1 up it is clear."""
        return clarity(self.profile, self.profile.volume.sum(), len(self.home))

    @cached_property
    def clear_share(self) -> float:
        """The share of nodes whose home is clear."""
        return float(self.profile.size[self.clarity >= 1].sum() / len(self.home))

    @cached_property
    def savings(self) -> float:
        """The nats by which the partition shortens the description of the graph."""
        return savings(self.profile)

    def is_clear(self, estimates: Estimates) -> bool:
        """Whether it has more structure than chance would give."""
        return estimates.confirmed or self.clear_share >= thresholds.CLEAR_SHARE


@dataclass
class Draft:
    """The work so far. The table of stages names these fields as what each takes and gives."""

    partition: Partition
    estimates: Estimates
    labelled: dict[str, int] = field(init=False)  # the community of each of the seeds' labels
    rows: Rows = field(init=False)  # the cover, with its overlaps
    search: CoverSearch = field(init=False)  # the cover, in the form in which kernels change it
    levels: Hierarchy | None = None
    divided: bool = False  # a community was divided, so the model must be fitted again

    @property
    def clear(self) -> bool:
        """Whether the homes have more structure than chance would give."""
        return self.partition.is_clear(self.estimates)
