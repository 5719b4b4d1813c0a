"""Converting whatever `update`, `detect` and `evaluate` take as events or a graph into a batch."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from os import PathLike
from typing import Any, overload

import numpy as np

from stream_comm.api.graphs import Edge, graph_edges, matrix_edges
from stream_comm.api.naming import (
    SAMPLE_EVENTS,
    field_of_column,
    find_fields,
    read_by_names,
    table_as_batch,
)
from stream_comm.api.tables import as_table, is_table, table_of_columns
from stream_comm.events.batch import IGNORED, Batch
from stream_comm.events.columns import select_events
from stream_comm.events.options import FIELDS, FieldMap
from stream_comm.events.python import TUPLE_FIELDS, as_batch
from stream_comm.events.values import shown
from stream_comm.support.errors import InputError, warn_once
from stream_comm.support.wording import Option

_DICTS_AT_ONCE = 10_000  # iterating converts this many events to dicts at a time
_NEEDS_NO_LIST = tuple, list, Mapping, np.ndarray, bytes, Batch  # other iterables may be one-shot


class Events(Sequence[dict[str, Any]]):
    """What `read` gives: a sequence of events in the JSON form, held as columns.

    A slice is held as columns too, so `update` takes it as fast as the whole.
    """

    def __init__(self, batch: Batch) -> None:
        is_kept = ~IGNORED[batch.kind]
        self._batch = batch if is_kept.all() else select_events(batch, np.flatnonzero(is_kept))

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
        return Events(select_events(self._batch, np.arange(rows.start, rows.stop, rows.step)))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        from stream_comm.events.messages import encode

        for start in range(0, len(self), _DICTS_AT_ONCE):
            yield from encode(self._batch.part(start, start + _DICTS_AT_ONCE))

    def __repr__(self) -> str:
        return f"<Events: {len(self):,}" + (f", the first {self[0]}>" if self else ">")


def input_as_batch(events: Any, is_two_mode: bool = False) -> Batch:
    """Recognise the input's form, and convert it. Raises InputError for the first bad event."""
    if isinstance(events, Events):
        return events._batch
    if isinstance(events, str | PathLike):
        raise InputError("give events or a graph; for a file, that is stream_comm.read(path)")
    if hasattr(events, "tocoo"):
        return as_batch(matrix_edges(events, is_two_mode))
    if is_two_mode and hasattr(events, "is_directed") and not events.is_directed():
        raise InputError(
            Option("bipartite"), " needs sources and targets, which an undirected graph lacks"
        )
    if is_table(events):
        return read_by_names(lambda fields: table_as_batch(as_table(events), fields), events)
    if (edges := graph_edges(events)) is not None:
        if hasattr(events, "adj") or not any("op" in attributes for *_, attributes in edges):
            return _graph_as_batch(edges)
        events = _as_dicts(edges)  # with an `op`, the edges are a log of events
    if isinstance(events, Mapping) and events and not any(map(np.isscalar, events.values())):
        _refuse_adjacency(events)
    if isinstance(events, Iterable) and not isinstance(events, _NEEDS_NO_LIST):
        events = list(events)
    if isinstance(events, tuple | list) and events and hasattr(events[0], "_fields"):
        return _named_tuples_as_batch(events)
    return read_by_names(
        lambda fields: as_batch(events, partial(find_fields, fields=fields)), events
    )


def _named_tuples_as_batch(rows: Sequence[Any]) -> Batch:
    """Read named tuples by position, unless that fails or a field's name says otherwise."""
    if len(set(map(type, rows))) > 1:
        return as_batch(rows)
    columns = dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True))
    fields = {name: field_of_column(name, column[0]) for name, column in columns.items()}
    # pandas' `itertuples` puts the index first. It is a source only where nothing else can be.
    named = set(fields.values())
    if "Index" in columns and len(columns) > 2 and ("source" in named or "target" not in named):
        del columns["Index"]
        rows = [row[1:] for row in rows]
    elif all(
        by_name in (None, by_position)
        for by_name, by_position in zip(fields.values(), TUPLE_FIELDS, strict=False)
    ):
        with suppress(InputError):
            return as_batch(rows)
    return read_by_names(
        lambda fields: table_as_batch(table_of_columns(columns.items()), fields), rows
    )


def _refuse_adjacency(event: Mapping[Any, Any]) -> None:
    """Refuse a dict with none of an event's fields, which is probably an adjacency dict."""
    if not event.keys() & {*FIELDS}:
        raise InputError(f"a dict is one event, and {shown(event)} is none; make a graph of it")


def _as_dicts(edges: list[Edge]) -> list[dict[Any, Any]]:
    return [{**attributes, "source": u, "target": v} for u, v, attributes in edges]


def _graph_as_batch(edges: list[Edge]) -> Batch:
    """Convert a graph's edges, with only their weight and time. If all have times, sort by them."""

    def place(index: int) -> str:
        return "the edge of {} and {}".format(*map(shown, edges[index][:2]))

    def read(fields: FieldMap) -> Batch:
        fields = find_fields(_as_dicts(edges[:SAMPLE_EVENTS]), fields)
        weight, ts = fields.path("weight"), fields.path("ts")
        _warn_of_unused_number(edges[0][2] if edges else {}, weight, ts)
        rows = [(u, v, attributes.get(weight), attributes.get(ts)) for u, v, attributes in edges]
        batch = as_batch(rows, lambda _: FieldMap(time_format=fields.time_format), place)
        has_times = not np.isnan(batch.time).any()
        return select_events(batch, batch.time.argsort(kind="stable")) if has_times else batch

    return read_by_names(read, ((u, v, attributes.get("weight")) for u, v, attributes in edges))


def _warn_of_unused_number(attributes: Mapping[Any, Any], weight: str, ts: str) -> None:
    """Warn if an edge has no weight, but has a numeric attribute that may be meant as one."""
    numbers = [
        key for key, value in attributes.items() if key != ts and type(value) in (int, float)
    ]
    if numbers and weight not in attributes:
        warn_once(
            f"Each edge weighs 1, and the attribute {shown(numbers[0])} is ignored. If it is the "
            f"weight, rename it, or in NetworkX give edges(data={shown(numbers[0])})."
        )
