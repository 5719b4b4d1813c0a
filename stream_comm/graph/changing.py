"""The live graph: weighted, with text ids and an optional window. Methods see no directions."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stream_comm.events.batch import Batch, Kind
from stream_comm.events.texts import Texts, pack
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.apply import (
    Events,
    apply_events,
    list_bare,
    list_ends,
    mark_adding,
    most_deltas,
)
from stream_comm.graph.blocks import Blocks
from stream_comm.graph.clock import Clock, Notice
from stream_comm.graph.damping import Damping, typical_weight
from stream_comm.graph.edges import DELTA, EDGE, HISTORY, TOTALS, Edges, index_edges, write_arcs
from stream_comm.graph.finished import FinishedGraph
from stream_comm.graph.ids import NodeIds
from stream_comm.graph.memory import NO_MEMORY, Memory, faded, forget, to_forget
from stream_comm.graph.table import fitted, new_table
from stream_comm.graph.timeline import MOST_WAITING
from stream_comm.graph.window import CONTRIBUTION, Window, count_due, expire, push_all
from stream_comm.support.arrays import Array, fitted_array, resized
from stream_comm.support.errors import InputError

MAX_SIZE = 1_000_000_000  # edges, and also nodes: their numbers have 31 bits
_NO_DELTAS = np.empty(0, DELTA)


class Applied(NamedTuple):
    """What one batch did to the graph."""

    deltas: Array  # DELTA
    bare: Array  # nodes left with no edge. They keep their names until the next batch
    notices: Sequence[Notice] = ()


class ChangingGraph:
    """Takes batches of events, each at a cost that follows its own size."""

    def __init__(
        self,
        window: float | None = None,
        repeats: str = "add",
        memory: Memory = NO_MEMORY,
        directed: bool = False,
        doubts_times: bool = False,
    ) -> None:
        self.window, self.repeats, self._memory = window, repeats, memory
        self.damping = Damping()
        self.ids = NodeIds()
        self.clock = Clock(window, doubts_times)
        self._sides, self._directions = 1 + directed, np.zeros(0)
        self._blocks = Blocks()
        self._table = new_table()
        self._records, self._history = np.zeros(0, EDGE), np.zeros(0, HISTORY)
        self._heap = np.zeros(0, CONTRIBUTION)
        self._waiting = np.zeros(0, CONTRIBUTION)  # they count already, but cannot expire yet
        self._totals = np.zeros(1, TOTALS)
        self._listed = np.zeros(0, bool)
        self._bare = np.zeros(0, np.int32)

    @property
    def adjacency(self) -> Adjacency:
        """With damped weights. Its columns may be longer than `ids.span`."""
        return self._blocks.adjacency

    @property
    def edges(self) -> Edges:
        """Until the next batch, and with no room for changes."""
        tables = self._table, self._records, self._history, self._directions
        return Edges(
            self.adjacency,
            *tables,
            _NO_DELTAS,
            self._totals,
            self._blocks.remembered,
            self.damping,
            self._sides,
        )

    @property
    def node_count(self) -> int:
        """With the dormant ones."""
        return len(self.ids) - len(self._bare)

    @property
    def edge_count(self) -> int:
        """In the window."""
        return int(self._totals["edges"][0] - self._totals["remembered"][0])

    @property
    def remembered_count(self) -> int:
        return int(self._totals["remembered"][0])

    @property
    def total_weight(self) -> float:
        return float(self._totals["weight"][0]) if self.edge_count else 0.0

    @property
    def self_loops(self) -> int:
        return int(self._totals["self_loops"][0])

    @property
    def records(self) -> Array:
        """Of the edges in the window."""
        records = self._all_records
        return records.compress(records["weight"] > 0) if self.remembered_count else records

    @property
    def _all_records(self) -> Array:
        return self._records[: self._totals["edges"][0]]

    @property
    def is_mostly_gaps(self) -> bool:
        """Whether so many nodes have gone that it is worth the time to `compact`."""
        return self.ids.span > 4 * self.node_count + 1000

    def present(self) -> Array:
        """The nodes that have an edge, if only a remembered one."""
        return np.flatnonzero(self.adjacency.degree[: self.ids.span] > 0).astype(np.int32)

    def finished(self) -> tuple[list[str], Array, Array, Array]:
        """The names of the nodes, and each edge's ends among them and its weight as given."""
        number = np.cumsum(self.adjacency.degree > 0, dtype=np.int32) - 1
        records = self.records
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

    def believe(self, until: float, however_few: bool) -> list[Notice]:
        """See `Clock.believe`. The next batch makes the window follow."""
        return self.clock.believe(0 if however_few else self._in_window, until)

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

    def reweigh(self, damping: Damping) -> Array:
        """Damp every edge anew, and fade the memory. Returns the nodes that are now forgotten."""
        self.damping, bare = damping, self._bare[:0]
        if self.remembered_count:
            over = to_forget(self.edges, self._memory, self._cutoff)
            forget(self._edges(len(over)), over)
            ends = np.append(over["low"], over["high"])
            bare = np.unique(ends[self.adjacency.degree[ends] == 0])
            self._bare = np.concatenate((self._bare, bare))
        write_arcs(self.edges, faded(self.edges, self._memory)[2])
        return bare

    def compact(self) -> Array:
        """Renumber the nodes from 0 and give back the room of the others. Returns old numbers."""
        kept = self.present()
        number = np.full(self.ids.span, -1, np.int32)
        number[kept] = np.arange(len(kept))
        meta, arrays = self.state()
        for table, ends in (("edges", ("low", "high")), ("window", "uv"), ("waiting", "uv")):
            for end in ends:
                # A stale contribution may name a node that is gone, and then finds no edge.
                old = arrays[f"{table}.{end}"]
                arrays[f"{table}.{end}"] = np.where(old < 0, old, number[old])
        arrays["names"], arrays["name_offsets"] = self.ids.texts(kept)
        arrays["strength"] = arrays["strength"][kept]
        arrays["free"] = arrays["bare"] = kept[:0]
        self.restore(meta, arrays)
        return kept

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """All that decides what the graph does next, and nothing of how it is laid out."""
        totals = dict(zip(TOTALS.names or (), self._totals[0].item(), strict=True))
        names = self.ids.texts(np.arange(self.ids.span))
        remembered = self._all_records[self._all_records["weight"] == 0]
        arcs = self.adjacency.start[remembered["low"]] + remembered["low_arc"]
        arrays = {
            "names": names.data,
            "name_offsets": names.offsets,
            "free": self.ids.free.copy(),
            "bare": self._bare.copy(),
            "remembered": self.adjacency.weights[arcs].astype(np.float64),
            "strength": self.adjacency.strength[: self.ids.span].copy(),
            **_columns("edges", self._all_records),
            **_columns("history", self._history[: self._sides * totals["edges"]]),
            "directions": self._directions[: 2 * totals["edges"]].copy(),
            **_columns("waiting", self._waiting),
            **_columns("window", self._heap[: totals["in_window"]]),
        }
        meta = {"totals": totals, "clock": self.clock.state()}
        return meta | {"damping": self.damping._asdict()}, arrays

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.clock.restore(meta["clock"])
        self.damping = Damping(**meta["damping"])
        self._totals[0] = tuple(meta["totals"][name] for name in TOTALS.names or ())
        self.ids = NodeIds.restore(Texts(arrays["names"], arrays["name_offsets"]), arrays["free"])
        self._bare = arrays["bare"]
        self._records = _table_of("edges", EDGE, arrays)
        self._history = _table_of("history", HISTORY, arrays)
        self._heap = _table_of("window", CONTRIBUTION, arrays)
        self._waiting = _table_of("waiting", CONTRIBUTION, arrays)
        self._directions = arrays["directions"]
        self._listed = np.zeros(self.ids.span, bool)
        self._blocks = Blocks()
        ends = np.concatenate((arrays["edges.low"], arrays["edges.high"]))
        self._blocks.reserve(self.ids.span, 0, ends)
        self._table = new_table(len(self._records))
        index_edges(self.edges)
        write_arcs(self.edges, arrays["remembered"])
        self.adjacency.strength[: self.ids.span] = arrays["strength"]  # with the same rounding

    def _apply(self, events: Events, adding: Array) -> Applied:
        """`adding` says of each name whether its event adds weight."""
        if not len(self._all_records):
            self._guess_unit(events, adding)
        window = self._make_room(events, adding)

        edges = self._edges(most_deltas(events, self.adjacency))
        apply_events(edges, window, events, self.repeats == "add", self._listed)
        deltas, notices = self._written(edges), []
        if self.window is not None:
            notices = self._sort_out(window.waiting[: window.waiting_count[0]])
            due = count_due(self._heap, self._in_window, self._cutoff)
            edges = self._edges(due)
            expire(edges, self._heap, due, self._memory)
            deltas = _joined(deltas, self._written(edges))

        bare = np.empty(len(events.nodes) + 2 * len(deltas), np.int32)
        self._bare = bare[: list_bare(self.adjacency, events.nodes, deltas, self._listed, bare)]
        return Applied(deltas, self._bare, notices)

    @property
    def _cutoff(self) -> float:
        """The time at which the window begins."""
        return self.clock.now - (self.window or math.inf)

    @property
    def _in_window(self) -> int:
        return int(self._totals["in_window"][0])

    def _sort_out(self, new: Array) -> list[Notice]:
        """What has waited enters the window: at its time if that is believed, or else as of now."""
        if not (len(new) or len(self._waiting)):
            return []
        every, clock = _joined(self._waiting, new), self.clock
        is_ahead, is_voting = every["time"] > clock.horizon, np.isin(every["time"], clock.waiting())
        # A whole partition that is ahead may have a bad clock, or be the first after a pause.
        beyond = np.flatnonzero(is_ahead & ~is_voting & (every["time"] <= clock.farthest))
        waits = is_ahead & is_voting
        waits[beyond[-MOST_WAITING:]] = True
        self._waiting, entering = every[waits], every[~waits]
        entering["time"] = np.minimum(entering["time"], clock.horizon)
        push_all(self.edges, self._heap, entering)
        return clock.count_doubted(0, len(beyond[:-MOST_WAITING]), None)

    def _prepare(self, names: int) -> None:
        if max(len(self._all_records), self.ids.span) + names > MAX_SIZE:
            raise InputError(f"a graph holds at most {MAX_SIZE:,} edges, and as many nodes")
        if len(self._bare):
            self.ids.release(self._bare)
            self._bare = self._bare[:0]

    def _guess_unit(self, events: Events, adding: Array) -> None:
        is_far_end = np.ones(len(adding) + 1, bool)
        is_far_end[events.first_name] = False
        weights = events.weight[adding & is_far_end[:-1]]
        self.damping = Damping(typical_weight(weights) if len(weights) else 1.0)
        self._totals["weight"] = self._totals["residue"] = 0.0

    def _make_room(self, events: Events, adding: Array) -> Window:
        ends = np.empty(2 * len(adding), np.int32)
        ends = ends[: list_ends(events, adding, ends)]
        self._blocks.reserve(self.ids.span, 2 * len(self._all_records), ends)
        if len(self._listed) < self.ids.span:
            self._listed = resized(self._listed, len(self.adjacency.degree))
        edges = len(self._all_records) + len(ends) // 2
        self._table = fitted(self._table, edges)
        self._records = fitted_array(self._records, edges)
        if self._sides == 2:
            self._directions = fitted_array(self._directions, 2 * edges)
        waiting = 0
        if self.window is not None:
            self._history = fitted_array(self._history, self._sides * (edges + 1))
            waiting = len(ends) // 2 + 1
            self._heap = fitted_array(self._heap, self._in_window + len(self._waiting) + waiting)
        room = np.empty(waiting, CONTRIBUTION), np.zeros(1, np.int64)
        return Window(self._heap, *room, self.clock.horizon)

    def _edges(self, deltas: int) -> Edges:
        self._totals["deltas"] = 0
        return self.edges._replace(deltas=np.empty(deltas + 1, DELTA))  # one to write and not count

    def _written(self, edges: Edges) -> Array:
        return edges.deltas[: self._totals["deltas"][0]]


def _joined(first: Array, second: Array) -> Array:
    """Of records, which NumPy would copy field by field."""
    return np.append(first.view(np.uint8), second.view(np.uint8)).view(first.dtype)


def _columns(name: str, table: Array) -> dict[str, Array]:
    return {f"{name}.{field}": table[field].copy() for field in table.dtype.names or ()}


def _table_of(name: str, record: np.dtype[Any], arrays: dict[str, Array]) -> Array:
    fields = record.names or ()
    table = np.zeros(len(arrays[f"{name}.{fields[0]}"]), record)
    for field in fields:
        table[field] = arrays[f"{name}.{field}"]
    return table
