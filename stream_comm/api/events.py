"""All that `update`, `detect` and `evaluate` take as events or as a graph."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from os import PathLike
from typing import Any, overload

import numpy as np

from stream_comm.api.graphs import Edge, edges_of, edges_of_matrix
from stream_comm.api.keywords import naming_keywords
from stream_comm.api.naming import SAMPLE, by_names, field_of, fields_of, of_table
from stream_comm.api.tables import as_table, is_table, table_of_columns
from stream_comm.events.batch import Batch, Kind
from stream_comm.events.columns import taken
from stream_comm.events.options import FIELDS, FieldMap
from stream_comm.events.python import TUPLE_FIELDS, as_batch
from stream_comm.events.values import shown
from stream_comm.support.errors import InputError, warn_once

_AT_ONCE = 10_000  # are turned into dicts
_TAKEN_AS_THEY_ARE = tuple, list, Mapping, np.ndarray, bytes, Batch


class Events(Sequence[dict[str, Any]]):
    """What `read` gives: a sequence of events in the JSON form, held as columns.

    A slice of it is as quick to take as the whole.
    """

    def __init__(self, batch: Batch) -> None:
        is_kept = batch.kind != Kind.REJECTED
        self._batch = batch if is_kept.all() else taken(batch, np.flatnonzero(is_kept))

    def __len__(self) -> int:
        return len(self._batch)

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...

    @overload
    def __getitem__(self, index: slice) -> "Events": ...

    def __getitem__(self, index: int | slice) -> "dict[str, Any] | Events":
        rows = range(len(self))[index]
        if isinstance(rows, int):
            return next(iter(self[rows : rows + 1]))
        return Events(taken(self._batch, np.arange(rows.start, rows.stop, rows.step)))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        from stream_comm.events.messages import encode

        for start in range(0, len(self), _AT_ONCE):
            yield from encode(self._batch.part(start, start + _AT_ONCE))

    def __repr__(self) -> str:
        return f"<Events: {len(self):,}" + (f", the first {self[0]}>" if self else ">")


@naming_keywords()
def batch_of(events: Any, is_two_mode: bool = False) -> Batch:
    """Raises InputError for the first bad event."""
    if isinstance(events, Events):
        return events._batch
    if isinstance(events, str | PathLike):
        raise InputError("give events or a graph; for a file, that is stream_comm.read(path)")
    if hasattr(events, "tocoo"):
        return as_batch(edges_of_matrix(events, is_two_mode))
    if is_two_mode and hasattr(events, "is_directed") and not events.is_directed():
        raise InputError("bipartite needs sources and targets, which an undirected graph has not")
    if is_table(events):
        return by_names(lambda fields: of_table(as_table(events), fields), events)
    if (edges := edges_of(events)) is not None:
        if hasattr(events, "adj") or not any("op" in it for *_, it in edges):
            return _of_graph(edges)
        events = [{**it, "source": u, "target": v} for u, v, it in edges]  # a log kept as edges
    if isinstance(events, Mapping) and events and not any(map(np.isscalar, events.values())):
        _refuse_adjacency(events)
    if isinstance(events, Iterable) and not isinstance(events, _TAKEN_AS_THEY_ARE):
        events = list(events)
    if isinstance(events, tuple | list) and events and hasattr(events[0], "_fields"):
        return _of_named_tuples(events)
    return by_names(lambda fields: as_batch(events, partial(fields_of, fields=fields)), events)


def _of_named_tuples(rows: Sequence[Any]) -> Batch:
    """By place, unless that fails or a name goes against it."""
    if len(set(map(type, rows))) > 1:
        return as_batch(rows)
    columns = dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True))
    fields = {name: field_of(name, column[0]) for name, column in columns.items()}
    # pandas' `itertuples` puts the index first. It is a source only where nothing else can be.
    named = set(fields.values())
    if "Index" in columns and len(columns) > 2 and ("source" in named or "target" not in named):
        del columns["Index"]
        rows = [row[1:] for row in rows]
    elif all(it in (None, own) for it, own in zip(fields.values(), TUPLE_FIELDS, strict=False)):
        with suppress(InputError):
            return as_batch(rows)
    return by_names(lambda fields: of_table(table_of_columns(columns.items()), fields), rows)


def _refuse_adjacency(event: Mapping[Any, Any]) -> None:
    if not event.keys() & {*FIELDS}:
        raise InputError(f"a dict is one event, and {shown(event)} is none; make a graph of it")


def _of_graph(edges: list[Edge]) -> Batch:
    """Of the attributes only a weight and a time count. With times, the oldest edge comes first."""

    def place(index: int) -> str:
        return "the edge of {} and {}".format(*map(shown, edges[index][:2]))

    def read(fields: FieldMap) -> Batch:
        first = [{**it, "source": u, "target": v} for u, v, it in edges[:SAMPLE]]
        fields = fields_of(first, fields)
        weight, ts = fields.path("weight"), fields.path("ts")
        _tell_of_unused_numbers(edges[0][2] if edges else {}, weight, ts)
        rows = [(u, v, it.get(weight), it.get(ts)) for u, v, it in edges]
        batch = as_batch(rows, lambda _: FieldMap(time_format=fields.time_format), place)
        has_times = not np.isnan(batch.time).any()
        return taken(batch, batch.time.argsort(kind="stable")) if has_times else batch

    return by_names(read, ((u, v, it.get("weight")) for u, v, it in edges))


def _tell_of_unused_numbers(attributes: Mapping[Any, Any], weight: str, ts: str) -> None:
    numbers = [name for name, it in attributes.items() if name != ts and type(it) in (int, float)]
    if numbers and weight not in attributes:
        warn_once(
            f"Each edge weighs 1, and the attribute {shown(numbers[0])} is ignored. If it is the "
            f"weight, rename it, or in NetworkX give edges(data={shown(numbers[0])})."
        )
