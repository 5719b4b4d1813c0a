"""Detecting which key of a record, such as a JSON object, holds each field of an event."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from stream_comm.events.json_text import unwrapped
from stream_comm.events.options import COLUMN_ROLES, ENDS, FIELDS, FieldMap
from stream_comm.events.records import field_value, value_at
from stream_comm.events.values import UNIT_NAMES, shown
from stream_comm.files.reading import literals
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.files.reading.names import field_for_role, name_for_role, names_matching
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

MAX_KEYS = 500  # only so many keys are searched for the fields of an event

_NESTED_RECORDS = 200  # only so many records are searched for nested keys
_NESTED_DEPTH = 4
# Graph libraries keep the attributes of a node or an edge in an object with one of these names.
ATTRIBUTE_KEYS = ("attributes", "attrs", "data", "metadata", "properties")
_LIKE_A_WEIGHT = re.compile("weight|count$", re.IGNORECASE)


def detect_fields(name: str, records: list[Any], fields: FieldMap) -> FieldMap:
    """Return `fields`, plus the fields that the records have under another name, like "from".

    The format of their times is detected too. `name` is the input's name, for errors.
    """
    records = [record for record in records if isinstance(record, dict)]
    keys = _keys_of(records)
    try:
        paths = dict(fields.paths) | _paths_among(keys, "", records, fields)
        if fields.paths.keys().isdisjoint(ENDS):
            paths |= _nested_ends(records, replace(fields, paths=paths))
        if paths.get("weight", "weight") == "weight" and "weight" not in keys:
            paths |= _nested_weight(records, paths.get("source", "source"))
        time_format = fields.time_format
        # Our own `ts` is in seconds by definition. Another feed's time may be in anything.
        if time_format is None and paths.get("ts", "ts") != "ts":
            time_format = literals.time_format(text_values(records, paths["ts"]), paths["ts"])
    except InputError as error:
        raise InputError(f"{name}: ", error.message) from None
    return replace(fields, paths=paths, time_format=time_format)


def is_event(record: Any, fields: FieldMap) -> bool:
    """Whether the record has both ends of an edge, or a node."""
    source, target, node = (
        isinstance(field_value(record, fields, name), str | int | float) for name in (*ENDS, "node")
    )
    return (source and target) or node


def _keys_of(records: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record))[:MAX_KEYS]


def _paths_among(
    keys: list[str], prefix: str, records: list[dict[str, Any]], fields: FieldMap
) -> dict[str, str]:
    """Return the paths of the fields that have another name than ours, or a `prefix`."""
    unclaimed = [key for key in keys if prefix + key not in fields.paths.values()]
    paths: dict[str, str] = {}
    for role in COLUMN_ROLES:
        field = field_for_role(role)
        if field not in fields.paths and (prefix or field not in keys):
            found = name_for_role(
                role, unclaimed, lambda key: text_values(records, prefix + key), fields
            )
            paths |= {field: prefix + found} if found else {}
    return paths


def _nested_ends(records: list[dict[str, Any]], fields: FieldMap) -> dict[str, str]:
    """Return the paths of ends that lie below the top of the records, if there is one such pair.

    They may be side by side, as "data.source" and "data.target", with other fields beside them.
    Or each may be in an object of its own, as "source.ip" and "destination.ip".
    """
    if any(is_event(record, fields) for record in records):
        return {}
    leaves = _nested_paths(records)
    prefixes = {path[: dot.end()] for path in leaves for dot in re.finditer(r"\.", path)}
    places = {
        prefix: [path.removeprefix(prefix) for path in leaves if path.startswith(prefix)]
        for prefix in ("", *prefixes)
    }
    prefix_of_ends = {}
    for prefix in sorted(places, key=len):  # of two that give the same ends, the longer stays
        sources, targets = (names_matching(end, places[prefix]) for end in ENDS)
        if sources and targets:
            prefix_of_ends[prefix + sources[0], prefix + targets[0]] = prefix
    if len(prefix_of_ends) != 1:
        return {}
    (prefix,), paths = prefix_of_ends.values(), {"node": ""}
    for end in ENDS:
        paths[end] = prefix + str(name_for_role(end, places[prefix], lambda _: [], fields))
    at_top = {name: name for name in FIELDS if name in leaves}
    known = replace(fields, paths=at_top | dict(fields.paths) | paths)
    return paths | _paths_among(places[prefix], prefix, records, known)


def _nested_weight(records: list[dict[str, Any]], source: str) -> dict[str, str]:
    """Return the path of a "weight" that lies beside a nested source, or among the attributes."""
    paths = _paths_beside(source, records)
    found = [path for path in paths if "." in path and path.lower().endswith(".weight")]
    return {"weight": found[0]} if found else {}


def _paths_beside(source: str, records: list[dict[str, Any]]) -> list[str]:
    """Return the paths in the object that has the source, and in its objects of attributes."""
    parent = source.rpartition(".")[0]
    holders = {"", parent, *ATTRIBUTE_KEYS, *(f"{parent}.{key}" for key in ATTRIBUTE_KEYS)}
    return [path for path in _nested_paths(records) if path.rpartition(".")[0] in holders]


def _nested_paths(records: list[dict[str, Any]]) -> list[str]:
    """Return the paths of the single values in the first records, at any depth but in lists."""

    def paths_in(record: dict[str, Any], depth: int) -> Iterator[str]:
        for key, value in islice(record.items(), MAX_KEYS):
            value = unwrapped(value)
            if isinstance(value, dict) and depth > 1:
                yield from (f"{key}.{path}" for path in paths_in(value, depth - 1))
            elif isinstance(value, str | int | float):
                yield str(key)

    paths = (path for it in records[:_NESTED_RECORDS] for path in paths_in(it, _NESTED_DEPTH))
    return list(dict.fromkeys(paths))[:MAX_KEYS]


def warn_of_unused_weights(records: list[Any], fields: FieldMap, warnings: FileWarnings) -> None:
    """Warn if the records give no weight, but have a number whose name is like a weight's."""
    records = [record for record in records if isinstance(record, dict)]
    if not fields.path("weight") or text_values(records, fields.path("weight")):
        return
    for path in _paths_beside(fields.path("source"), records):
        key = path.rpartition(".")[2]
        is_named_so = names_matching("weight", [key]) or _LIKE_A_WEIGHT.search(key)
        numbers = map(literals.as_number, text_values(records, path))
        if is_named_so and path not in fields.paths.values() and None not in numbers:
            warnings.warn(
                "weight",
                f"each edge weighs 1, and {shown(path)} is ignored; if it is the weight, say ",
                Option("field", {"weight": path}, of="read"),
                " (or else ",
                Option("field", {"weight": ""}, of="read"),
                ")",
            )


