"""The live graph: weighted, with text ids and an optional window. Methods see no directions."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stream_comm.events.batch import Batch, Kind
from stream_comm.events.texts import Texts, pack
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.apply import Events, list_bare, mark_adding
from stream_comm.graph.clock import Clock, Notice
from stream_comm.graph.damping import Damping, typical_weight
from stream_comm.graph.edges import Edges
from stream_comm.graph.finished import FinishedGraph
from stream_comm.graph.ids import NodeIds
from stream_comm.graph.local_store import LocalStore
from stream_comm.graph.memory import NO_MEMORY, Memory, Moment
from stream_comm.graph.store import Rules, Store
from stream_comm.graph.timeline import MOST_WAITING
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

MAX_SIZE = 1_000_000_000  # nodes, and the edges of one process: their numbers have 31 bits
_SAMPLE = 100_000  # remembered edges, which say how old the oldest that has room may be


class Applied(NamedTuple):
    """What one batch did to the graph."""

    deltas: Structs  # DELTA
    bare: Int32s  # nodes left with no edge. They keep their names until the next batch
    notices: Sequence[Notice] = ()
    events: Events | None = None  # if the graph keeps evidence


class ChangingGraph:
    """Takes batches of events, each at a cost that follows its own size."""

    def __init__(
        self,
        window: float | None = None,
        repeats: str = "add",
        memory: Memory = NO_MEMORY,
        directed: bool = False,
        doubts_times: bool = False,
        new_store: Callable[[Rules], Store] = LocalStore,
    ) -> None:
        self.window, self.repeats = window, repeats
        self.ids = NodeIds()
        self.clock = Clock(window, doubts_times)
        self.store = new_store(Rules(window is not None, repeats == "add", memory, 1 + directed))
        self._waiting = np.zeros(0, CONTRIBUTION)  # they count already, but cannot expire yet
        self._listed = np.zeros(0, bool)
        self._bare = np.zeros(0, np.int32)
        self._faded_at = -math.inf

    @property
    def edges(self) -> Edges:
        """See `Store.edges`."""
        return self.store.edges

    @property
    def adjacency(self) -> Adjacency:
        """Of `edges`, with damped weights. Its columns may be longer than `ids.span`."""
        return self.store.edges.graph

    @property
    def damping(self) -> Damping:
        return self.store.damping

    @property
    def node_count(self) -> int:
        """With the dormant ones."""
        return len(self.ids) - len(self._bare)

    @property
    def edge_count(self) -> int:
        """In the window."""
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
        """Whether edges can count for less than their weight. See `memory`."""
        return self.store.total("has_evidence") > 0

    @property
    def has_wrong_times(self) -> bool:
        """Whether an edge may be dated far ahead, which `reweigh` puts right."""
        return self.has_evidence and self.clock.doubted > 0

    @property
    def half_lives_unfaded(self) -> float:
        """How far event time has moved since `remove_faded`, in units of a fixed half-life."""
        half_life = self.store.rules.memory.half_life
        is_fading = self.has_evidence and half_life < math.inf and self.clock.now > -math.inf
        return abs(self.clock.now - self._faded_at) / half_life if is_fading else 0.0

    @property
    def is_mostly_gaps(self) -> bool:
        """Whether so many nodes have gone that it is worth the time to `compact`."""
        return self.ids.span > 4 * self.node_count + 1000

    def present(self) -> Int32s:
        """The nodes that have an edge, if only a remembered one."""
        return np.flatnonzero(self.adjacency.degree[: self.ids.span] > 0).astype(np.int32)

    def finished(self) -> tuple[list[str], Int32s, Int32s, Float64s]:
        """The names of the nodes, and each edge's ends among them and its weight as given."""
        number = np.cumsum(self.adjacency.degree > 0, dtype=np.int32) - 1
        records = self.store.sample(1)
        names = self.ids.names(self.present())
        return names, number[records["low"]], number[records["high"]], records["weight"].copy()

    def apply(self, batch: Batch) -> Applied:
        self._prepare(len(batch.weight))
        batch, notices = self.clock.advance(batch, self._in_window)
        adding = np.empty(len(batch.weight), bool)
        mark_adding(batch.kind, batch.first_name, adding)
        nodes = self.ids.number(batch.names, adding)
        events = Events(batch.kind, batch.time, batch.first_name, nodes, batch.weight)
        applied = self._apply(events, adding)
        return applied._replace(notices=[*notices, *applied.notices] if len(batch) else [])

    def accept_times(self, until: float, however_few: bool) -> list[Notice]:
        """See `Clock.believe`. The next batch makes the window follow."""
        return self.clock.accept_times(0 if however_few else self._in_window, until)

    def add(self, graph: FinishedGraph) -> Applied:
        """The same as applying a batch of its edges, with no times."""
        ends = np.column_stack((graph.sources, graph.targets)).ravel()
        self._prepare(len(ends))
        first_seen = np.full(len(graph.names), len(ends))
        np.minimum.at(first_seen, ends, np.arange(len(ends)))
        order, number = np.argsort(first_seen), np.empty(len(graph.names), np.int32)
        names = pack([graph.names[node] for node in order.tolist()])
        number[order] = self.ids.number(names, first_seen[order] < len(ends))
        count, weight = len(graph.weights), np.repeat(graph.weights, 2)
        kind, time = np.full(count, Kind.ADD_EDGE, np.uint8), np.full(count, np.nan)
        events = Events(kind, time, 2 * np.arange(count + 1), number[ends], weight)
        return self._apply(events, np.ones(len(ends), bool))

    def judge(self, verdicts: Structs) -> Applied:
        """See `Store.judge`."""
        return self._applied(np.zeros(0, np.int32), self.store.judge(verdicts))

    def remove_faded(self) -> Applied:
        """With a fixed half-life, remove the edges that have faded to nothing."""
        memory, self._faded_at = self.store.rules.memory, self.clock.now
        oldest = self.clock.now + memory.half_life * math.log2(memory.least_share)
        return self._applied(np.zeros(0, np.int32), self.store.remove_older(oldest))

    def reweigh(self, damping: Damping) -> Int32s:
        """Damp every edge anew, and fade the memory. Returns the nodes that are now forgotten."""
        nodes = self.present()
        self.store.reweigh(damping, self._fade() if self.has_evidence else complex(-math.inf, -1))
        bare = nodes[self.adjacency.degree[nodes] == 0]
        self._bare = np.concatenate((self._bare, bare))
        return bare

    def compact(self) -> Array:
        """Renumber the nodes from 0 and give back the room of the others. Returns old numbers."""
        kept = self.present()
        number = np.full(self.ids.span + 1, NONE, np.int32)  # the last is that of NONE
        number[kept] = np.arange(len(kept))
        strength = self.adjacency.strength[kept]
        self.ids = NodeIds.restore(self.ids.texts(kept), kept[:0])
        self.store.admit(self.ids.keys)
        self.store.renumber(number)
        self.adjacency.strength[: len(kept)] = strength
        for end in "uv":
            self._waiting[end] = number[self._waiting[end]]
        self._bare, self._listed = kept[:0], np.zeros(0, bool)
        return kept

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        (meta, arrays), names = self.store.state(), self.ids.texts(np.arange(self.ids.span))
        faded_at = self._faded_at if self._faded_at > -math.inf else None
        return meta | {"clock": self.clock.state(), "faded_at": faded_at}, arrays | {
            "names": names.data,
            "name_offsets": names.offsets,
            "free": self.ids.free.copy(),
            "bare": self._bare.copy(),
            "strength": self.adjacency.strength[: self.ids.span].copy(),
            **columns_of("waiting", self._waiting),
        }

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.clock.restore(meta["clock"])
        self._faded_at = -math.inf if meta["faded_at"] is None else meta["faded_at"]
        self.ids = NodeIds.restore(Texts(arrays["names"], arrays["name_offsets"]), arrays["free"])
        self._bare, self._waiting = arrays["bare"], table_of("waiting", CONTRIBUTION, arrays)
        self.store.admit(self.ids.keys)
        self.store.restore(meta, arrays)
        self.adjacency.strength[: self.ids.span] = arrays["strength"]  # with the same rounding

    def _apply(self, events: Events, adding: Bools) -> Applied:
        """`adding` says of each name whether its event adds weight."""
        store, notices = self.store, list[Notice]()
        if not store.total("edges"):
            self._guess_unit(events, adding)
        if not self.has_evidence and store.rules.memory != NO_MEMORY:
            store.totals["has_evidence"] = not np.isnan(events.time).all()
        store.admit(self.ids.keys)
        deltas, waiting = store.apply(events, adding, self.clock.horizon)
        if self.window is not None:
            entering, notices = self._sort_out(waiting)
            deltas = joined_records([deltas, store.expire(entering, self._cutoff)])
        applied = self._applied(events.nodes, deltas)
        return applied._replace(notices=notices, events=events if self.has_evidence else None)

    def _applied(self, named: Int32s, deltas: Structs) -> Applied:
        graph, bare = self.adjacency, np.empty(len(named) + 2 * len(deltas), np.int32)
        if len(self._listed) < self.ids.span:
            self._listed = resized(self._listed, len(graph.degree))
        bare = bare[: list_bare(graph, named, deltas, self._listed, bare)]
        self._bare = np.concatenate((self._bare, bare))
        return Applied(deltas, bare)

    def _fade(self) -> complex:
        """Returns the latest `last_seen` that is too old, or for which there is no room."""
        memory, every = self.store.rules.memory, 1 + self.remembered_count // _SAMPLE
        seen = self.store.fade(Moment(self.clock.now, self.clock.latest_possible), every)
        room = memory.room * max(self.store.totals["most_edges"][0], 1)
        limits = [complex(self._cutoff - memory.seconds, -1)]
        if self.remembered_count > room:
            limits += np.sort(seen)[::-1][int(room) // every :][:1].tolist()
        return complex(np.max(limits))

    @property
    def _cutoff(self) -> float:
        """The time at which the window begins."""
        return self.clock.now - (self.window or math.inf)

    @property
    def _in_window(self) -> int:
        return self.store.total("in_window")

    def _sort_out(self, new: Structs) -> tuple[Structs, list[Notice]]:
        """What has waited enters the window: at its time if that is believed, or else as of now."""
        if not (len(new) or len(self._waiting)):
            return new, []
        every, clock = joined_records([self._waiting, new]), self.clock
        is_ahead, is_voting = every["time"] > clock.horizon, np.isin(every["time"], clock.waiting())
        # A whole partition that is ahead may have a bad clock, or be the first after a pause.
        beyond = np.flatnonzero(is_ahead & ~is_voting & (every["time"] <= clock.farthest))
        waits = is_ahead & is_voting
        waits[beyond[-MOST_WAITING:]] = True
        self._waiting, entering = every[waits], every[~waits]
        entering["time"] = np.minimum(entering["time"], clock.horizon)
        return entering, clock.count_doubted(0, len(beyond[:-MOST_WAITING]), None)

    def _prepare(self, names: int) -> None:
        if max(self.store.most_in_one_process, self.ids.span) + names > MAX_SIZE:
            raise InputError(
                f"a graph has at most {MAX_SIZE:,} nodes, and a process holds as many edges"
            )
        if len(self._bare):
            self.ids.release(self._bare)
            self._bare = self._bare[:0]

    def _guess_unit(self, events: Events, adding: Bools) -> None:
        is_far_end = np.ones(len(adding) + 1, bool)
        is_far_end[events.first_name] = False
        weights = events.weight[adding & is_far_end[:-1]]
        self.store.damping = Damping(typical_weight(weights) if len(weights) else 1.0)
        self.store.totals["weight"] = self.store.totals["residue"] = 0.0
