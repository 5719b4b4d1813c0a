"""The names that a third party's connector may use. They keep working in later releases.

docs/connectors.md describes them.
"""

from stream_comm.events.messages import decode_messages
from stream_comm.events.options import FieldMap
from stream_comm.events.records import parse_records
from stream_comm.ports.sink import Output, Sink
from stream_comm.ports.source import Delivery, Origin, Position, Source
from stream_comm.support.errors import InputError, ServiceError

__all__ = [
    "Delivery",
    "FieldMap",
    "InputError",
    "Origin",
    "Output",
    "Position",
    "ServiceError",
    "Sink",
    "Source",
    "decode_messages",
    "parse_records",
]