def with_standard_weight(records: list[Any], fields: FieldMap) -> FieldMap:
    """Return `fields` with the weight fixed to the key "weight", if these are our own events.

    Those have a "source" or a "node". In them, a "value" or a "count" is just another key.
    """
    keys = {key.lower() for record in records if isinstance(record, dict) for key in record}
    if keys & {"source", "node"} and "weight" not in keys:
        return replace(fields, paths={"weight": "weight", **fields.paths})
    return fields


def text_values(records: list[dict[str, Any]], path: str) -> list[str]:
    """Return the strings and numbers that the records have at this path, all as text."""
    values = (value_at(record, path) for record in records)
    return [str(value) for value in values if isinstance(value, str | int | float)]


def describe_fields(fields: FieldMap, records: list[Any]) -> str:
    """Describe for the user where the fields are, as in "; source = 'from'". It may be empty."""
    parts = []
    for name, path in fields.paths.items():
        if path not in ("", name):
            is_seen = any(field_value(record, fields, name) is not None for record in records)
            paths = " or ".join(map(shown, fields.all_paths(name)))
            parts.append(f"{name} = {paths}" + " (not in the first events)" * (not is_seen))
    for name in ("weight", "ts", "op") if parts else ():  # so that none seems to be missed
        if fields.path(name) == name and any(value_at(it, name) is not None for it in records):
            parts.append(f"{name} = {shown(name)}")
    if fields.time_format:
        parts.append(f"times in {UNIT_NAMES.get(fields.time_format, fields.time_format)}")
    return "; " + ", ".join(parts) if parts else ""
