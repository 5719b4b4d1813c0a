"""The store for edges in this process: those of a whole graph, or of one shard."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_comm.events.batch import Kind
from stream_comm.graph.adjacency import Adjacency, arc_count
from stream_comm.graph.apply import NumberedEvents, apply_events, list_ends, max_deltas
from stream_comm.graph.blocks import Blocks
from stream_comm.graph.damping import Damping
from stream_comm.graph.edges import (
    DELTA,
    EDGE,
    EVIDENCE,
    HISTORY,
    Edges,
    find_all,
    hashed_sample,
    index_edges,
    number_arcs,
    write_arcs,
)
from stream_comm.graph.memory import (
    CONTACT,
    FadeTimes,
    apply_verdicts,
    fade,
    initialize_evidence,
    last_seen,
    list_contacts,
    remove_all,
)
from stream_comm.graph.snapshot import snapshot
from stream_comm.graph.store import Rules, Store
from stream_comm.graph.subtractions import SUBTRACTION, Subtractions, drop_unused
from stream_comm.graph.table import new_table, suits
from stream_comm.graph.window import CONTRIBUTION, Window, count_expired, expire, push_all
from stream_comm.support.allocator import refitted
from stream_comm.support.arrays import (
    NONE,
    Array,
    Bools,
    Int32s,
    Int64s,
    Structs,
    columns_of,
    resized,
    table_of,
)
from stream_comm.support.spare import Purpose, Spare

_NO_DELTAS, _NO_WEIGHTS = np.empty(0, DELTA), np.empty(0)
_MANY_EDGES = 5_000_000  # from here on, memory matters more than the time to rebuild the arcs
_QUICK_COPY_BYTES = 4 << 20  # are copied in a few milliseconds, page faults and all


class LocalStore(Store):
    """Owns the arrays behind `Edges`, and resizes them before the kernels change them.

    A change costs time in proportion to its own size, not to the graph's. `Store` documents the
    methods.
    """

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._blocks, self._table = Blocks(), new_table()
        self._records, self._history = np.zeros(0, EDGE), np.zeros(0, HISTORY)
        self._directions, self._heap = np.zeros(0), np.zeros(0, CONTRIBUTION)
        self._evidence, self._listed = np.zeros(0, EVIDENCE), np.zeros(0, bool)
        self._subtractions = Subtractions(np.zeros(0, SUBTRACTION), np.zeros(1, np.int64))
        self._has_only_records = False  # see `freeze`
        self._spares: dict[Purpose, Spare] = {}  # see `prepare_copy`

    @property
    def edges(self) -> Edges:
        """The edges with all their arcs. It has no room for deltas, so it cannot log a change."""
        self._rebuild_if_freed()
        tables = self._table, self._records, self._history, self._evidence, self._directions
        rest = _NO_DELTAS, self.totals, self._blocks.remembered, _NO_WEIGHTS, self.damping
        return Edges(self._blocks.adjacency, *tables, *rest, self.rules.sides)

    @property
    def adjacency(self) -> Adjacency:
        return self._blocks.adjacency

    def apply(
        self, events: NumberedEvents, adding: Bools, horizon: float
    ) -> tuple[Structs, Structs]:
        window = self._make_room(events, adding, horizon)
        edges = self._begin_change(max_deltas(events, self._blocks.adjacency))
        apply_events(edges, window, events, self.rules.repeats_add, self.rules.memory, self._listed)
        return self._logged_deltas(edges), window.waiting[: window.waiting_count[0]]

    def expire(self, entering: Structs, cutoff: float) -> Structs:
        if len(entering):
            self._heap = refitted(self._heap, self.total("in_window") + len(entering))
            push_all(self.edges, self._heap, entering)
        due = count_expired(self._heap, self.total("in_window"), cutoff)
        edges = self._begin_change(due)
        expire(edges, self._heap, self._subtractions.rows, due, self.rules.memory)
        return self._logged_deltas(edges)

    def reading(self, nodes: Int32s, wanted: Bools | None = None) -> Iterator[tuple[Edges, Int32s]]:
        yield self.edges, nodes

    def has(self, ends: Int32s, others: Int32s) -> Bools:
        found = np.empty(len(ends), np.int32)
        find_all(self.edges, ends, others, found)
        return found != NONE

    def sample(self, every: int) -> Structs:
        records = self._all_records
        if self.total("remembered"):
            records = records.compress(records["weight"] > 0)
        return records.take(np.arange(0, len(records), every))

    def sample_by_hash(self, every: int) -> Structs:
        """Like `sample`, but choose by hash, so that the order of the records does not matter."""
        records = self._records.take(hashed_sample(self._all_records, every))
        return records.compress(records["weight"] > 0)

    def sample_evidence(self, every: int) -> tuple[Structs, Structs]:
        """Choose the sample by hash, so that the order of the records does not matter."""
        rows = hashed_sample(self._all_records, every)
        return self._records.take(rows), self._evidence.take(rows)

    def contacts_of(self, nodes: Int32s) -> Structs:
        contacts = np.empty(arc_count(self._blocks.adjacency, nodes), CONTACT)
        list_contacts(self.edges, nodes, contacts)
        return contacts

    def judge(self, verdicts: Structs) -> Structs:
        apply_verdicts(edges := self._begin_change(len(verdicts)), verdicts)
        return self._logged_deltas(edges)

    def remove_older(self, time: float) -> Structs:
        records = self._all_records
        return self._remove(records.compress(self._evidence["time"][: len(records)] <= time))

    def fade(self, moment: FadeTimes, every: int) -> NDArray[np.complex128]:
        fade(self.edges, self.rules.memory, moment)
        records, seen = last_seen(self.edges, self.rules.memory)
        return seen[hashed_sample(records, every)]

    def reweigh(self, damping: Damping, forgotten: complex) -> None:
        self.damping = damping
        if self.total("remembered"):
            records, seen = last_seen(self.edges, self.rules.memory)
            self._remove(records.compress(seen <= forgotten))
        write_arcs(self.edges)

    def prepare_copy(self, purpose: Purpose) -> Callable[[], None] | None:
        copied = self._stored_tables.values() if purpose == "checkpoint" else self._blocks.in_use
        size = sum(array.nbytes for array in copied)

        def prepare() -> None:
            self._spares[purpose] = Spare(size + size // 32)  # the graph grows meanwhile

        return prepare if size > _QUICK_COPY_BYTES else None

    def freeze(self, order: Callable[[], Int64s], waits: bool) -> Callable[[], Adjacency]:
        """A stream that goes on waits only for a plain copy, which is sorted beside it.

        A stream that waits has no use for the arcs and the table meanwhile. So a large graph frees
        them to make room for the copy, and builds them again when they are next read.
        """
        graph, spare = self.edges.graph, self._spares.pop("resolve", Spare())
        if not waits:
            copies = [Adjacency(*(spare.copy(column) for column in self._blocks.in_use))]
            return lambda: snapshot(copies.pop(), order())
        self._has_only_records = self.total("edges") > _MANY_EDGES
        if self._has_only_records:
            self._table = new_table(self.total("edges"))  # which takes no memory while it is empty
        frozen = snapshot(graph, order(), frees_arcs=self._has_only_records)
        return lambda: frozen

    def renumber(self, number: Int32s) -> None:
        meta, arrays = self.state()
        ends = (f"{table}.{end}" for table in ("window", "subtractions") for end in "uv")
        for name in "edges.low", "edges.high", *ends:
            # A stale contribution may name a node that is gone, and then finds no edge.
            arrays[name] = np.where(arrays[name] < 0, NONE, number[arrays[name]])
        self.restore(meta, arrays)

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return all that decides future results. `restore` rebuilds the arcs and the table."""
        spare, tables = self._spares.pop("checkpoint", Spare()), self._stored_tables
        arrays = {"directions": spare.copy(tables.pop("directions"))}
        for name, table in tables.items():
            arrays |= columns_of(name, table, spare)
        return super().state()[0], arrays

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        super().restore(meta, arrays)
        self._records = table_of("edges", EDGE, arrays)
        self._history = table_of("history", HISTORY, arrays)
        self._evidence = table_of("evidence", EVIDENCE, arrays)
        self._fit_evidence(len(self._records))
        self._heap = table_of("window", CONTRIBUTION, arrays)
        self._directions, self._listed = arrays["directions"], np.zeros(self.span, bool)
        if "shards" in meta:  # the stored arc positions and heap order may be of other shards
            number_arcs(self._records, np.zeros(self.span, np.int32))
            self._heap = self._heap.take(np.argsort(arrays["window.time"], kind="stable"))
        self._blocks, self._has_only_records = Blocks(), False
        self._blocks.reserve(self.span, 0, np.append(arrays["edges.low"], arrays["edges.high"]))
        self._table = new_table(len(self._records))
        index_edges(self.edges)
        rows = table_of("subtractions", SUBTRACTION, arrays)
        self._subtractions = Subtractions(rows, np.array([len(rows)]))
        drop_unused(self.edges, self._subtractions)  # the stored links may be of other shards
        write_arcs(self.edges)

    @property
    def _all_records(self) -> Structs:
        return self._records[: self.total("edges")]

    @property
    def _stored_tables(self) -> dict[str, Array]:
        """The rows in use of each array that a checkpoint holds."""
        count = self.total("edges")
        return {
            "evidence": self._evidence[:count],
            "edges": self._all_records,
            "history": self._history[: self.rules.sides * count],
            "directions": self._directions[: 2 * count],
            "window": self._heap[: self.total("in_window")],
            "subtractions": self._subtractions.rows[: self._subtractions.used[0]],
        }

    def _rebuild_if_freed(self) -> None:
        if self._has_only_records:
            self._has_only_records, strength = False, self.adjacency.strength[: self.span].copy()
            index_edges(self.edges)
            write_arcs(self.edges)
            self.adjacency.strength[: self.span] = strength  # a new sum may round differently

    def _make_room(self, events: NumberedEvents, adding: Bools, horizon: float) -> Window:
        """Resize every array for the edges that the events may add. Return the window to fill."""
        self._rebuild_if_freed()
        ends = np.empty(2 * len(adding), np.int32)
        ends = ends[: list_ends(events, adding, ends)]
        self._blocks.reserve(self.span, 2 * self.total("edges"), ends)
        if len(self._listed) < self.span:
            self._listed = resized(self._listed, len(self._blocks.adjacency.degree))
        edges = self.total("edges") + len(ends) // 2
        if not suits(self._table, edges):
            self._table = new_table(edges)
            index_edges(self.edges)
        self._records = refitted(self._records, edges)
        self._fit_evidence(edges)
        if self.rules.sides == 2:
            self._directions = refitted(self._directions, 2 * edges)
        waiting = 0
        if self.rules.has_window:
            self._history = refitted(self._history, self.rules.sides * (edges + 1))
            waiting = len(ends) // 2 + 1
            self._heap = refitted(self._heap, self.total("in_window") + waiting)
            self._fit_subtractions(int((events.kind == Kind.SUBTRACT_WEIGHT.value).sum()))
        none_waiting = np.empty(waiting, CONTRIBUTION), np.zeros(1, np.int64)
        return Window(self._heap, *none_waiting, horizon, self._subtractions)

    def _fit_subtractions(self, new: int) -> None:
        """Make room for so many more. If the rows are full, drop the unused ones first."""
        rows, used = self._subtractions
        if used[0] + new > len(rows):
            drop_unused(self.edges, self._subtractions)
            self._subtractions = Subtractions(resized(rows, 2 * (int(used[0]) + new)), used)

    def _fit_evidence(self, edges: int) -> None:
        """Resize the evidence for so many edges, if the graph keeps evidence.

        The array is then never empty, because kernels test its length to see whether there is any.
        """
        if self.total("has_evidence"):
            is_first, records = not len(self._evidence), self._all_records
            self._evidence = refitted(self._evidence, edges + 1)
            if is_first:
                initialize_evidence(self._evidence[: len(records)], records["weight"])

    def _remove(self, records: Structs) -> Structs:
        remove_all(edges := self._begin_change(len(records)), records)
        return self._logged_deltas(edges)

    def _begin_change(self, deltas: int) -> Edges:
        """Return the edges with an empty log that has room for so many deltas."""
        self.totals["deltas"] = 0
        # One more, because `set_weight` writes a delta before it knows whether to keep it.
        return self.edges._replace(deltas=np.empty(deltas + 1, DELTA))

    def _logged_deltas(self, edges: Edges) -> Structs:
        return edges.deltas[: self.total("deltas")]
