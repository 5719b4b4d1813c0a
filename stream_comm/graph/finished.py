"""A graph that no longer changes, as the published methods and the scores take it."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stream_comm.graph.adjacency import Adjacency, from_edges
from stream_comm.graph.damping import typical_weight
from stream_comm.support.arrays import NONE, Float64s, Int32s, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WEIGHT_RANGE = 1e12  # a weight counts as at most this many times the median, or that part of it


class FinishedGraph:
    """Each edge once, between indexes into `names`, with its weight as given."""

    def __init__(
        self,
        names: list[str],
        sources: Int32s,
        targets: Int32s,
        weights: Float64s,
        kinds: tuple[str, ...] = (),
    ) -> None:
        self.names, self.sources, self.targets, self.weights = names, sources, targets, weights
        self.kinds = kinds  # of a two-mode graph, whose names begin with them

    @cached_property
    def relative_weights(self) -> Float64s:
        """In units of the median, so that not even rounding depends on the user's unit."""
        if len(self.weights) == 0:
            return self.weights
        with np.errstate(over="ignore"):
            relative = self.weights / typical_weight(self.weights)
        return np.clip(relative, 1 / WEIGHT_RANGE, WEIGHT_RANGE)

    @cached_property
    def adjacency(self) -> Adjacency:
        return from_edges(len(self.names), self.sources, self.targets, self.relative_weights)

    @cached_property
    def matrix(self) -> "csr_array":
        """Symmetric, of the relative weights."""
        from scipy.sparse import csr_array  # slow to load, and the engine never needs it

        shape = (len(self.names), len(self.names))
        half = csr_array((self.relative_weights, (self.sources, self.targets)), shape)
        return half + half.T

    @cached_property
    def pattern(self) -> "csr_array":
        """The matrix with a 1 for each edge."""
        return self.matrix if (self.relative_weights == 1).all() else self.matrix.sign()

    def modularity(self, home: Ints) -> float:
        """Of a community for each node. A node with NONE is a community of its own."""
        weights = self.relative_weights
        if len(weights) == 0:
            return 0.0
        home = np.where(home == NONE, home.max() + 1 + np.arange(len(home)), home)
        near, far = home[self.sources], home[self.targets]
        volume = sum(np.bincount(end, weights, home.max() + 1) for end in (near, far))
        total = weights.sum()
        return float(weights[near == far].sum() / total - np.square(volume / total / 2).sum())

    def numbers(self, names: Iterable[str]) -> dict[str, int]:
        """The index of each of these names that is a node."""
        wanted = set(names)
        return {name: node for node, name in enumerate(self.names) if name in wanted}
