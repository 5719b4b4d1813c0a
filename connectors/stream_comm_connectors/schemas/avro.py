"""Reading Avro bodies, with fastavro."""

import json
from io import BytesIO
from typing import Any

import fastavro
from fastavro import _read_py

from stream_comm.support.errors import InputError
from stream_comm_connectors.schemas.registry import Schema


class AvroReader:
    """Reads the bodies that were written with one schema."""

    def __init__(self, schema: Schema) -> None:
        named: dict[str, Any] = {}
        try:
            for text in *schema.references.values(), schema.text:
                parsed = fastavro.parse_schema(json.loads(text, object_hook=_adapted), named)
        except Exception as error:  # fastavro raises many kinds
            raise InputError(f"it is no Avro schema ({_in_words(error)})") from None
        self._schema, self._read = parsed, fastavro.schemaless_reader
        # The compiled reader has no limit on nesting, so one message could overflow its stack.
        if any(_refers_to(it, name, named, set()) for name, it in named.items()):
            self._read = _read_py.schemaless_reader

    def __call__(self, bodies: list[bytes]) -> list[Any]:
        return list(map(self._record, bodies))

    def _record(self, body: bytes) -> Any:
        file = BytesIO(body)
        try:
            record = self._read(file, self._schema)
        except Exception as error:
            return InputError(f"the body does not fit its Avro schema ({_in_words(error)})")
        if file.tell() < len(body):
            return InputError("the body is longer than its Avro schema says")
        return record


def _adapted(declaration: dict[str, Any]) -> dict[str, Any]:
    """Change two types of a schema for our use, without changing how many bytes they take."""
    kind = declaration.get("type")
    if kind == "string" and declaration.get("logicalType") == "uuid":
        return declaration | {"logicalType": None}  # since ids are text
    if kind == "array" and declaration.get("items") in ("null", {"type": "null"}):
        return declaration | {"items": []}  # only empty, or ten bytes could hold billions of nulls
    return declaration


def _refers_to(part: Any, name: str, named: dict[str, Any], seen: set[str]) -> bool:
    """Whether this part of a parsed schema has the named type in it, however deep."""
    if isinstance(part, str):
        is_new = part in named and part not in seen
        seen.add(part)
        return part == name or (is_new and _refers_to(named[part], name, named, seen))
    if isinstance(part, dict):
        part = [part[key] for key in ("type", "fields", "items", "values") if key in part]
    return any(_refers_to(it, name, named, seen) for it in part)


def _in_words(error: Exception) -> str:
    return "it ends too soon" if isinstance(error, EOFError) else repr(error)[:200]
