"""Parsing events from *records*: decoded JSON objects, or a caller's dicts.

An event has one of five forms:

    {"source": "a", "target": "b"}                    adds an edge
    {"op": "remove", "source": "a", "target": "b"}    removes an edge
    {"node": "a", "neighbors": ["b", "c"]}            sets edges of a node
    {"op": "remove", "node": "a"}                     removes a node
    {"op": "seed", "node": "a", "labels": ["x"]}      pins a node to labels

`parse_columns` is the fast path for the first two, and `parse_record` is the slow path for all of
them. columns.py explains the two paths.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from types import NoneType
from typing import Any

import numpy as np

from stream_comm.events.batch import MAX_MEMBERSHIPS, Kind
from stream_comm.events.columns import EdgeColumns, Event, Parsed, from_columns, or_slow_path
from stream_comm.events.limits import MAX_NEIGHBORS
from stream_comm.events.options import OPERATIONS, FieldMap
from stream_comm.events.texts import Texts, pack
from stream_comm.events.values import edge_weight, event_time, node_id, node_ids, per_second, shown
from stream_comm.support.arrays import Bytes, Float64s
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

_OPERATIONS = OPERATIONS | {"seed": "seed"}
_EDGE_KINDS = {"add": Kind.ADD_EDGE, "remove": Kind.REMOVE_EDGE}
_NUMBER_TYPES = {int, float, NoneType}


def parse_records(records: Sequence[Any], fields: FieldMap) -> Parsed:
    """Return a batch with an event for each record.

    A record may be an InputError, which becomes a rejected event with that cause.
    """
    dicts = records
    if set(map(type, records)) != {dict}:
        dicts = [record if type(record) is dict else {} for record in records]
    keys = set().union(*dicts)

    def column(name: str) -> list[Any] | None:
        if name in fields.fallbacks:
            return [field_value(record, fields, name) for record in dicts]
        path = fields.path(name)
        if path in keys and path:
            return [record.get(path) for record in dicts]
        return [value_at(record, path) for record in dicts] if "." in path else None

    return parse_columns(column, len(records), records.__getitem__, fields)


def parse_columns(
    column: Callable[[str], list[Any] | None],
    count: int,
    record: Callable[[int], Any],
    fields: FieldMap,
) -> Parsed:
    """Return a batch of `count` records, read a field at a time.

    `column(name)` gives every record's value of that field, or None if no record has the field.
    `record(row)` gives one whole record, for the slow path.
    """
    absent = [None] * count
    operations = column("op")
    kind = (
        _edge_kinds(operations, fields) if operations else np.full(count, Kind.ADD_EDGE, np.uint8)
    )
    if nodes := column("node"):
        kind[[node is not None for node in nodes]] = Kind.REJECTED  # left to the slow path
    weights, times = column("weight"), column("ts")
    columns = EdgeColumns(
        kind,
        _ends(column("source") or absent, column("target") or absent),
        _weights(weights) if weights else np.ones(count),
        _times(times, fields.time_format) if times else np.full(count, np.nan),
    )
    return from_columns(columns, lambda row: parse_record(record(row), fields))


def field_value(record: Any, fields: FieldMap, name: str) -> Any:
    """Return the value at the first of the field's paths that the record has, or None."""
    for path in fields.all_paths(name):
        if (value := value_at(record, path)) is not None:
            return value
    return None


def value_at(record: Any, path: str) -> Any:
    """Return the value at a path such as "user.id" or "mentions.0", or None. Keys may hold dots."""
    if not path:
        return None
    if type(record) is dict or isinstance(record, Mapping):
        if path in record:
            return record[path]
        key, _, rest = path.partition(".")
        return value_at(record.get(key), rest)
    key, _, rest = path.partition(".")
    if isinstance(record, list) and key.isdecimal() and int(key) < len(record):
        return value_at(record[int(key)], rest) if rest else record[int(key)]
    return None


def parse_record(record: Any, fields: FieldMap) -> Event:
    """Parse one record of any of the five forms, or raise InputError with the cause."""
    if isinstance(record, InputError):
        raise record
    if not isinstance(record, Mapping):
        raise InputError(f"an event is a JSON object, not {shown(record)}")

    def get(name: str) -> Any:
        return field_value(record, fields, name)

    operation = fields.operation(get("op"), _OPERATIONS)
    time = event_time(get("ts"), fields.time_format)
    source, target, node = get("source"), get("target"), get("node")
    if source is not None and target is not None and node is not None:
        raise InputError("an event has a source and a target, or a node, but not all three")
    if node is None and operation != "seed":
        if source is None or target is None:
            missing = "source" if source is None else "target"
            raise InputError(
                f"the event has no {shown(fields.path(missing))} (its fields are"
                f" {shown(list(record))}); to use another, say ",
                Option("field", {missing: "NAME"}, of="read"),
            )
        return edge_event(operation, source, target, get("weight"), time)

    node = node_id(node, "node")
    neighbors = get("neighbors")
    if neighbors is None and "neighbors" not in fields.paths:
        neighbors = record.get("neighbours")
    if operation == "add":
        return neighbors_event(node, neighbors, get("weight"), get("replace"), time)
    if neighbors is not None or target is not None:
        raise InputError(
            f"{operation} with a node is about the whole node, so it takes no neighbors or target"
        )
    if operation == "seed":
        return _seed_event(node, get("labels"), time)
    return Event(Kind.REMOVE_NODE, time, [node], [1.0])


