"""All that `update`, `detect` and `evaluate` take as events or as a graph."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any, overload

import numpy as np

from stream_comm.api.graphs import Edge, edges_of, edges_of_matrix
from stream_comm.api.keywords import naming_keywords, with_keywords
from stream_comm.api.tables import as_table, is_table, table_of_columns
from stream_comm.events.batch import Batch, Kind
from stream_comm.events.columns import taken
from stream_comm.events.options import FIELDS, FieldMap, ReadOptions
from stream_comm.events.python import TUPLE_FIELDS, as_batch
from stream_comm.events.values import shown
from stream_comm.support.errors import InputError, warn_once

_log = logging.getLogger(__name__)

_SAMPLE = 1000  # events, whose keys say whether there is any name to work out
_AT_ONCE = 10_000  # are turned into dicts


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
def batch_of(events: Any) -> Batch:
    """Raises InputError for the first bad event."""
    if isinstance(events, Events):
        return events._batch
    if isinstance(events, str | PathLike):
        raise InputError("give events or a graph; for a file, that is stream_comm.read(path)")
    if hasattr(events, "tocoo"):
        return as_batch(edges_of_matrix(events))
    if is_table(events):
        table = as_table(events)
        return _by_names(lambda: _of_table(table), lambda: as_batch(events))
    if (edges := edges_of(events, lambda name: _files().field_named(name) == "ts")) is not None:
        return _of_graph(edges)
    if isinstance(events, Mapping) and events and not any(map(np.isscalar, events.values())):
        _refuse_adjacency(events)
    if isinstance(events, Mapping | np.ndarray | bytes | Batch) or not isinstance(events, Iterable):
        return _of_records(events)
    events = events if isinstance(events, tuple | list) else list(events)
    if events and _go_by_name(events[0]) and len(set(map(type, events))) == 1:
        columns = dict(zip(events[0]._fields, zip(*events, strict=True), strict=True))
        index = columns.pop("Index", None)  # as `itertuples` gives it
        positional = [row[index is not None :] for row in events]
        return _by_names(lambda: _of_table(table_of_columns(columns)), lambda: as_batch(positional))
    return _of_records(events)


def _go_by_name(row: Any) -> bool:
    """A named tuple does if it is a data frame's row, or if any name goes against its place."""
    if not hasattr(row, "_fields"):
        return False
    if type(row).__name__ == "Pandas" or "Index" in row._fields or len(row) > len(TUPLE_FIELDS):
        return True
    fields = map(_files().field_named, row._fields)
    return any(it not in (None, own) for it, own in zip(fields, TUPLE_FIELDS, strict=False))


def _of_table(table: Any) -> Batch:
    return _files().read_table(table, ReadOptions())


def _of_records(events: Any) -> Batch:
    return _by_names(partial(as_batch, events, _fields_of), partial(as_batch, events))


def _refuse_adjacency(event: Mapping[Any, Any]) -> None:
    if not event.keys() & {*FIELDS}:
        raise InputError(f"a dict is one event, and {shown(event)} is none; make a graph of it")


def _of_graph(edges: list[Edge]) -> Batch:
    """Of the attributes only a weight and a time count. With times, the oldest edge comes first."""

    def place(index: int) -> str:
        return "the edge of {} and {}".format(*map(shown, edges[index][:2]))

    def by_names() -> Batch:
        fields = _fields_of([{**it, "source": u, "target": v} for u, v, it in edges[:_SAMPLE]])
        weight, ts = fields.path("weight"), fields.path("ts")
        _tell_of_unused_numbers(edges[0][2] if edges else {}, weight, ts)
        rows = [(u, v, it.get(weight), it.get(ts)) for u, v, it in edges]
        batch = as_batch(rows, lambda _: FieldMap(time_format=fields.time_format), place)
        has_times = not np.isnan(batch.time).any()
        return taken(batch, batch.time.argsort(kind="stable")) if has_times else batch

    def plainly() -> Batch:
        return as_batch([(u, v, it.get("weight")) for u, v, it in edges], place=place)

    return _by_names(by_names, plainly)


def _tell_of_unused_numbers(attributes: Mapping[Any, Any], weight: str, ts: str) -> None:
    numbers = [name for name, it in attributes.items() if name != ts and type(it) in (int, float)]
    if numbers and weight not in attributes:
        warn_once(
            f"Each edge weighs 1, and the attribute {shown(numbers[0])} is ignored. If it is the "
            f"weight, rename it, or in NetworkX give edges(data={shown(numbers[0])})."
        )


def _fields_of(records: list[Any]) -> FieldMap:
    first = [it for it in records[:_SAMPLE] if type(it) is dict]
    if set().union(*first) <= {*FIELDS, "neighbours"}:
        return FieldMap()
    return _files().fields_of([{k: v for k, v in it.items() if type(k) is str} for it in first])


def _by_names(read: Callable[[], Batch], read_plainly: Callable[[], Batch]) -> Batch:
    """What is whole by our own names alone is still taken, if a further column cannot be read."""
    try:
        return read()
    except InputError as error:
        if "--remove-when" in str(error):  # without that column, removals would add
            raise
        try:
            batch = read_plainly()
        except InputError:
            raise error from None
        _log.warning("A column is left out, because of this: %s.", with_keywords(str(error)))
        return batch


def _files() -> Any:
    from stream_comm.ports.connectors import file_connector  # which a small test need not load

    return file_connector()
