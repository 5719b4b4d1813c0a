"""Converting tuples, dicts and NumPy arrays of events into a batch."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from stream_comm.events.batch import Batch, Kind
from stream_comm.events.columns import EdgeColumns, Parsed, from_columns
from stream_comm.events.options import FieldMap
from stream_comm.events.records import parse_record, parse_records
from stream_comm.events.texts import Texts
from stream_comm.events.values import is_exact_whole, shown
from stream_comm.support.arrays import Array, Int64s, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.errors import InputError

TUPLE_FIELDS = ("source", "target", "weight", "ts")
_FORMS = "a dict, or a tuple (source, target[, weight[, ts]])"
_POWERS_OF_TEN = 10 ** np.arange(1, 19)
_ZERO = ord("0")


def as_batch(
    events: Any,
    find_fields: Callable[[list[Any]], FieldMap] | None = None,
    place: Callable[[int], str] = "event {}".format,
) -> Batch:
    """Convert events to a batch. Raises InputError for the first bad one.

    They may be dicts in the JSON forms, tuples (source, target[, weight[, ts]]), a NumPy array
    with such rows, a tuple of NumPy arrays that are such columns, or a data frame or structured
    array with columns of those names.

    `find_fields` gets the events as dicts, and says which key holds which field. `place` turns an
    event's index into the words with which an error begins.
    """
    if isinstance(events, Batch):
        return events
    if isinstance(events, Mapping):
        events = [events]
    if isinstance(events, str | bytes) or not isinstance(events, Iterable):
        raise InputError(f"events are a list in which each is {_FORMS}, not {shown(events)}")
    columns = _as_columns(events)
    if columns is None:
        records = list(map(_as_record, events))
        fields = find_fields(records) if find_fields else FieldMap()
        batch, rejections = parse_records(records, fields)
    else:
        batch, rejections = _from_arrays(columns)
    for index, cause in rejections.items():
        raise InputError(f"{place(index)}: ", cause)
    return batch


def _as_record(event: Any) -> Any:
    """Return the event as a mapping or, if it has no known form, the InputError that says so."""
    if type(event) is dict:
        return event
    if isinstance(event, np.ndarray):
        event = _as_list(_unmasked(event))
    if isinstance(event, tuple | list) and 2 <= len(event) <= len(TUPLE_FIELDS):
        if len(event) == 2 and (type(event[0]) is tuple) != (type(event[1]) is tuple):
            advice = "give a graph or, for edges and their weights, a dict"
            return InputError(f"{shown(event)} can be read in two ways; {advice}")
        if len(event) > 2 and isinstance(event[-1], dict):  # NetworkX's edges(data=True)
            return {**event[-1], "source": event[0], "target": event[1]}
        return dict(zip(TUPLE_FIELDS, event, strict=False))
    return event if isinstance(event, Mapping) else InputError(f"{shown(event)} is not {_FORMS}")


def _as_columns(events: Any) -> dict[str, Array] | None:
    """Return an array for each field if the events are a table or arrays, and otherwise None."""
    column_names = (
        events.dtype.names
        if isinstance(events, np.ndarray)
        else getattr(events, "column_names", getattr(events, "columns", None))
    )
    if column_names is not None:
        names = [name for name in (*TUPLE_FIELDS, "op") if name in column_names]
        if names[:2] != ["source", "target"]:
            raise InputError("a table of events needs the columns source and target")
        return {name: _unmasked(events[name]) for name in names}
    if isinstance(events, np.ndarray) and events.ndim == 2:
        arrays = list(_unmasked(events).T)
    elif isinstance(events, tuple) and {getattr(part, "ndim", 0) for part in events} == {1}:
        arrays = list(map(_unmasked, events))
    else:
        return None
    if not 2 <= len(arrays) <= len(TUPLE_FIELDS) or len(set(map(len, arrays))) > 1:
        raise InputError(
            "arrays of events have 2 to 4 columns of one length: source, target, weight, ts"
        )
    return dict(zip(TUPLE_FIELDS, arrays, strict=False))


def _unmasked(values: Any) -> Array:
    """Return an ordinary array, with None for each value that NumPy had masked as missing."""
    array = np.asarray(values)
    if hasattr(values, "recordmask") and not array.dtype.names and np.any(values.mask):
        array = np.array(_as_list(array.ravel()), object).reshape(array.shape)
        array[values.mask] = None
    return array


def _from_arrays(columns: dict[str, Array]) -> Parsed:
    """Parse columns of events. Only columns of numbers with no `op` avoid a dict for each row."""

    def record(row: int) -> dict[str, Any]:
        return {name: column[row] for name, column in columns.items()}

    count = len(columns["source"])
    if "op" in columns or any(column.dtype.kind not in "iuf" for column in columns.values()):
        lists = map(_as_list, columns.values())
        records = [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
        return parse_records(records, FieldMap())

    ends = np.column_stack([columns["source"], columns["target"]]).astype(np.float64)
    has_whole_ids = ((ends >= 0) & (ends < 2**53)).all(axis=1)
    has_whole_ids &= is_exact_whole(columns["source"]) & is_exact_whole(columns["target"])
    ends[~has_whole_ids] = 0  # these rows take the slow path
    edges = EdgeColumns(
        np.where(has_whole_ids, Kind.ADD_EDGE, Kind.REJECTED).astype(np.uint8),
        _decimal_texts(ends.ravel().astype(np.int64)),
        columns.get("weight", np.ones(count)).astype(np.float64),
        columns.get("ts", np.full(count, np.nan)).astype(np.float64),
    )
    return from_columns(edges, lambda row: parse_record(record(row), FieldMap()))


def _as_list(values: Array) -> list[Any]:
    """Return the values as Python objects, but keep times and short floats as NumPy scalars.

    `tolist` would turn a time into bare nanoseconds, and make a rounded float32 id look exact.
    """
    needs_its_dtype = values.dtype.kind in "Mm" or values.dtype in ("f2", "f4")
    return list(values) if needs_its_dtype else values.tolist()


def _decimal_texts(numbers: Int64s) -> Texts:
    """Write each number, none of which is negative, in decimal digits."""
    digit_counts = np.searchsorted(_POWERS_OF_TEN, numbers, "right") + 1
    offsets = offsets_of(digit_counts)
    texts = Texts(np.empty(offsets[-1], np.uint8), offsets)
    _write_digits(numbers, texts)
    return texts


@kernel
def _write_digits(numbers: Int64s, into: Texts) -> None:
    for index in range(len(numbers)):
        rest = numbers[index]
        for position in range(into.offsets[index + 1] - 1, into.offsets[index] - 1, -1):
            into.data[position] = _ZERO + rest % 10
            rest //= 10