def edge_event(operation: str, source: Any, target: Any, weight: Any, time: float) -> Event:
    """Check the values of an event that adds or removes an edge. A removal's weight is ignored."""
    ends = [node_id(source, "source"), node_id(target, "target")]
    weight = edge_weight(weight) if operation == "add" else 1.0
    return Event(_EDGE_KINDS[operation], time, ends, [weight, weight])


def neighbors_event(
    node: str, neighbors: Any, weight: Any = None, replace: Any = None, time: float = np.nan
) -> Event:
    """Check the values of an event that sets a node's edges or, with `replace`, all of them.

    `neighbors` maps each neighbour to its weight, or lists neighbours that all get `weight`.
    """
    if neighbors is None:
        raise InputError('an event with a node needs "neighbors", or the op remove or seed')
    if not isinstance(neighbors, list | tuple | Mapping):
        raise InputError(f"neighbors is a list or an object of weights, not {shown(neighbors)}")
    if len(neighbors) > MAX_NEIGHBORS:
        raise InputError(f"more than {MAX_NEIGHBORS:,} neighbors; send them in several events")
    if replace is not None and not isinstance(replace, bool):
        raise InputError(f"replace is true or false, not {shown(replace)}")
    if isinstance(neighbors, Mapping):
        weights = list(map(edge_weight, neighbors.values()))
    else:
        weights = [edge_weight(weight)] * len(neighbors)
    kind = Kind.REPLACE_NEIGHBORS if replace else Kind.SET_NEIGHBORS
    return Event(kind, time, [node, *node_ids(neighbors, "neighbor")], [1.0, *weights])


def seed_labels(labels: Any) -> list[str]:
    """Check a seed's list of labels, and return them as text without duplicates."""
    if not isinstance(labels, list | tuple):
        raise InputError(f"a seed's labels are a list, empty to unpin it, not {shown(labels)}")
    distinct = list(dict.fromkeys(node_ids(labels, "label")))
    if len(distinct) > MAX_MEMBERSHIPS:
        raise InputError(f"a seed has at most {MAX_MEMBERSHIPS} labels, not {len(distinct):,}")
    return distinct


def _seed_event(node: str, labels: Any, time: float) -> Event:
    names = [node, *seed_labels(labels)]
    return Event(Kind.SEED, time, names, [1.0] * len(names))


def edge_kind(value: Any, fields: FieldMap, known: Mapping[str, str]) -> int:
    """Return the Kind of an edge event with this op, or REJECTED to leave it to the slow path."""
    try:
        return _EDGE_KINDS.get(fields.operation(value, known), Kind.REJECTED)
    except InputError:
        return Kind.REJECTED


def _edge_kinds(operations: list[Any], fields: FieldMap) -> Bytes:
    """Return `edge_kind` of each value of `op`."""
    kind_of = partial(edge_kind, fields=fields, known=_OPERATIONS)
    # A dict can cache only texts and None: it would take True, 1 and 1.0 for the same key.
    if set(map(type, operations)) <= {str, NoneType}:
        kinds = {value: int(kind_of(value)) for value in set(operations)}
        return np.fromiter(map(kinds.__getitem__, operations), np.uint8, len(operations))
    return np.fromiter(map(kind_of, operations), np.uint8, len(operations))


def _ends(sources: list[Any], targets: list[Any]) -> Texts:
    """Interleave sources and targets as texts. An id left empty here takes the slow path."""
    ends = sources * 2
    ends[::2], ends[1::2] = sources, targets
    try:
        with suppress(TypeError):
            return pack(ends)
        return pack(
            [end if type(end) is str else str(end) if type(end) is int else "" for end in ends]
        )
    except ValueError:  # a lone surrogate, or an integer of thousands of digits
        return pack([""] * len(ends))


def _weights(values: list[Any]) -> Float64s:
    return _numbers([1.0 if value is None else value for value in values], edge_weight, 1.0)


def _times(values: list[Any], time_format: str | None) -> Float64s:
    return _numbers(values, partial(event_time, time_format=time_format), per_second(time_format))


def _numbers(values: list[Any], rule: Callable[[Any], float], divisor: float) -> Float64s:
    """Convert values to floats: all at once, divided by `divisor`, if they are numbers or None.

    Otherwise `rule` converts each, and one that it refuses takes the slow path.
    """
    if set(map(type, values)) <= _NUMBER_TYPES:
        try:
            return np.array(values, np.float64) / divisor
        except OverflowError:
            pass
    return np.array([or_slow_path(rule, value) for value in values], np.float64)
