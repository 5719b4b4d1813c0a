"""Decoding JSON messages into a batch, and encoding a batch as JSON events."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from stream_comm.events.batch import IGNORED, Batch, Kind
from stream_comm.events.json_text import json_values
from stream_comm.events.limits import MAX_MESSAGE_BYTES, MAX_MESSAGE_EVENTS
from stream_comm.events.options import FieldMap
from stream_comm.events.records import parse_columns, parse_records
from stream_comm.events.texts import unpack
from stream_comm.support.arrays import Int64s
from stream_comm.support.errors import InputError

_EDGE_FIELDS = ("source", "target", "weight", "ts", "op")


class Decoded(NamedTuple):
    """A batch, why some of its events cannot be used, and where each came from."""

    batch: Batch
    rejections: dict[int, str]  # the cause, for each event of kind REJECTED, by its index
    message: Int64s  # for each event: the index of the message that held it


def decode_messages(messages: Sequence[bytes | None], fields: FieldMap | None = None) -> Decoded:
    """Read messages that each hold an event or an array of them. None, a tombstone, holds none.

    A message that is not JSON counts as one rejected event.
    """
    fields, texts = fields or FieldMap(), [b"[]" if text is None else text for text in messages]
    edges = _decode_as_edges(texts, fields)
    if edges is None:
        return decode_values(json_values(texts), fields)
    records, origins = _flatten(edges)

    def column(name: str) -> list[Any] | None:
        values = list(map(attrgetter(name), records)) if name in _EDGE_FIELDS else []
        return None if values.count(None) == len(values) else values

    # Only the slow path needs dicts, so the messages are decoded again only if a row takes it.
    as_dicts = cache(lambda: _flatten(json_values(texts))[0])
    return Decoded(
        *parse_columns(column, len(records), lambda row: as_dicts()[row], fields, {}), origins
    )


def decode_values(values: list[Any], fields: FieldMap) -> Decoded:
    """Read decoded messages: each a record, a list of records, or the InputError of a bad one."""
    records, origins = _flatten(values)
    return Decoded(*parse_records(records, fields), origins)


def _decode_as_edges(messages: list[bytes], fields: FieldMap) -> list[Any] | None:
    """Decode the messages into structs, which is twice as fast as into dicts.

    Return None if any event has other fields than those of an edge, or might break a limit.
    """
    paths = tuple(map(fields.path, _EDGE_FIELDS))
    has_distinct_paths = all(paths) and len({*paths, fields.path("node")}) > len(paths)
    # An event takes at least the 3 bytes "{},", so a short message cannot hold too many.
    is_short = max(map(len, messages), default=0) <= min(MAX_MESSAGE_BYTES, 3 * MAX_MESSAGE_EVENTS)
    if has_distinct_paths and is_short and not (fields.fallbacks or fields.where):
        with suppress(msgspec.DecodeError, ValueError):
            return list(map(_edge_decoder(paths), messages))
    return None


@cache
def _edge_decoder(paths: tuple[str, ...]) -> Callable[[bytes], Any]:
    """Return a decoder of one edge or an array of edges, whose JSON keys are `paths`."""
    members: list[Any] = [(name, str | int | float | None, None) for name in _EDGE_FIELDS]
    names = dict(zip(_EDGE_FIELDS, paths, strict=True))
    edge: Any = msgspec.defstruct(
        "Edge", members, rename=names, forbid_unknown_fields=True, gc=False
    )
    return msgspec.json.Decoder(edge | list[edge]).decode


def _flatten(values: list[Any]) -> tuple[list[Any], Int64s]:
    """Return the events of all decoded messages in one list, and each event's message index."""
    origins = np.arange(len(values))
    if list not in set(map(type, values)):
        return values, origins
    events = list(map(_events_in_message, values))
    return list(chain.from_iterable(events)), np.repeat(origins, list(map(len, events)))


def _events_in_message(value: Any) -> list[Any]:
    if type(value) is list and len(value) > MAX_MESSAGE_EVENTS:
        return [InputError(f"more than {MAX_MESSAGE_EVENTS:,} events in one message")]
    return value if type(value) is list else [value]


def encode(batch: Batch) -> list[dict[str, Any]]:
    """Return the JSON form of each event that is not ignored. `decode_messages` reads it back."""
    names, weights, bounds = unpack(batch.names), batch.weight.tolist(), batch.first_name.tolist()
    records = []
    for kind, time, start, stop in zip(
        batch.kind.tolist(), batch.time.tolist(), bounds, bounds[1:], strict=False
    ):
        if not IGNORED[kind]:
            record = _json_event(kind, names[start:stop], weights[start + 1 : stop])
            if time == time:  # not NaN
                record["ts"] = int(time) if time.is_integer() else time
            records.append(record)
    return records


def _json_event(kind: int, names: list[str], weights: list[float]) -> dict[str, Any]:
    """Return an event's JSON form without its time. `weights` are for all names but the first."""
    if kind == Kind.ADD_EDGE:
        edge = {"source": names[0], "target": names[1]}
        return edge if weights[0] == 1 else {**edge, "weight": weights[0]}
    node, *others = names
    if kind == Kind.REMOVE_EDGE:
        return {"op": "remove", "source": node, "target": others[0]}
    if kind == Kind.SUBTRACT_WEIGHT:
        return {"op": "subtract", "source": node, "target": others[0], "weight": weights[0]}
    if kind == Kind.REMOVE_NODE:
        return {"op": "remove", "node": node}
    if kind == Kind.SEED:
        return {"op": "seed", "node": node, "labels": others}
    neighbors = others if set(weights) <= {1} else dict(zip(others, weights, strict=True))
    replace = {"replace": True} if kind == Kind.REPLACE_NEIGHBORS else {}
    return {"node": node, "neighbors": neighbors, **replace}
