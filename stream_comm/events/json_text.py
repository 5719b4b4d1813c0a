"""Decoding JSON text within limits of size and depth, with causes that a user can act on."""

import re
from codecs import BOM_UTF8
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from stream_comm.events.limits import MAX_MESSAGE_BYTES, MAX_NESTING
from stream_comm.events.values import shown
from stream_comm.support.arrays import Bytes
from stream_comm.support.compiled import kernel
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

TOO_LONG = f"longer than {MAX_MESSAGE_BYTES >> 20} MiB"

_QUOTE, _BACKSLASH, _OPEN_ARRAY, _CLOSE_ARRAY, _OPEN_OBJECT, _CLOSE_OBJECT = b'"\\[]{}'
_FlatObject = dict[str, str | int | float | bool | None]
_decode = msgspec.json.Decoder().decode
_decode_flat = msgspec.json.Decoder(_FlatObject | list[_FlatObject]).decode


def unwrapped(value: Any) -> Any:
    """Return the object that a string holds as JSON text. Return any other value unchanged.

    Envelopes such as Kafka Connect's and a log shipper's carry their record in this way.
    """
    if type(value) is str and value.startswith("{"):
        inner = json_value(value.encode(errors="replace"))
        return value if isinstance(inner, InputError) else inner
    return value


def json_values(messages: list[bytes]) -> list[Any]:
    """Return `json_value` of each message. Flat objects are faster, as they need no depth check."""
    if max(map(len, messages), default=0) <= MAX_MESSAGE_BYTES:
        with suppress(msgspec.DecodeError, ValueError):
            return list(map(_decode_flat, messages))
    return list(map(json_value, messages))


def json_value(message: bytes) -> Any:
    """Return the decoded message. If it is bad, return (and do not raise) an InputError."""
    if len(message) > 2 * MAX_NESTING:
        if len(message) > MAX_MESSAGE_BYTES:
            return InputError(f"the JSON is {TOO_LONG}")
        # msgspec's own limit depends on the depth of the call stack, so a replay could differ.
        brackets = message.count(b"{") + message.count(b"[")
        if brackets > MAX_NESTING and _is_too_deep(np.frombuffer(bytes(message), np.uint8)):
            return InputError(f"the JSON is nested more than {MAX_NESTING} deep")
    try:
        return _decode(message)
    except (msgspec.DecodeError, ValueError) as error:
        if message.startswith(BOM_UTF8) and not message.startswith(BOM_UTF8 * 2):
            return json_value(message.removeprefix(BOM_UTF8))
        return InputError(_why_not_json(message, str(error)))


def _why_not_json(message: bytes, complaint: str) -> str:
    """Turn msgspec's complaint into a cause for the user, which quotes the text at fault."""
    try:
        message.decode()
    except UnicodeDecodeError:
        return Message("the JSON is not UTF-8; for a file, say its ", Option("encoding", of="read"))
    cause = "not valid JSON: " + complaint.removeprefix("JSON is malformed: ")
    if place := re.search(r"\(byte (\d+)\)", complaint):
        near = message[max(0, int(place[1]) - 12) : int(place[1]) + 12]
        cause += f", near {shown(near.decode(errors='ignore'))}"
    return cause


@kernel
def _is_too_deep(message: Bytes) -> bool:
    """Whether brackets outside strings nest more than MAX_NESTING deep."""
    depth, in_string, escaped = 0, False, False
    for byte in message:
        if escaped:
            escaped = False
        elif byte == _QUOTE:
            in_string = not in_string
        elif in_string:
            escaped = byte == _BACKSLASH
        elif byte in (_OPEN_ARRAY, _OPEN_OBJECT):
            depth += 1
            if depth > MAX_NESTING:
                return True
        elif byte in (_CLOSE_ARRAY, _CLOSE_OBJECT):
            depth -= 1
    return False
