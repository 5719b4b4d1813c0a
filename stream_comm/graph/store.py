"""What holds the edges of the live graph: this process, or the workers of a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.apply import Events
from stream_comm.graph.damping import Damping
from stream_comm.graph.edges import TOTALS, Edges
from stream_comm.graph.memory import Memory, Moment
from stream_comm.support.arrays import NONE, Array, Int32s, Int64s
from stream_comm.support.compiled import kernel


class Rules(NamedTuple):
    """How edges are kept."""

    has_window: bool
    repeats_add: bool
    memory: Memory
    sides: int  # of an edge: 2 in a directed graph


class Store(ABC):
    """Edges between numbered nodes, and their window. What changes them returns DELTA records."""

    def __init__(self, rules: Rules) -> None:
        self.rules, self.damping = rules, Damping()
        self.totals = np.zeros(1, TOTALS)
        self.span = 0  # every node's number is below this

    def total(self, name: str) -> int:
        return int(self.totals[name][0])

    def admit(self, keys: Int64s) -> None:
        """These are the nodes from now on, each by a hash of its name."""
        self.span = len(keys)

    @property
    def most_in_one_process(self) -> int:
        """Of the edges."""
        return self.total("edges")

    @property
    @abstractmethod
    def edges(self) -> Edges:
        """The totals and each node's sums, until the next change. For arcs, see `reading`."""

    @abstractmethod
    def apply(self, events: Events, adding: Array, horizon: float) -> tuple[Array, Array]:
        """Also returns the contributions beyond the horizon, which are not in the window yet."""

    @abstractmethod
    def expire(self, entering: Array, cutoff: float) -> Array:
        """Put these contributions into the window, and take back all up to the cutoff."""

    @abstractmethod
    def reading(self, nodes: Int32s, wanted: Array | None = None) -> Iterator[tuple[Edges, Array]]:
        """The nodes in runs, each with their arcs, or at least those of the `wanted` ones.

        The arcs hold until the next are read.
        """

    def first_neighbors(self, nodes: Int32s, most: int) -> Int32s:
        """A row of so many for each node, filled up with NONE."""
        found, done = np.full((len(nodes), most), NONE, np.int32), 0
        for edges, run in self.reading(nodes):
            _list_first(edges.graph, run, found[done:])
            done += len(run)
        return found

    @abstractmethod
    def has(self, ends: Array, others: Array) -> Array:
        """For each pair of nodes, whether it is an edge."""

    @abstractmethod
    def sample(self, every: int) -> Array:
        """The records of one edge in so many of the window's."""

    @abstractmethod
    def sample_evidence(self, every: int) -> tuple[Array, Array]:
        """The records and the evidence of one edge in so many, remembered ones too."""

    @abstractmethod
    def contacts_of(self, nodes: Int32s) -> Array:
        """A CONTACT for each arc of these nodes, which are rising, node after node."""

    @abstractmethod
    def judge(self, verdicts: Array) -> Array:
        """Set edges aside, restore them or forget them, as each VERDICT says."""

    @abstractmethod
    def remove_older(self, time: float) -> Array:
        """Remove every edge whose last event was no later than this."""

    @abstractmethod
    def fade(self, moment: Moment, every: int) -> Array:
        """Renew each edge's share, and return `last_seen` of one remembered edge in so many.

        `reweigh` must follow.
        """

    @abstractmethod
    def reweigh(self, damping: Damping, forgotten: complex) -> None:
        """Drop the remembered edges that were last seen no later than that, and damp all anew."""

    @abstractmethod
    def frozen(self, nodes: Int32s) -> Adjacency:
        """A copy in which `nodes[i]` is node i. They must be all that have an edge."""

    @abstractmethod
    def renumber(self, number: Array) -> None:
        """Give each node its new number, below those just admitted. NONE is for those gone."""

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        totals = dict(zip(TOTALS.names or (), self.totals[0].item(), strict=True))
        return {"totals": totals, "damping": self.damping._asdict()}, {}

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.damping = Damping(**meta["damping"])
        self.totals[0] = tuple(meta["totals"][name] for name in TOTALS.names or ())


@kernel
def _list_first(graph: Adjacency, nodes: Int32s, found: Int32s) -> None:
    for row, node in enumerate(nodes):
        for place in range(min(graph.degree[node], found.shape[1])):
            found[row, place] = graph.neighbors[graph.start[node] + place]
