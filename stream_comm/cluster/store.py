"""The driver's view of the live edges: it keeps each node's sums, and the shards the rest."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_comm.cluster.arcs import NO_EDGES, ArcTable, node_columns, runs_to_gather
from stream_comm.cluster.deltas import combined, update_sums
from stream_comm.cluster.frozen import FrozenGraphs
from stream_comm.cluster.routing import shards_of, split_events
from stream_comm.cluster.saving import copy_part, load_part
from stream_comm.cluster.shard import Shard, gather
from stream_comm.cluster.workers import PerShard, Workers
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.apply import NumberedEvents, mark_adding
from stream_comm.graph.damping import Damping
from stream_comm.graph.edges import Edges
from stream_comm.graph.local_store import LocalStore
from stream_comm.graph.memory import FadeTimes, note_fullness
from stream_comm.graph.store import Rules, Store
from stream_comm.support.arrays import (
    Array,
    Bools,
    Float64s,
    Int32s,
    Int64s,
    Ints,
    Structs,
    capacity_for,
    interleaved,
    joined_records,
    offsets_of,
)
from stream_comm.support.sums import summed

# The graph's totals that are sent with each call, and those that a shard raises without a delta.
_SENT_TOTALS = ["serial", "most_in_window", "has_evidence"]
_RAISED_TOTALS = ["serial", "in_window", "self_loops", "recurrences"]
_COUNTED_NODES = 1 << 20  # in one call of `_recount`


class ShardedStore(Store):
    """A `Store` whose edges are on the shards. Creating one empties the shards.

    `restore` has them read their edges from `checkpoint`.
    """

    def __init__(self, rules: Rules, workers: Workers, checkpoint: Path | None) -> None:
        super().__init__(rules)
        self._workers, self._checkpoint = workers, checkpoint
        self._nodes, self._keys = node_columns(0), np.zeros(0, np.int64)
        self._gathered, self._frozen = ArcTable(), FrozenGraphs(workers)
        workers.each(_begin, rules)

    @property
    def most_in_one_process(self) -> int:
        return max(load.edges for load in self._workers.loads)

    @property
    def edges(self) -> Edges:
        graph = Adjacency(*self._nodes[:3], *NO_EDGES.graph[3:])
        return NO_EDGES._replace(
            graph=graph, totals=self.totals, remembered=self._nodes.remembered, damping=self.damping
        )

    def admit(self, keys: Int64s) -> None:
        self.span, self._keys = len(keys), keys
        if self.span > len(self._nodes.start):
            self._nodes = interleaved(self._nodes, capacity_for(self.span))

    def apply(
        self, events: NumberedEvents, adding: Bools, horizon: float
    ) -> tuple[Structs, Structs]:
        self._frozen.drop_unused()
        per_shard = dict(enumerate(zip(split_events(events, self._keys, self._workers.count))))
        deltas, parts = zip(*self._on_stores(_apply, horizon, per_shard=per_shard), strict=True)
        waiting = np.sort(joined_records(parts), order=["time", "u", "v", "serial"])
        return self._merge_deltas(deltas), waiting

    def expire(self, entering: Structs, cutoff: float) -> Structs:
        before = self.total("in_window")
        rows_by_shard = self._rows_by_shard(entering["u"], entering["v"])
        per_shard = {shard: (entering.take(rows),) for shard, rows in enumerate(rows_by_shard)}
        deltas = self._merge_deltas(self._on_stores(_expire, cutoff, per_shard=per_shard))
        expired = before + len(entering) - self.total("in_window")
        note_fullness(self.edges, expired, self.rules.memory)
        return deltas

    def reading(self, nodes: Int32s, wanted: Bools | None = None) -> Iterator[tuple[Edges, Int32s]]:
        degree = self._nodes.degree[nodes] * (1 if wanted is None else wanted)
        for run in runs_to_gather(degree):
            yield self.with_arcs(nodes[run][degree[run] > 0]), nodes[run]

    def with_arcs(self, nodes: Int32s) -> Edges:
        """Return the edges with the arcs of all these nodes, fetched at once."""
        arcs = gather(self._workers, nodes, with_raw=True)
        edges = self._gathered.load(len(self._nodes.start), nodes, arcs, self.damping)
        return edges._replace(graph=edges.graph._replace(strength=self._nodes.strength))

    def divide_nodes(self, nodes: Int32s) -> PerShard:
        """Give each shard a run of the nodes with about as many arcs: (nodes, degree, strength)."""
        degree, count = self._nodes.degree[nodes], self._workers.count
        before = offsets_of(degree)
        cuts = np.searchsorted(before, before[-1] * np.arange(1, count) // count)
        strength = self._nodes.strength[nodes]
        columns = (np.split(column, cuts) for column in (nodes, degree, strength))
        return dict(enumerate(zip(*columns, strict=True)))

    def has(self, ends: Int32s, others: Int32s) -> Bools:
        rows_by_shard, found = self._rows_by_shard(ends, others), np.empty(len(ends), bool)
        per_shard = {shard: (ends[rows], others[rows]) for shard, rows in enumerate(rows_by_shard)}
        answers = self._on_stores(LocalStore.has, per_shard=per_shard)
        found[np.concatenate(rows_by_shard)] = np.concatenate(answers)
        return found

    def sample(self, every: int) -> Structs:
        records = joined_records(self._on_stores(LocalStore.sample_by_hash, every))
        return records.take(np.lexsort((records["high"], records["low"])))

    def sample_evidence(self, every: int) -> tuple[Structs, Structs]:
        parts = self._on_stores(LocalStore.sample_evidence, every)
        records, evidence = map(joined_records, zip(*parts, strict=True))
        order = np.lexsort((records["high"], records["low"]))
        return records.take(order), evidence.take(order)

    def contacts_of(self, nodes: Int32s) -> Structs:
        contacts = joined_records(self._on_stores(LocalStore.contacts_of, nodes))
        return contacts.take(
            np.argsort(contacts["node"].astype(np.int64) << 32 | contacts["other"])
        )

    def judge(self, verdicts: Structs) -> Structs:
        rows_by_shard = enumerate(self._rows_by_shard(verdicts["node"], verdicts["other"]))
        per_shard = {shard: (verdicts.take(rows),) for shard, rows in rows_by_shard}
        return self._merge_deltas(self._on_stores(LocalStore.judge, per_shard=per_shard))

    def remove_older(self, time: float) -> Structs:
        return self._merge_deltas(self._on_stores(LocalStore.remove_older, time))

    def fade(self, moment: FadeTimes, every: int) -> NDArray[np.complex128]:
        return np.concatenate(self._on_stores(LocalStore.fade, moment, every))

    def reweigh(self, damping: Damping, forgotten: complex) -> None:
        self._on_stores(LocalStore.reweigh, damping, forgotten)
        self.damping = damping
        self._recount()
        per_shard = self.divide_nodes(np.arange(self.span, dtype=np.int32))
        strengths = self._workers.each(_strengths, per_shard=per_shard)
        self._nodes.strength[: self.span] = np.concatenate(strengths)

    def freeze(self, order: Callable[[], Int64s], waits: bool) -> Callable[[], Adjacency]:
        nodes = order()
        copy = self._frozen.copy_of(nodes, self._nodes.degree[nodes], self._nodes.strength[nodes])
        return lambda: copy

    def renumber(self, number: Ints) -> None:
        self._on_stores(LocalStore.renumber, number)
        self._gathered = ArcTable()
        self._nodes = node_columns(self.span)
        self._recount()

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return only the totals. The shards copy their edges, for `saving.write_parts`."""
        self._workers.each(copy_part)
        return super().state()[0] | {"shards": self._workers.count}, {}

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        super().restore(meta, arrays)
        self._workers.each(load_part, self._checkpoint, meta, self._keys)
        self._recount()

    def _on_stores(
        self, work: Callable[..., Any], *common: Any, per_shard: PerShard | None = None
    ) -> list[Any]:
        """Call `work(store, *common, *per_shard[number])` on each shard's `LocalStore`.

        The stores first get the graph's present totals, and what they add to those comes back.
        """
        sent = self.span, self.damping, self.totals[_SENT_TOTALS].item()
        answers = self._workers.each(_on_store, sent, work, *common, per_shard=per_shard)
        results, added = zip(*answers, strict=True)
        for name, amount in zip(_RAISED_TOTALS, np.sum(added, axis=0), strict=True):
            self.totals[name] += amount
        return list(results)

    def _rows_by_shard(self, ends: Int32s, others: Int32s) -> list[Int64s]:
        """For each shard, return the indexes of the pairs whose edges it holds."""
        shards = shards_of(self._keys, self._workers.count, ends, others)
        return [np.flatnonzero(shards == shard) for shard in range(self._workers.count)]

    def _merge_deltas(self, parts: Sequence[Structs]) -> Structs:
        """Merge the shards' deltas, apply them to the driver's sums, and return them."""
        update_sums(self.edges, deltas := combined(parts))
        return deltas

    def _recount(self) -> None:
        """Ask the shards for each node's degree and its number of remembered edges."""
        degree, remembered = self._nodes.degree, self._nodes.remembered
        for first in range(0, self.span, _COUNTED_NODES):
            nodes = slice(first, min(first + _COUNTED_NODES, self.span))
            degree[nodes], remembered[nodes] = np.sum(self._workers.each(_counts, nodes), axis=0)
        self.totals["edges"], self.totals["remembered"] = degree.sum() // 2, remembered.sum() // 2


