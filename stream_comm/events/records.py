"""Parsing events from *records*: decoded JSON objects, or a caller's dicts.

An event has one of six forms:

    {"source": "a", "target": "b"}                    adds an edge
    {"op": "remove", "source": "a", "target": "b"}    removes an edge
    {"op": "subtract", "source": "a", "target": "b"}  takes weight back from an edge
    {"node": "a", "neighbors": ["b", "c"]}            sets edges of a node
    {"op": "remove", "node": "a"}                     removes a node
    {"op": "seed", "node": "a", "labels": ["x"]}      pins a node to labels

`parse_columns` is the fast path for the first three, and `parse_record` is the slow path for all
of them. columns.py explains the two paths.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import compress
from operator import attrgetter
from types import NoneType
from typing import Any

import numpy as np

from stream_comm.events.batch import MAX_MEMBERSHIPS, Kind
from stream_comm.events.columns import EdgeColumns, Event, Parsed, from_columns, or_slow_path
from stream_comm.events.json_text import unwrapped
from stream_comm.events.limits import MAX_NEIGHBORS
from stream_comm.events.options import OPERATIONS, FieldMap, Operation
from stream_comm.events.texts import Texts, pack
from stream_comm.events.values import (
    edge_weight,
    event_time,
    is_digit_pattern,
    node_id,
    node_ids,
    per_second,
    shown,
)
from stream_comm.support.arrays import Bools, Bytes, Float64s
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

_OPERATIONS = OPERATIONS | {"seed": "seed", "subtract": "subtract"}
_EDGE_KINDS = {
    "add": Kind.ADD_EDGE,
    "subtract": Kind.SUBTRACT_WEIGHT,
    "remove": Kind.REMOVE_EDGE,
    "filter": Kind.FILTERED,
}
FILTERED_EVENT = Event(Kind.FILTERED, np.nan, [], [])
_NUMBER_TYPES = {int, float, NoneType}


def parse_records(records: Sequence[Any], fields: FieldMap) -> Parsed:
    """Return a batch with an event for each record.

    A record may be an InputError, which becomes a rejected event with that cause.
    """
    return parse_unfiltered(records, fields, are_filtered(records, fields))


def parse_unfiltered(records: Sequence[Any], fields: FieldMap, is_filtered: Bools) -> Parsed:
    """Do as `parse_records`, for a caller that has the result of `are_filtered` already."""
    dicts, known_kinds = records, {}
    if set(map(type, records)) != {dict}:
        dicts = [record if type(record) is dict else {} for record in records]
        known_kinds[Kind.REJECTED] = np.array([type(it) is not dict for it in records], bool)
    if fields.where:
        known_kinds[Kind.FILTERED] = is_filtered
    keys = set().union(*dicts)

    def column(name: str) -> list[Any] | None:
        if name in fields.fallbacks:
            return [field_value(record, fields, name) for record in dicts]
        path = fields.path(name)
        if path in keys and path:
            return [record.get(path) for record in dicts]
        return [value_at(record, path) for record in dicts] if "." in path else None

    return parse_columns(column, len(records), records.__getitem__, fields, known_kinds)


def wanted_records(records: list[Any], fields: FieldMap) -> list[Any]:
    """Return the records that `fields.where` lets through."""
    return [*compress(records, ~are_filtered(records, fields))] if fields.where else records


def where_text(value: Any) -> str | None:
    """Return a value as a user would give it to `where`, or None if it is no single value."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value) if isinstance(value, str | int | float) else None


def are_filtered(records: Sequence[Any], fields: FieldMap) -> Bools:
    """For each record, whether `fields.where` passes over it. A broken one is left to reject."""
    is_filtered = np.zeros(len(records), bool)
    for condition in fields.conditions:
        is_filtered |= np.array(
            [
                isinstance(record, dict | Mapping)
                and not condition.admits(where_text(value_at(record, condition.path)))
                for record in records
            ],
            bool,
        )
    return is_filtered


