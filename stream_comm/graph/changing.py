"""The live graph: weighted, with named nodes and an optional time window.

It joins three parts: `NodeIds` numbers the nodes, `Clock` keeps event time, and a `Store` holds the
edges. A directed graph keeps a weight for each direction, but the algorithms see only their sum.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stream_comm.events.batch import Batch, Kind
from stream_comm.events.texts import Texts, pack
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.apply import NumberedEvents, list_isolated, mark_adding
from stream_comm.graph.clock import Clock, Notice
from stream_comm.graph.damping import Damping, typical_weight
from stream_comm.graph.edges import Edges
from stream_comm.graph.finished import FinishedGraph
from stream_comm.graph.ids import NodeIds
from stream_comm.graph.local_store import LocalStore
from stream_comm.graph.memory import NEVER_SEEN, NO_MEMORY, FadeTimes, Memory
from stream_comm.graph.store import Rules, Store
from stream_comm.graph.timeline import MAX_WAITING_TIMES
from stream_comm.graph.window import CONTRIBUTION
from stream_comm.support.arrays import (
    NONE,
    Array,
    Bools,
    Float64s,
    Int32s,
    Structs,
    columns_of,
    joined_records,
    resized,
    table_of,
)
from stream_comm.support.errors import InputError

MAX_SIZE = 1_000_000_000  # of the nodes, and of one process's edges: their indexes have 31 bits
_SAMPLE = 100_000  # so many remembered edges are sampled to find the age at which to drop them


class Applied(NamedTuple):
    """What one batch did to the graph."""

    deltas: Structs  # DELTA
    isolated: Int32s  # nodes left with no edge. They keep their names until the next batch
    notices: Sequence[Notice] = ()
    events: NumberedEvents | None = None  # None if the change came from no batch


class ChangingGraph:
    """A graph that takes batches of events, each in time proportional to the batch's size."""

    def __init__(
        self,
        window: float | None = None,
        repeats: str = "add",
        memory: Memory = NO_MEMORY,
        directed: bool = False,
        votes_on_times: bool = False,
        new_store: Callable[[Rules], Store] = LocalStore,
    ) -> None:
        self.window, self.repeats = window, repeats
        self.ids = NodeIds()
        self.clock = Clock(window, votes_on_times)
        self.store = new_store(Rules(window is not None, repeats == "add", memory, 1 + directed))
        # Contributions beyond the clock's horizon. They count already, but cannot expire yet.
        self._waiting = np.zeros(0, CONTRIBUTION)
        self._listed = np.zeros(0, bool)  # scratch space: a flag for each node
        self._isolated = np.zeros(0, np.int32)  # nodes with no edge, which the next batch frees
        self._faded_at = -math.inf

    @property
    def edges(self) -> Edges:
        """The totals and each node's sums. On a cluster it has no arcs: see `Store.edges`."""
        return self.store.edges

    @property
    def adjacency(self) -> Adjacency:
        """The adjacency of `edges`, with damped weights. Its columns may exceed `ids.span`."""
        return self.store.adjacency

    @property
    def damping(self) -> Damping:
        return self.store.damping

    @property
    def node_count(self) -> int:
        """The number of nodes, including dormant ones."""
        return len(self.ids) - len(self._isolated)

    @property
    def edge_count(self) -> int:
        """The number of edges in the window, which excludes remembered ones."""
        return self.store.total("edges") - self.remembered_count

    @property
    def remembered_count(self) -> int:
        return self.store.total("remembered")

    @property
    def total_weight(self) -> float:
        return float(self.store.totals["weight"][0]) if self.edge_count else 0.0

    @property
    def self_loops(self) -> int:
        return self.store.total("self_loops")

    @property
    def has_evidence(self) -> bool:
        """Whether edges can count for less than their weight. See `memory.py`."""
        return self.store.total("has_evidence") > 0

    @property
    def has_wrong_times(self) -> bool:
        """Whether an edge may carry a discarded timestamp, which `reweigh` corrects."""
        return self.has_evidence and self.clock.doubted > 0

    @property
    def half_lives_unfaded(self) -> float:
        """The event time since the last `remove_faded`, in fixed half-lives; 0 with none set."""
        half_life = self.store.rules.memory.half_life
        is_fading = self.has_evidence and half_life < math.inf and self.clock.now > -math.inf
        return abs(self.clock.now - self._faded_at) / half_life if is_fading else 0.0

    @property
    def is_mostly_gaps(self) -> bool:
        """Whether so many node numbers are unused that it is worth the time to `compact`."""
        return self.ids.span > 4 * self.node_count + 1000

    def present(self) -> Int32s:
        """Return the nodes that have an edge, even if it is only remembered."""
        return np.flatnonzero(self.adjacency.degree[: self.ids.span] > 0).astype(np.int32)

    def finished(self) -> tuple[list[str], Int32s, Int32s, Float64s]:
        """Return (names, sources, targets, raw weights), the arguments of a `FinishedGraph`."""
        number = np.cumsum(self.adjacency.degree > 0, dtype=np.int32) - 1
        records = self.store.sample(1)
        names = self.ids.names(self.present())
        return names, number[records["low"]], number[records["high"]], records["weight"].copy()

    def apply(self, batch: Batch) -> Applied:
        """Advance the clock, apply the batch's events, and expire what has left the window."""
        self._prepare(len(batch.weight))
        batch, notices = self.clock.advance(batch, self._in_window)
        adding = np.empty(len(batch.weight), bool)
        mark_adding(batch.kind, batch.first_name, adding)
        nodes = self.ids.number(batch.names, adding)
        events = NumberedEvents(batch.kind, batch.time, batch.first_name, nodes, batch.weight)
        applied = self._apply(events, adding)
        return applied._replace(notices=[*notices, *applied.notices] if len(batch) else [])

    def accept_times(self, until: float, however_few: bool) -> list[Notice]:
        """Accept the waiting timestamps up to `until`, as `Clock.accept_times` describes.

        With `however_few`, one vote is enough. The window moves only with the next batch.
        """
        return self.clock.accept_times(0 if however_few else self._in_window, until)

    def add(self, graph: FinishedGraph) -> Applied:
        """Add all edges of a finished graph, exactly as a batch with no timestamps would."""
        ends = np.column_stack((graph.sources, graph.targets)).ravel()
        self._prepare(len(ends))
        # A batch would number the nodes in the order in which its edges name them.
        first_seen = np.full(len(graph.names), len(ends))
        np.minimum.at(first_seen, ends, np.arange(len(ends)))
        order, number = np.argsort(first_seen), np.empty(len(graph.names), np.int32)
        names = pack([graph.names[node] for node in order.tolist()])
        number[order] = self.ids.number(names, first_seen[order] < len(ends))
        count, weight = len(graph.weights), np.repeat(graph.weights, 2)
        kind, time = np.full(count, Kind.ADD_EDGE, np.uint8), np.full(count, np.nan)
        events = NumberedEvents(kind, time, 2 * np.arange(count + 1), number[ends], weight)
        return self._apply(events, np.ones(len(ends), bool))

    def judge(self, verdicts: Structs) -> Applied:
        """Restore, set aside, raise or forget each edge, as its VERDICT says."""
        return self._note_isolated(np.zeros(0, np.int32), self.store.judge(verdicts))

    def remove_faded(self) -> Applied:
        """Remove the edges that a fixed half-life has faded below the smallest share."""
        memory, self._faded_at = self.store.rules.memory, self.clock.now
        oldest = self.clock.now + memory.half_life * math.log2(memory.least_share)
        return self._note_isolated(np.zeros(0, np.int32), self.store.remove_older(oldest))

    def reweigh(self, damping: Damping) -> Int32s:
        """Fade all edges and apply a new damping. Return the nodes that lost their last edge."""
        nodes = self.present()
        self.store.reweigh(damping, self._fade() if self.has_evidence else NEVER_SEEN)
        isolated = nodes[self.adjacency.degree[nodes] == 0]
        self._isolated = np.concatenate((self._isolated, isolated))
        return isolated

    def compact(self) -> Int32s:
        """Renumber the nodes from 0 and free unused memory. Return each node's old number."""
        kept = self.present()
        number = np.full(self.ids.span + 1, NONE, np.int32)  # one more, so that NONE maps to NONE
        number[kept] = np.arange(len(kept))
        strength = self.adjacency.strength[kept]
        self.ids = NodeIds.restore(self.ids.texts(kept), kept[:0])
        self.store.admit(self.ids.keys)
        self.store.renumber(number)
        self.adjacency.strength[: len(kept)] = strength
        for end in "uv":
            self._waiting[end] = number[self._waiting[end]]
        self._isolated, self._listed = kept[:0], np.zeros(0, bool)
        return kept

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the JSON values and the arrays that a checkpoint holds."""
        (meta, arrays), names = self.store.state(), self.ids.texts(np.arange(self.ids.span))
        faded_at = self._faded_at if self._faded_at > -math.inf else None
        return meta | {"clock": self.clock.state(), "faded_at": faded_at}, arrays | {
            "names": names.data,
            "name_offsets": names.offsets,
            "free": self.ids.free.copy(),
            "bare": self._isolated.copy(),
            "strength": self.adjacency.strength[: self.ids.span].copy(),
            **columns_of("waiting", self._waiting),
        }

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.clock.restore(meta["clock"])
        self._faded_at = -math.inf if meta["faded_at"] is None else meta["faded_at"]
        self.ids = NodeIds.restore(Texts(arrays["names"], arrays["name_offsets"]), arrays["free"])
        self._isolated, self._waiting = arrays["bare"], table_of("waiting", CONTRIBUTION, arrays)
        self.store.admit(self.ids.keys)
        self.store.restore(meta, arrays)
        # The store has summed the strengths again, which may round differently.
        self.adjacency.strength[: self.ids.span] = arrays["strength"]

    def _apply(self, events: NumberedEvents, adding: Bools) -> Applied:
        """Apply the events and move the window. `adding` marks the names of adding events."""
        store, notices = self.store, list[Notice]()
        if not store.total("edges"):
            self._guess_unit(events, adding)
        if not self.has_evidence and store.rules.memory != NO_MEMORY:
            store.totals["has_evidence"] = not np.isnan(events.time).all()
        store.admit(self.ids.keys)
        deltas, waiting = store.apply(events, adding, self.clock.horizon)
        if self.window is not None:
            entering, notices = self._release_waiting(waiting)
            deltas = joined_records([deltas, store.expire(entering, self._cutoff)])
        applied = self._note_isolated(events.nodes, deltas)
        return applied._replace(notices=notices, events=events)

    def _note_isolated(self, named: Int32s, deltas: Structs) -> Applied:
        """Record which of the named or changed nodes have no edge. Return them with the deltas."""
        graph, found = self.adjacency, np.empty(len(named) + 2 * len(deltas), np.int32)
        if len(self._listed) < self.ids.span:
            self._listed = resized(self._listed, len(graph.degree))
        isolated = found[: list_isolated(graph, named, deltas, self._listed, found)]
        self._isolated = np.concatenate((self._isolated, isolated))
        return Applied(deltas, isolated)

    def _fade(self) -> complex:
        """Fade all edges. Return the `last_seen` key up to which remembered edges must go.

        They go if they are too old, or if there are too many. Then the oldest go first.
        """
        memory, every = self.store.rules.memory, 1 + self.remembered_count // _SAMPLE
        seen = self.store.fade(FadeTimes(self.clock.now, self.clock.latest_possible), every)
        room = memory.room * max(self.store.totals["most_edges"][0], 1)
        limits = [complex(self._cutoff - memory.seconds, -1)]
        if self.remembered_count > room:
            newest_first, fitting = np.sort(seen)[::-1], int(room) // every
            limits += newest_first[fitting : fitting + 1].tolist()
        return complex(np.max(limits))

    @property
    def _cutoff(self) -> float:
        """The time at which the window begins."""
        return self.clock.now - (self.window or math.inf)

    @property
    def _in_window(self) -> int:
        return self.store.total("in_window")

    def _release_waiting(self, new: Structs) -> tuple[Structs, list[Notice]]:
        """Return the contributions that now enter the window, and any warnings. The rest wait.

        `new` holds this batch's contributions beyond the horizon. A contribution enters at its own
        time if that was accepted, or at the horizon if it was discarded.
        """
        if not (len(new) or len(self._waiting)):
            return new, []
        pending, clock = joined_records([self._waiting, new]), self.clock
        times = pending["time"]
        is_ahead, is_voting = times > clock.horizon, np.isin(times, clock.waiting())
        # A whole partition that is ahead may have a bad clock, or be the first after a pause.
        # So its newest contributions wait too, and only the excess is discarded.
        beyond = np.flatnonzero(is_ahead & ~is_voting & (times <= clock.farthest))
        waits = is_ahead & is_voting
        waits[beyond[-MAX_WAITING_TIMES:]] = True
        self._waiting, entering = pending[waits], pending[~waits]
        entering["time"] = np.minimum(entering["time"], clock.horizon)
        return entering, clock.count_discarded(0, len(beyond[:-MAX_WAITING_TIMES]), None)

    def _prepare(self, names: int) -> None:
        """Check that a batch with so many names fits, and free the numbers of isolated nodes."""
        if max(self.store.most_in_one_process, self.ids.span) + names > MAX_SIZE:
            raise InputError(
                f"a graph can have at most {MAX_SIZE:,} nodes, and as many edges in each process"
            )
        if len(self._isolated):
            self.ids.release(self._isolated)
            self._isolated = self._isolated[:0]

    def _guess_unit(self, events: NumberedEvents, adding: Bools) -> None:
        """Start an empty graph's damping from the median weight of these events."""
        is_target = np.ones(len(adding) + 1, bool)
        is_target[events.first_name] = False
        weights = events.weight[adding & is_target[:-1]]
        self.store.damping = Damping(typical_weight(weights) if len(weights) else 1.0)
        self.store.totals["weight"] = self.store.totals["residue"] = 0.0
