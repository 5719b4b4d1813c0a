"""A graph that no longer changes: the input of the published methods and of the scores."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stream_comm.graph.adjacency import Adjacency, from_edges
from stream_comm.graph.damping import typical_weight
from stream_comm.support.arrays import NONE, Float64s, Int32s, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WEIGHT_RANGE = 1e12  # weights are clipped to within this factor of the median


class FinishedGraph:
    """An undirected graph as a list of edges with raw weights. Nodes are indexes into `names`."""

    def __init__(
        self,
        names: list[str],
        sources: Int32s,
        targets: Int32s,
        weights: Float64s,
        kinds: tuple[str, ...] = (),
    ) -> None:
        self.names, self.sources, self.targets, self.weights = names, sources, targets, weights
        self.kinds = kinds  # the node kinds of a two-mode graph; each name begins with its kind

    @cached_property
    def relative_weights(self) -> Float64s:
        """The weights divided by their median, so that not even rounding depends on their unit."""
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
        """The symmetric adjacency matrix of the relative weights."""
        from scipy.sparse import csr_array  # slow to load, and the engine never needs it

        shape = (len(self.names), len(self.names))
        half = csr_array((self.relative_weights, (self.sources, self.targets)), shape)
        return half + half.T

    @cached_property
    def pattern(self) -> "csr_array":
        """The adjacency matrix with a 1 for each edge."""
        return self.matrix if (self.relative_weights == 1).all() else self.matrix.sign()

    def modularity(self, home: Ints) -> float:
        """Return the modularity of the partition that puts each node into its `home`.

        A node whose home is NONE is a community of its own.
        """
        weights = self.relative_weights
        if len(weights) == 0:
            return 0.0
        home = np.where(home == NONE, home.max() + 1 + np.arange(len(home)), home)
        near, far = home[self.sources], home[self.targets]
        volume = sum(np.bincount(end, weights, home.max() + 1) for end in (near, far))
        total = weights.sum()
        return float(weights[near == far].sum() / total - np.square(volume / total / 2).sum())

    def numbers(self, names: Iterable[str]) -> dict[str, int]:
        """Return the node index of each name. Names that are not in the graph are left out."""
        wanted = set(names)
        return {name: node for node, name in enumerate(self.names) if name in wanted}
