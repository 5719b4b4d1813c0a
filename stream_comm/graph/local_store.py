"""Edges in this process: all of a graph's, or those of one shard."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arc_count
from stream_comm.graph.apply import Events, apply_events, list_ends, most_deltas
from stream_comm.graph.blocks import Blocks
from stream_comm.graph.damping import Damping
from stream_comm.graph.edges import (
    DELTA,
    EDGE,
    EVIDENCE,
    HISTORY,
    Edges,
    find_all,
    index_edges,
    lots_of,
    number_arcs,
    write_arcs,
)
from stream_comm.graph.memory import (
    CONTACT,
    Moment,
    apply_verdicts,
    fade,
    first_evidence,
    last_seen,
    list_contacts,
    remove_all,
)
from stream_comm.graph.snapshot import snapshot
from stream_comm.graph.store import Rules, Store
from stream_comm.graph.table import fitted, new_table
from stream_comm.graph.window import CONTRIBUTION, Window, count_due, expire, push_all
from stream_comm.support.arrays import (
    NONE,
    Array,
    Bools,
    Int32s,
    Int64s,
    Structs,
    columns_of,
    fitted_array,
    resized,
    table_of,
)

_NO_DELTAS, _NO_WEIGHTS = np.empty(0, DELTA), np.empty(0)


class LocalStore(Store):
    """Changes at a cost that follows the size of the change."""

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._blocks, self._table = Blocks(), new_table()
        self._records, self._history = np.zeros(0, EDGE), np.zeros(0, HISTORY)
        self._directions, self._heap = np.zeros(0), np.zeros(0, CONTRIBUTION)
        self._evidence, self._listed = np.zeros(0, EVIDENCE), np.zeros(0, bool)

    @property
    def edges(self) -> Edges:
        """With all arcs, and no room for changes."""
        tables = self._table, self._records, self._history, self._evidence, self._directions
        rest = _NO_DELTAS, self.totals, self._blocks.remembered, _NO_WEIGHTS, self.damping
        return Edges(self._blocks.adjacency, *tables, *rest, self.rules.sides)

    def apply(self, events: Events, adding: Bools, horizon: float) -> tuple[Structs, Structs]:
        window = self._make_room(events, adding, horizon)
        edges = self._changing(most_deltas(events, self._blocks.adjacency))
        apply_events(edges, window, events, self.rules.repeats_add, self.rules.memory, self._listed)
        return self._written(edges), window.waiting[: window.waiting_count[0]]

    def expire(self, entering: Structs, cutoff: float) -> Structs:
        if len(entering):
            self._heap = fitted_array(self._heap, self.total("in_window") + len(entering))
            push_all(self.edges, self._heap, entering)
        due = count_due(self._heap, self.total("in_window"), cutoff)
        edges = self._changing(due)
        expire(edges, self._heap, due, self.rules.memory)
        return self._written(edges)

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

    def sample_by_lot(self, every: int) -> Array:
        """The same edges, however they are stored."""
        records = self._all_records
        return records.compress((lots_of(records) % every == 0) & (records["weight"] > 0))

    def sample_evidence(self, every: int) -> tuple[Structs, Structs]:
        """The same edges, however they are stored."""
        rows = np.flatnonzero(lots_of(self._all_records) % every == 0)
        return self._records.take(rows), self._evidence.take(rows)

    def contacts_of(self, nodes: Int32s) -> Structs:
        contacts = np.empty(arc_count(self._blocks.adjacency, nodes), CONTACT)
        list_contacts(self.edges, nodes, contacts)
        return contacts

    def judge(self, verdicts: Structs) -> Structs:
        apply_verdicts(edges := self._changing(len(verdicts)), verdicts)
        return self._written(edges)

    def remove_older(self, time: float) -> Structs:
        records = self._all_records
        return self._remove(records.compress(self._evidence["time"][: len(records)] <= time))

    def fade(self, moment: Moment, every: int) -> Array:
        fade(self.edges, self.rules.memory, moment)
        records, seen = last_seen(self.edges, self.rules.memory)
        return seen[lots_of(records) % every == 0]

    def reweigh(self, damping: Damping, forgotten: complex) -> None:
        self.damping = damping
        if self.total("remembered"):
            records, seen = last_seen(self.edges, self.rules.memory)
            self._remove(records.compress(seen <= forgotten))
        write_arcs(self.edges)

    def frozen(self, nodes: Int64s) -> Adjacency:
        return snapshot(self._blocks.adjacency, nodes)

    def renumber(self, number: Array) -> None:
        meta, arrays = self.state()
        for name in "edges.low", "edges.high", "window.u", "window.v":
            # A stale contribution may name a node that is gone, and then finds no edge.
            arrays[name] = np.where(arrays[name] < 0, NONE, number[arrays[name]])
        self.restore(meta, arrays)

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """All that decides what it does next, and nothing of how it is laid out."""
        records = self._all_records
        return super().state()[0], {
            **columns_of("evidence", self._evidence[: len(records)]),
            **columns_of("edges", records),
            **columns_of("history", self._history[: self.rules.sides * len(records)]),
            "directions": self._directions[: 2 * len(records)].copy(),
            **columns_of("window", self._heap[: self.total("in_window")]),
        }

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        super().restore(meta, arrays)
        self._records = table_of("edges", EDGE, arrays)
        self._history = table_of("history", HISTORY, arrays)
        self._evidence = table_of("evidence", EVIDENCE, arrays)
        self._fit_evidence(len(self._records))
        self._heap = table_of("window", CONTRIBUTION, arrays)
        self._directions, self._listed = arrays["directions"], np.zeros(self.span, bool)
        if "shards" in meta:  # so the edges were laid out among others than these
            number_arcs(self._records, np.zeros(self.span, np.int32))
            self._heap = self._heap.take(np.argsort(arrays["window.time"], kind="stable"))
        self._blocks = Blocks()
        self._blocks.reserve(self.span, 0, np.append(arrays["edges.low"], arrays["edges.high"]))
        self._table = new_table(len(self._records))
        index_edges(self.edges)
        write_arcs(self.edges)

    @property
    def _all_records(self) -> Structs:
        return self._records[: self.total("edges")]

    def _make_room(self, events: Events, adding: Bools, horizon: float) -> Window:
        ends = np.empty(2 * len(adding), np.int32)
        ends = ends[: list_ends(events, adding, ends)]
        self._blocks.reserve(self.span, 2 * self.total("edges"), ends)
        if len(self._listed) < self.span:
            self._listed = resized(self._listed, len(self._blocks.adjacency.degree))
        edges = self.total("edges") + len(ends) // 2
        self._table = fitted(self._table, edges)
        self._records = fitted_array(self._records, edges)
        self._fit_evidence(edges)
        if self.rules.sides == 2:
            self._directions = fitted_array(self._directions, 2 * edges)
        waiting = 0
        if self.rules.has_window:
            self._history = fitted_array(self._history, self.rules.sides * (edges + 1))
            waiting = len(ends) // 2 + 1
            self._heap = fitted_array(self._heap, self.total("in_window") + waiting)
        return Window(self._heap, np.empty(waiting, CONTRIBUTION), np.zeros(1, np.int64), horizon)

    def _fit_evidence(self, edges: int) -> None:
        """Kernels know that a graph keeps evidence by its table, which is then never empty."""
        if self.total("has_evidence"):
            is_first, records = not len(self._evidence), self._all_records
            self._evidence = fitted_array(self._evidence, edges + 1)
            if is_first:
                first_evidence(self._evidence[: len(records)], records["weight"])

    def _remove(self, records: Structs) -> Structs:
        remove_all(edges := self._changing(len(records)), records)
        return self._written(edges)

    def _changing(self, deltas: int) -> Edges:
        self.totals["deltas"] = 0
        return self.edges._replace(deltas=np.empty(deltas + 1, DELTA))  # one to write and not count

    def _written(self, edges: Edges) -> Structs:
        return edges.deltas[: self.total("deltas")]
