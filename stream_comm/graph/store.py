"""The interface to the live graph's edges, which are in this process or on a cluster's workers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.apply import NumberedEvents
from stream_comm.graph.damping import Damping
from stream_comm.graph.edges import TOTALS, Edges
from stream_comm.graph.memory import FadeTimes, Memory
from stream_comm.support.arrays import NONE, Array, Bools, Int32s, Int64s, Structs
from stream_comm.support.compiled import kernel
from stream_comm.support.spare import Purpose


class Rules(NamedTuple):
    """The settings of a store."""

    has_window: bool
    repeats_add: bool  # whether a repeated edge adds to its weight, or replaces it
    memory: Memory
    sides: int  # of an edge: 2 in a directed graph


class Store(ABC):
    """Holds the edges between numbered nodes, and their window.

    `apply`, `expire`, `judge` and `remove_older` return a DELTA record for each change of a weight.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules, self.damping = rules, Damping()
        self.totals = np.zeros(1, TOTALS)
        self.span = 0  # every node's number is below this

    def total(self, name: str) -> int:
        """Return one integer field of TOTALS."""
        return int(self.totals[name][0])

    def admit(self, keys: Int64s) -> None:
        """Tell the store which nodes now exist. `keys` has a hash of each node's name."""
        self.span = len(keys)

    @property
    def most_in_one_process(self) -> int:
        """The largest number of edges that any one process holds."""
        return self.total("edges")

    @property
    @abstractmethod
    def edges(self) -> Edges:
        """The totals and each node's sums, valid until the next change. For arcs, use `reading`."""

    @property
    def adjacency(self) -> Adjacency:
        return self.edges.graph

    @abstractmethod
    def apply(
        self, events: NumberedEvents, adding: Bools, horizon: float
    ) -> tuple[Structs, Structs]:
        """Apply the events. Return the deltas, and the contributions later than `horizon`.

        Those contributions count already, but are not in the window until they are passed to
        `expire`. `adding` says for each name whether its event adds weight.
        """

    @abstractmethod
    def expire(self, entering: Structs, cutoff: float) -> Structs:
        """Put the `entering` contributions into the window, then expire all up to `cutoff`."""

    @abstractmethod
    def reading(self, nodes: Int32s, wanted: Bools | None = None) -> Iterator[tuple[Edges, Int32s]]:
        """Yield (edges, run) for consecutive runs of `nodes`, where `edges` has the run's arcs.

        With `wanted`, a flag for each of `nodes`, the arcs of the other nodes may be missing. The
        arcs are valid until the next ones are read.
        """

    def first_neighbors(self, nodes: Int32s, most: int) -> Int32s:
        """Return a row for each node with its first `most` neighbours, padded with NONE."""
        found, done = np.full((len(nodes), most), NONE, np.int32), 0
        for edges, run in self.reading(nodes):
            _list_first_neighbors(edges.graph, run, found[done:])
            done += len(run)
        return found

    @abstractmethod
    def has(self, ends: Int32s, others: Int32s) -> Bools:
        """For each pair of nodes, whether it is an edge."""

    @abstractmethod
    def sample(self, every: int) -> Structs:
        """Return the EDGE records of about one in `every` of the edges in the window."""

    @abstractmethod
    def sample_evidence(self, every: int) -> tuple[Structs, Structs]:
        """Return the EDGE and EVIDENCE records of about one in `every` edges, remembered or not."""

    @abstractmethod
    def contacts_of(self, nodes: Int32s) -> Structs:
        """Return a CONTACT for each arc of these nodes, node after node. `nodes` must be sorted."""

    @abstractmethod
    def judge(self, verdicts: Structs) -> Structs:
        """Restore, set aside, raise or forget each edge, as its VERDICT says."""

    @abstractmethod
    def remove_older(self, time: float) -> Structs:
        """Remove every edge whose last event was at or before `time`."""

    @abstractmethod
    def fade(self, moment: FadeTimes, every: int) -> NDArray[np.complex128]:
        """Bring each edge's share up to date. The caller must then call `reweigh`.

        Return the `last_seen` keys of about one in `every` remembered edges.
        """

    @abstractmethod
    def reweigh(self, damping: Damping, forgotten: complex) -> None:
        """Drop the remembered edges with a `last_seen` key up to `forgotten`, and damp the rest."""

    def prepare_copy(self, purpose: Purpose) -> Callable[[], None] | None:
        """Return work that speeds up the next `state` or `freeze`, or None if nothing would.

        Any thread may do that work, while the graph changes.
        """
        return None

    @abstractmethod
    def freeze(self, order: Callable[[], Int64s], waits: bool) -> Callable[[], Adjacency]:
        """Return a function that gives the graph as it is now, with `order()[i]` as node i.

        Any thread may call it, once. The order must hold all nodes that have an edge. `waits` says
        that the graph is not likely to change while the copy is in use.
        """

    @abstractmethod
    def renumber(self, number: Int32s) -> None:
        """Give each node `n` the number `number[n]`, which is NONE if the node is gone.

        Call `admit` with the new nodes first.
        """

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the JSON values and the arrays that a checkpoint holds."""
        totals = dict(zip(TOTALS.names or (), self.totals[0].item(), strict=True))
        return {"totals": totals, "damping": self.damping._asdict()}, {}

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.damping = Damping(**meta["damping"])
        self.totals[0] = tuple(meta["totals"][name] for name in TOTALS.names or ())


@kernel
def _list_first_neighbors(graph: Adjacency, nodes: Int32s, found: Int32s) -> None:
    for row, node in enumerate(nodes):
        for place in range(min(graph.degree[node], found.shape[1])):
            found[row, place] = graph.neighbors[graph.start[node] + place]
