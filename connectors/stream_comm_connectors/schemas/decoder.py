"""Decoding messages in Confluent's framing: a zero byte, a schema id in four bytes, and the body.

Each message is read with the schema that it was written with, and gives a record like decoded JSON.
The field mapping then finds its paths by name, so a schema may gain, lose or reorder other fields.
"""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

from stream_comm.events.decoder import FRAME_BYTES, JsonDecoder, is_framed
from stream_comm.events.json_text import json_values
from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.messages import Decoded, decode_values
from stream_comm.events.options import FieldMap
from stream_comm.events.values import shown
from stream_comm.support.errors import InputError
from stream_comm.support.extras import require_extra
from stream_comm_connectors.schemas.prefixes import read_by_prefix
from stream_comm_connectors.schemas.registry import Schema, SchemaRegistry

# Gives a record for each body. For a bad one it gives, and does not raise, an InputError.
Reader = Callable[[list[bytes]], list[Any]]

_UNFRAMED = b""  # in place of a frame
_FIRST_BYTES = itemgetter(slice(FRAME_BYTES))


class FramedDecoder:
    """A `Decoder` of Avro, Protobuf and JSON Schema. A message with no frame is plain JSON."""

    def __init__(self, fields: FieldMap, registry: SchemaRegistry) -> None:
        require_extra("schema-registry", "--schema-registry", "fastavro", "grpc_tools")
        self._fields, self._registry, self._json = fields, registry, JsonDecoder(fields)
        self._readers: dict[bytes, Reader] = {_UNFRAMED: json_values}  # by frame
        self.options = self._json.options  # so a registry may be added to a running state

    def decode(self, messages: Sequence[bytes | None]) -> Decoded:
        texts = [b"[]" if text is None else text for text in messages]  # a tombstone has no event
        frames = list(map(_FIRST_BYTES, texts))
        longest = max(map(len, texts), default=0)
        if longest > MAX_MESSAGE_BYTES or not all(map(is_framed, set(frames))):
            # As JSON, a message that is too long is rejected for that.
            is_read = (is_framed(text) and len(text) <= MAX_MESSAGE_BYTES for text in texts)
            frames = [frame if it else _UNFRAMED for frame, it in zip(frames, is_read, strict=True)]
        values = read_by_prefix(
            texts, frames, lambda frame, bodies: self._reader_for(frame)(bodies)
        )
        return decode_values(values, self._fields)

    def event_in(self, message: bytes, index: int) -> bytes:
        return message if is_framed(message) else self._json.event_in(message, index)

    def _reader_for(self, frame: bytes) -> Reader:
        """Return the reader of this frame's schema, or else one that rejects every body."""
        if frame not in self._readers:
            id_ = int.from_bytes(frame)
            try:
                schema = self._registry.schema(id_)
            except InputError as error:
                return _rejecting(error)  # and ask again next time, when it may be there
            try:
                self._readers[frame] = self._new_reader(schema)
            except InputError as error:
                cause = InputError(f"its schema, {id_}, cannot be used: ", error.message)
                self._readers[frame] = _rejecting(cause)
        return self._readers[frame]

    def _new_reader(self, schema: Schema) -> Reader:
        match schema.kind:
            case "AVRO":
                from stream_comm_connectors.schemas.avro import AvroReader

                return AvroReader(schema, self._fields)
            case "PROTOBUF":
                from stream_comm_connectors.schemas.protobuf import ProtobufReader

                return ProtobufReader(schema, self._fields)
            case "JSON":
                return json_values
        raise InputError(f"{shown(schema.kind)} is not Avro, Protobuf or JSON Schema")


def _rejecting(cause: InputError) -> Reader:
    return lambda bodies: [cause] * len(bodies)