# The rest runs on the shards.


def _begin(shard: Shard, rules: Rules) -> None:
    shard.store = LocalStore(rules)


def _on_store(shard: Shard, sent: Any, work: Callable[..., Any], *arguments: Any) -> Any:
    """Run `work` on the shard's store. Return its result, and how much the totals rose."""
    store = shard.store
    store.span, store.damping, store.totals[_SENT_TOTALS] = sent
    before = np.array(store.totals[_RAISED_TOTALS].item())
    return work(store, *arguments), store.totals[_RAISED_TOTALS].item() - before


def _apply(store: LocalStore, horizon: float, events: NumberedEvents) -> tuple[Structs, Structs]:
    adding = np.empty(len(events.nodes), bool)
    mark_adding(events.kind, events.first_name, adding)
    deltas, waiting = store.apply(events, adding, horizon)
    return combined([deltas]), waiting


def _expire(store: LocalStore, cutoff: float, entering: Structs) -> Structs:
    return combined([store.expire(entering, cutoff)])


def _counts(shard: Shard, nodes: slice) -> tuple[Int32s, Int32s]:
    return shard.store.edges.graph.degree[nodes], shard.store.edges.remembered[nodes]


def _strengths(shard: Shard, nodes: Int32s, degree: Int32s, strength: Float64s) -> Float64s:
    """Sum each node's weights in the order of its neighbours.

    A sum of the shards' own sums would round differently for each number of shards.
    """
    runs = shard.reading(nodes, degree, strength, with_raw=False)
    return np.concatenate(
        [
            summed(np.arange(len(run)).repeat(graph.degree[run]), graph.weights, len(run))
            for (graph, *_), run in runs
        ]
    )
