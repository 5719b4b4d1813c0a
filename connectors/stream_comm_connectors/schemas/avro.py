"""Reading Avro bodies, with fastavro."""

import json
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import fastavro
from fastavro import _read_py

from stream_comm.events.options import FIELDS, FieldMap
from stream_comm.support.errors import InputError
from stream_comm_connectors.schemas.registry import Schema

Named = dict[str, Any]  # the parsed records, enums and fixed types, by their full names


class AvroReader:
    """Reads the bodies that were written with one schema."""

    def __init__(self, schema: Schema, fields: FieldMap) -> None:
        named: Named = {}
        try:
            for text in schema.references.values():
                fastavro.parse_schema(json.loads(text), named)
            top = json.loads(schema.text)
            # fastavro keeps references only for a record. One around a value takes no bytes.
            self._is_wrapped = not (isinstance(top, dict) and top.get("type") == "record")
            wrapper = {"type": "record", "name": "_Top", "fields": [{"name": "value", "type": top}]}
            parsed = fastavro.parse_schema(wrapper if self._is_wrapped else top, named)
        except Exception as error:  # fastavro raises many kinds
            raise InputError(f"it is no Avro schema ({_in_words(error)})") from None
        _adapt([parsed, *named.values()], named, fields)
        self._schema, self._read = parsed, fastavro.schemaless_reader
        # The compiled reader has no limit on nesting, so one message could overflow its stack.
        if any(name in _names_within(it, named) for name, it in named.items()):
            self._read = _read_py.schemaless_reader

    def __call__(self, bodies: list[bytes]) -> list[Any]:
        return list(map(self._record, bodies))

    def _record(self, body: bytes) -> Any:
        file = BytesIO(body)
        try:
            record: Any = self._read(file, self._schema)
        except Exception as error:
            return InputError(f"the body does not fit its Avro schema ({_in_words(error)})")
        if file.tell() < len(body):
            return InputError("the body is longer than its Avro schema says")
        return record["value"] if self._is_wrapped else record


def _adapt(schemas: list[Any], named: Named, fields: FieldMap) -> None:
    """Change parsed schemas in place, so that a body is read only as far as we need it."""
    paths = (path for name in FIELDS for path in fields.all_paths(name))
    mapped = {key for path in paths for key in path.split(".")}
    for part in _parts(schemas):
        if not isinstance(part, dict):
            continue
        if part.get("logicalType") == "uuid":  # since ids are text
            del part["logicalType"]
        if part["type"] == "array" and _can_be_empty(part["items"], named):
            part["items"] = []  # which allows no item, or ten bytes could hold billions
        # Another field's date could be out of Python's range, and reject a good event.
        others = [field["type"] for field in part.get("fields", ()) if field["name"] not in mapped]
        for inner in _parts(others, into_records=False):
            if isinstance(inner, dict) and "name" not in inner:
                inner.pop("logicalType", None)


def _parts(schema: Any, into_records: bool = True) -> Iterator[Any]:
    """Yield a type, and all that are declared or named within it."""
    if isinstance(schema, list):
        for choice in schema:
            yield from _parts(choice, into_records)
        return
    yield schema
    if isinstance(schema, dict):
        inner = [schema[key] for key in ("type", "items", "values") if key in schema]
        inner += [field["type"] for field in schema.get("fields", ()) if into_records]
        yield from _parts(inner, into_records)


def _names_within(schema: Any, named: Named) -> set[str]:
    """Return the named types that this one refers to, however indirectly."""
    found: set[str] = set()
    waiting = [schema]
    for inner in waiting:
        new = {it for it in _parts(inner) if isinstance(it, str) and it in named} - found
        found |= new
        waiting += map(named.get, new)
    return found


def _can_be_empty(schema: Any, named: Named, outer: tuple[str, ...] = ()) -> bool:
    """Whether a value of this type takes no bytes. `outer` are the named types around it."""
    if isinstance(schema, str):
        is_named = schema in named and schema not in outer
        return schema == "null" or (
            is_named and _can_be_empty(named[schema], named, (*outer, schema))
        )
    if isinstance(schema, list):  # a union, which has an index
        return False
    if "fields" in schema:
        return all(_can_be_empty(field["type"], named, outer) for field in schema["fields"])
    return schema.get("size") == 0 or _can_be_empty(schema["type"], named, outer)


def _in_words(error: Exception) -> str:
    return "it ends too soon" if isinstance(error, EOFError) else repr(error)[:200]
