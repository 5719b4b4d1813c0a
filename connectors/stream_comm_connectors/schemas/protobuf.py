"""Reading Protobuf bodies, with the protobuf library.

A body begins with *message indexes*, which say which message of the schema's file it is: their
count, and then an index for each depth of nesting. A lone 0 means the first message.

Turning a whole message into a dict is slow, so a record holds only the paths that the field mapping
asks for, each under its full path: {"user.id": 7, "friend": 9}.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from google.protobuf import json_format, message_factory
from google.protobuf.field_mask_pb2 import FieldMask
from google.protobuf.message import DecodeError

from stream_comm.events.options import FIELDS, FieldMap
from stream_comm.events.records import value_at
from stream_comm.events.values import per_second
from stream_comm.support.errors import InputError
from stream_comm_connectors.schemas.descriptors import file_descriptor
from stream_comm_connectors.schemas.prefixes import read_by_prefix
from stream_comm_connectors.schemas.registry import Schema

Getter = Callable[[Any], Any]  # from a message to one of its values, or None


class ProtobufReader:
    """Reads the bodies that were written with the messages of one schema."""

    def __init__(self, schema: Schema, fields: FieldMap) -> None:
        self._file, self._fields = file_descriptor(schema), fields

    def __call__(self, bodies: list[bytes]) -> list[Any]:
        indexes = [body[: _length_of_indexes(body)] for body in bodies]
        return read_by_prefix(bodies, indexes, self._read_all)

    def _read_all(self, indexes: bytes, bodies: list[bytes]) -> list[Any]:
        descriptor = self._message_at(indexes)
        if descriptor is None:
            return [InputError("the body names no message of its Protobuf schema")] * len(bodies)
        parse = message_factory.GetMessageClass(descriptor).FromString
        getters = list(self._getters(descriptor).items())

        def record(body: bytes) -> Any:
            try:
                message = parse(body)
                return {path: get(message) for path, get in getters}
            except (DecodeError, json_format.Error, ValueError, TypeError):
                return InputError(f"the body is no Protobuf message {descriptor.full_name}")

        return list(map(record, bodies))

    def _message_at(self, indexes: bytes) -> Any:
        """Return the descriptor of the message with these indexes, or None."""
        count, *path = _zigzag_varints(indexes) or [-1]
        if count != len(path):
            return None
        descriptor, choices = None, self._file.message_types_by_name
        for index in path or [0]:
            if not 0 <= index < len(choices):
                return None
            descriptor = list(choices.values())[index]
            choices = descriptor.nested_types_by_name
        return descriptor

    def _getters(self, descriptor: Any) -> dict[str, Getter]:
        """Return a getter for each path that the mapping has and this message has too."""
        fields, unit = self._fields, per_second(self._fields.time_format)
        has_source = any(_getter(descriptor, it, unit, False) for it in fields.all_paths("source"))
        # Protobuf cannot tell 0 from a number that was never set. In these fields it means unset.
        unset_at_zero = {"weight", "ts", *(["node"] if has_source else [])}
        paths = {condition.path: False for condition in fields.conditions}
        paths |= {path: name in unset_at_zero for name in FIELDS for path in fields.all_paths(name)}
        getters = {path: _getter(descriptor, path, unit, zero) for path, zero in paths.items()}
        found = {path: get for path, get in getters.items() if get}
        if has_source or fields.path("node") in found:
            return found
        # The event will be rejected, and the cause then lists the fields to choose from.
        return {name: lambda _: None for name in descriptor.fields_by_name} | found


def _getter(descriptor: Any, path: str, time_unit: float, is_unset_at_zero: bool) -> Getter | None:
    """Return the getter of a path such as "user.id", or None if the message has no such field."""
    name, _, rest = path.partition(".")
    field = descriptor.fields_by_name.get(name) or descriptor.fields_by_camelcase_name.get(name)
    if field is None:
        return None
    get, inner = attrgetter(field.name), field.message_type
    inner_file = inner.file.name if inner else None
    convert: Getter | None = None
    if field.is_repeated or inner_file == "google/protobuf/struct.proto":
        return _slow_getter(field, rest)
    if inner_file == "google/protobuf/timestamp.proto" and not rest:
        convert = lambda stamp: (stamp.seconds + stamp.nanos / 1e9) * time_unit  # noqa: E731
    elif inner:
        rest = rest or ("value" if inner_file == "google/protobuf/wrappers.proto" else "")
        if not (convert := _getter(inner, rest, time_unit, is_unset_at_zero)):
            return None
    elif rest:
        return None
    elif field.enum_type:
        names = {value.number: value.name for value in field.enum_type.values}
        convert = lambda number: names.get(number, number)  # noqa: E731
    elif not field.has_presence and (is_unset_at_zero or field.type == field.TYPE_STRING):
        convert = lambda value: value or None  # noqa: E731
    value_of: Getter = get if convert is None else lambda message: convert(get(message))
    if not field.has_presence:
        return value_of
    return lambda message: value_of(message) if message.HasField(field.name) else None


def _slow_getter(field: Any, rest: str) -> Getter:
    """Return the getter of a list, a map or a Struct, which goes by way of JSON."""
    path = f"{field.name}.{rest}" if rest else field.name
    mask = FieldMask(paths=[field.name])

    def get(message: Any) -> Any:
        mask.MergeMessage(message, only := type(message)())  # another field may have no JSON form
        record = json_format.MessageToDict(only, preserving_proto_field_name=True)
        return value_at({field.name: []} | record, path)

    return get


def _length_of_indexes(body: bytes) -> int:
    """Return how many bytes the message indexes take. Their count always fits in one."""
    if not body or not body[0]:
        return 1
    length, missing = 1, body[0] // 2
    while missing and length < len(body):
        missing -= body[length] < 0x80
        length += 1
    return length


def _zigzag_varints(data: bytes) -> list[int]:
    numbers, zigzag, shift = [], 0, 0
    for byte in data[:256]:
        zigzag, shift = zigzag | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            numbers.append((zigzag >> 1) ^ -(zigzag & 1))
            zigzag = shift = 0
    return numbers
