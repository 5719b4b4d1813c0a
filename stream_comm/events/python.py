"""A caller's Python values into a batch."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from stream_comm.events.batch import Batch, Kind
from stream_comm.events.columns import EdgeColumns, Parsed, from_columns
from stream_comm.events.options import FieldMap
from stream_comm.events.records import parse_record, parse_records
from stream_comm.events.texts import Texts
from stream_comm.events.values import is_exact_whole, shown
from stream_comm.support.arrays import Array, Int64s, Ints, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.errors import InputError

TUPLE_FIELDS = ("source", "target", "weight", "ts")
_FORMS = "a dict, or a tuple (source, target[, weight[, ts]])"
_POWERS_OF_TEN = 10 ** np.arange(1, 19)
_ZERO = ord("0")


def as_batch(
    events: Any,
    fields_of: Callable[[list[Any]], FieldMap] | None = None,
    place: Callable[[int], str] = "event {}".format,
) -> Batch:
    """Events as a batch. Raises InputError for the first bad one.

    They may be dicts in the JSON forms, tuples (source, target[, weight[, ts]]), a NumPy array
    with such rows, a tuple of NumPy arrays that are such columns, or a data frame or structured
    array with columns of those names. `fields_of` says where dicts keep their fields.
    """
    if isinstance(events, Batch):
        return events
    if isinstance(events, Mapping):
        events = [events]
    if isinstance(events, str | bytes) or not isinstance(events, Iterable):
        raise InputError(f"events are a list in which each is {_FORMS}, not {shown(events)}")
    columns = _columns(events)
    if columns is None:
        records = list(map(_as_record, events))
        batch, rejections = parse_records(records, fields_of(records) if fields_of else FieldMap())
    else:
        batch, rejections = _from_arrays(columns)
    for index, cause in rejections.items():
        raise InputError(f"{place(index)}: {cause}")
    return batch


def _as_record(event: Any) -> Any:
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


def _columns(events: Any) -> dict[str, Array] | None:
    """The events' fields by name, if they came as arrays."""
    has = (
        events.dtype.names
        if isinstance(events, np.ndarray)
        else getattr(events, "column_names", getattr(events, "columns", None))
    )
    if has is not None:
        names = [name for name in (*TUPLE_FIELDS, "op") if name in has]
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


def _unmasked(values: Any) -> Ints:
    """Return a plain array, in which what NumPy had masked is None: missing, as in JSON."""
    array = np.asarray(values)
    if hasattr(values, "recordmask") and not array.dtype.names and np.any(values.mask):
        array = np.array(_as_list(array.ravel()), object).reshape(array.shape)
        array[values.mask] = None
    return array


def _from_arrays(columns: dict[str, Array]) -> Parsed:
    def record(row: int) -> dict[str, Any]:
        return {name: column[row] for name, column in columns.items()}

    count = len(columns["source"])
    if "op" in columns or any(column.dtype.kind not in "iuf" for column in columns.values()):
        lists = map(_as_list, columns.values())
        records = [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
        return parse_records(records, FieldMap())

    ends = np.column_stack([columns["source"], columns["target"]]).astype(np.float64)
    is_plain = ((ends >= 0) & (ends < 2**53)).all(axis=1)
    is_plain &= is_exact_whole(columns["source"]) & is_exact_whole(columns["target"])
    ends[~is_plain] = 0
    edges = EdgeColumns(
        np.where(is_plain, Kind.ADD_EDGE, Kind.REJECTED).astype(np.uint8),
        _as_texts(ends.ravel().astype(np.int64)),
        columns.get("weight", np.ones(count)).astype(np.float64),
        columns.get("ts", np.full(count, np.nan)).astype(np.float64),
    )
    return from_columns(edges, lambda row: parse_record(record(row), FieldMap()))


def _as_list(values: Array) -> list[Any]:
    """As Python's numbers, times would be bare nanoseconds, and a float32 would seem exact."""
    return (
        list(values)
        if values.dtype.kind in "Mm" or values.dtype in ("f2", "f4")
        else values.tolist()
    )


def _as_texts(numbers: Int64s) -> Texts:
    offsets = offsets_of(np.searchsorted(_POWERS_OF_TEN, numbers, "right") + 1)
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