def parse_columns(
    column: Callable[[str], list[Any] | None],
    count: int,
    record: Callable[[int], Any],
    fields: FieldMap,
    known_kinds: Mapping[Kind, Bools],
) -> Parsed:
    """Return a batch of `count` records, read a field at a time.

    `column(name)` gives every record's value of that field, or None if no record has the field.
    `record(row)` gives one whole record, for the slow path. `known_kinds` marks the rows that are
    filtered, or that must take the slow path, whatever their fields say.
    """
    absent = [None] * count
    kind, factor = _operations(column("op"), count, fields)
    if nodes := column("node"):
        kind[[node is not None for node in nodes]] = Kind.REJECTED  # left to the slow path
    for known, rows in known_kinds.items():
        kind[rows] = known
    weights, times = column("weight"), column("ts")
    columns = EdgeColumns(
        kind,
        _ends(column("source") or absent, column("target") or absent),
        factor * _weights(weights) if weights else factor,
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
    """Return the value at a path such as "user.id" or "mentions.0", or None.

    Keys may hold dots, and a path may go on into a string that holds a JSON object.
    """
    if not path:
        return None
    if type(record) is str:
        record = unwrapped(record)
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
    """Parse one record of any of the six forms, or raise InputError with the cause."""
    if isinstance(record, InputError):
        raise record
    if not isinstance(record, Mapping):
        raise InputError(f"an event is a JSON object, not {shown(record)}")

    def get(name: str) -> Any:
        return field_value(record, fields, name)

    operation = fields.operation(get("op"), _OPERATIONS)
    if operation.name == "filter":
        return FILTERED_EVENT
    time = event_time(get("ts"), fields.time_format)
    source, target, node = get("source"), get("target"), get("node")
    if source is not None and target is not None and node is not None:
        raise InputError("an event has a source and a target, or a node, but not all three")
    if node is None and operation.name != "seed":
        if source is None or target is None:
            missing = "source" if source is None else "target"
            raise InputError(
                f"the event has no {shown(fields.path(missing))} (its fields are"
                f" {shown(_keys_near(record, fields.path(missing)))}); to use another, say ",
                Option("field", {missing: "NAME"}, of="read"),
                ", or pick the records that are edges with ",
                Option("where", of="read"),
            )
        return edge_event(operation, source, target, get("weight"), time)

    node = node_id(node, "node")
    neighbors = get("neighbors")
    if neighbors is None and "neighbors" not in fields.paths:
        neighbors = record.get("neighbours")
    if operation.name == "add":
        event = neighbors_event(node, neighbors, get("weight"), get("replace"), time)
        if operation.factor != 1:
            event.weights[1:] = (edge_weight(operation.factor * it) for it in event.weights[1:])
        return event
    if operation.name == "subtract":
        raise InputError("weight is taken back from one edge: give a source and a target, no node")
    if neighbors not in (None, []) or target is not None:  # Protobuf gives [] for an unset list
        raise InputError(
            f"{operation.name} with a node is about the whole node, so it takes no neighbors or "
            "target"
        )
    if operation.name == "seed":
        return _seed_event(node, get("labels"), time)
    return Event(Kind.REMOVE_NODE, time, [node], [1.0])


def _keys_near(record: Mapping[str, Any], path: str) -> list[str]:
    """Return the paths in the innermost object that the record has on the way along this path."""
    while path := path.rpartition(".")[0]:
        if isinstance(inner := unwrapped(value_at(record, path)), Mapping):
            return [f"{path}.{key}" for key in inner]
    return list(record)


def edge_event(operation: Operation, source: Any, target: Any, weight: Any, time: float) -> Event:
    """Check the values of an event about one edge. A removal's weight is ignored."""
    ends = [node_id(source, "source"), node_id(target, "target")]
    is_removal = operation.name == "remove"
    weight = 1.0 if is_removal else edge_weight(operation.factor * edge_weight(weight))
    return Event(_EDGE_KINDS[operation.name], time, ends, [weight, weight])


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


def edge_operations(
    values: Sequence[Any], fields: FieldMap, known: Mapping[str, str]
) -> tuple[Bytes, Float64s]:
    """For each value of `op`, return the Kind of an edge's event, and the factor on its weight.

    The kind is REJECTED where the slow path must decide.
    """
    kind, factor = np.full(len(values), Kind.REJECTED, np.uint8), np.ones(len(values))
    for index, value in enumerate(values):
        with suppress(InputError):
            name, factor[index] = fields.operation(value, known)
            kind[index] = _EDGE_KINDS.get(name, Kind.REJECTED)
    return kind, factor


def _operations(values: list[Any] | None, count: int, fields: FieldMap) -> tuple[Bytes, Float64s]:
    """Return `edge_operations` of a column of `count` rows, looking up each distinct value once."""
    if values is None:
        values, row = [None], np.zeros(count, np.intp)
    else:
        if not set(map(type, values)) <= {str, NoneType}:  # as keys, True and 1.0 would be one
            values = list(map(_op_text, values))
        numbers = {value: number for number, value in enumerate(set(values))}
        values, row = list(numbers), np.fromiter(map(numbers.__getitem__, values), np.intp, count)
    kind, factor = edge_operations(values, fields, _OPERATIONS)
    return kind[row], factor[row]


def _op_text(value: Any) -> str | None:
    """Return a value of `op` as a text that means the same."""
    return None if value is None else str(value) if isinstance(value, str | int | float) else ""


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
    if set(map(type, values)) == {datetime} and all(map(attrgetter("tzinfo"), values)):  # Avro's
        return np.fromiter(map(datetime.timestamp, values), np.float64, len(values))
    rule = partial(event_time, time_format=time_format)
    if is_digit_pattern(time_format):  # a number is then a date, and no count of seconds
        return np.array([or_slow_path(rule, value) for value in values], np.float64)
    return _numbers(values, rule, per_second(time_format))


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
