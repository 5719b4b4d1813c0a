"""Detecting which key of a record, such as a JSON object, holds each field of an event."""

from dataclasses import replace
from functools import partial
from typing import Any

from stream_comm.events.options import COLUMN_ROLES, FieldMap
from stream_comm.events.records import field_value, value_at
from stream_comm.events.values import UNIT_NAMES, shown
from stream_comm.files.reading import literals
from stream_comm.files.reading.names import field_for_role, name_for_role
from stream_comm.support.errors import InputError

MAX_KEYS = 500  # only so many keys are searched for the fields of an event


def detect_fields(name: str, records: list[Any], fields: FieldMap) -> FieldMap:
    """Return `fields`, plus the fields that the records have under another name, like "from".

    The format of their times is detected too. `name` is the input's name, for errors.
    """
    records = [record for record in records if isinstance(record, dict)]
    values = partial(text_values, records)
    keys = list(dict.fromkeys(key for record in records for key in record))[:MAX_KEYS]
    unclaimed = [key for key in keys if key not in fields.paths.values()]
    paths = dict(fields.paths)
    try:
        for role in COLUMN_ROLES:
            field = field_for_role(role)
            is_unknown = field not in paths and field not in keys
            if is_unknown and (found := name_for_role(role, unclaimed, values, fields)):
                paths[field] = found
        time_format = fields.time_format
        # Our own `ts` is in seconds by definition. Another feed's time may be in anything.
        if time_format is None and paths.get("ts", "ts") != "ts":
            time_format = literals.time_format(values(paths["ts"]), paths["ts"])
    except InputError as error:
        raise InputError(f"{name}: ", error.message) from None
    return replace(fields, paths=paths, time_format=time_format)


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
    if fields.time_format:
        parts.append(f"times in {UNIT_NAMES.get(fields.time_format, fields.time_format)}")
    return "; " + ", ".join(parts) if parts else ""
