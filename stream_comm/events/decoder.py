"""How a broker's messages become events. A source handles offsets, and a decoder the format."""

import codecs
from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

import msgspec

from stream_comm.events.messages import Decoded, decode_messages
from stream_comm.events.options import FieldMap
from stream_comm.support.wording import Message, Option

FRAME_BYTES = 5  # of a message whose schema is in a registry: a zero, and the schema's id
_NEEDS_REGISTRY = Message(
    "it is not JSON, and begins like Avro, Protobuf or JSON Schema from a schema registry: give ",
    Option("schema_registry", "URL"),
)


class Decoder(Protocol):
    """A reader of one message format.

    The same bytes must always give the same events, or redoing the journal would give other output.
    """

    @property
    def options(self) -> object:
        """The decoder's settings as JSON data. A state that was made with others is refused."""

    def decode(self, messages: Sequence[bytes | None]) -> Decoded:
        """Return the events in these messages. A bad one is rejected, and raises nothing."""

    def event_in(self, message: bytes, index: int) -> bytes:
        """Return the bytes of one event of a message that holds several, to show a rejection."""


class JsonDecoder:
    """Reads messages that each hold a JSON event, or an array of them."""

    def __init__(self, fields: FieldMap) -> None:
        self._fields = fields
        self.options = fields.as_json()

    def decode(self, messages: Sequence[bytes | None]) -> Decoded:
        decoded = decode_messages(messages, self._fields)
        for event in decoded.rejections:
            if is_framed(messages[decoded.message[event]] or b""):
                decoded.rejections[event] = _NEEDS_REGISTRY
        return decoded

    def event_in(self, message: bytes, index: int) -> bytes:
        return bytes(_elements(message)[index])


def is_framed(message: bytes) -> bool:
    return len(message) >= FRAME_BYTES and not message[0]


@lru_cache(maxsize=1)  # the rejections of one message come one after another
def _elements(array: bytes) -> list[msgspec.Raw]:
    """Split a JSON array into the bytes of its elements."""
    return msgspec.json.decode(array.removeprefix(codecs.BOM_UTF8), type=list[msgspec.Raw])
