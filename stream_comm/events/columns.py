"""Building batches from columns, and joining and reordering them.

Nearly all events add or remove one edge, so every reader has two paths:

- The *fast path* takes whole columns as if each row were a valid edge.
- The *slow path* parses one row with the rules of values.py, which accept it or give the cause.

`from_columns` finds the rows that are not edges or that look wrong, and sends only those down the
slow path. Of the rows (a, b, 1), (b, c, -1) and (c, d, 2), only the second goes there, and it is
rejected for its weight. Sending a good row there costs time, and does not change the result.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from stream_comm.events.batch import Batch, Kind, edge_batch
from stream_comm.events.limits import MAX_ID_BYTES, MAX_TIME, MAX_WEIGHT, MIN_WEIGHT
from stream_comm.events.texts import Texts, pack
from stream_comm.support.arrays import Bytes, Float64s, Int64s, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.errors import InputError

USE_SLOW_PATH = np.inf  # as a weight or a time, this sends its row down the slow path

_C1_CONTROL = re.compile(rb"\xc2[\x80-\x9f]")  # the control characters U+0080 to U+009F in UTF-8


class Event(NamedTuple):
    """One event that the slow path has parsed."""

    kind: Kind
    time: float
    names: list[str]
    weights: list[float]  # for each name


class Parsed(NamedTuple):
    """A batch, and why some of its events cannot be used."""

    batch: Batch
    rejections: dict[int, str]  # the cause, for each event of kind REJECTED, by its index


class EdgeColumns(NamedTuple):
    """The fast path's input: rows that were read as edges, and are not checked yet."""

    kind: Bytes  # of an edge's event, or FILTERED. REJECTED sends the row down the slow path
    ends: Texts  # a source, its target, the next source...
    weight: Float64s
    time: Float64s


def from_columns(columns: EdgeColumns, parse_row: Callable[[int], Event]) -> Parsed:
    """Return a batch of these rows, with those that are not clearly valid edges parsed again.

    `parse_row` is the slow path: it parses the row with a given index, or raises InputError.
    """
    is_filtered = columns.kind == Kind.FILTERED.value
    weight = np.where(is_filtered | (columns.kind == Kind.REMOVE_EDGE.value), 1.0, columns.weight)
    batch = replace(edge_batch(columns.ends, weight, columns.time), kind=columns.kind)
    is_suspect = (columns.kind == Kind.REJECTED.value) | (np.abs(columns.time) > MAX_TIME)
    is_suspect |= ~((weight >= MIN_WEIGHT) & (weight <= MAX_WEIGHT))
    is_suspect[_suspect_ids(columns.ends) // 2] = True  # a row has two ids
    slow_rows = np.flatnonzero(is_suspect & ~is_filtered)
    if not len(slow_rows):
        return Parsed(batch, {})
    reparsed, rejections = from_events(slow_rows.tolist(), parse_row)
    # Append the reparsed events, and select each in the place of its row.
    order = np.arange(len(batch))
    order[slow_rows] = len(batch) + np.arange(len(slow_rows))
    return Parsed(select_events(join_batches([batch, reparsed]), order), rejections)


def from_events(rows: Sequence[int], parse_row: Callable[[int], Event]) -> Parsed:
    """Return a batch of these rows, parsed one by one. Rejections are keyed by row number."""
    events = []
    rejections: dict[int, str] = {}
    for row in rows:
        try:
            events.append(parse_row(row))
        except InputError as error:
            events.append(Event(Kind.REJECTED, np.nan, [], []))
            rejections[row] = error.message
    batch = Batch(
        np.array([event.kind for event in events], np.uint8),
        np.array([event.time for event in events], np.float64),
        offsets_of(np.array([len(event.names) for event in events], np.int64)),
        pack(list(chain.from_iterable(event.names for event in events))),
        np.fromiter(chain.from_iterable(event.weights for event in events), np.float64),
    )
    return Parsed(batch, rejections)


def or_slow_path(rule: Callable[[Any], float], value: Any) -> float:
    """Return `rule(value)` or, if that refuses it, the marker that selects the slow path."""
    try:
        return rule(value)
    except InputError:
        return USE_SLOW_PATH


def join_batches(batches: Sequence[Batch]) -> Batch:
    """Concatenate the batches. Of two or more, the result has no partitions."""
    if len(batches) == 1:
        return batches[0]
    batches = batches or [edge_batch(pack([]))]
    return Batch(
        np.concatenate([batch.kind for batch in batches]),
        np.concatenate([batch.time for batch in batches]),
        offsets_of(np.concatenate([np.diff(batch.first_name) for batch in batches])),
        Texts(
            np.concatenate([used_bytes(batch.names) for batch in batches]),
            offsets_of(np.concatenate([np.diff(batch.names.offsets) for batch in batches])),
        ),
        np.concatenate([batch.weight for batch in batches]),
        suspected_kinds=next(filter(None, (batch.suspected_kinds for batch in batches)), None),
    )


def used_bytes(texts: Texts) -> Bytes:
    """Return the part of `texts.data` that the texts occupy."""
    return texts.data[texts.offsets[0] : texts.offsets[-1]]


def gather_texts(data: Bytes, starts: Int64s, stops: Int64s) -> Texts:
    """Return the texts `data[starts[i]:stops[i]]`, copied end to end."""
    offsets = offsets_of(stops - starts)
    texts = Texts(np.empty(offsets[-1], np.uint8), offsets)
    _copy_spans(data, np.ascontiguousarray(starts), texts)
    return texts


@kernel
def _copy_spans(data: Bytes, starts: Int64s, into: Texts) -> None:
    for text in range(len(starts)):
        shift = starts[text] - into.offsets[text]
        for position in range(into.offsets[text], into.offsets[text + 1]):
            into.data[position] = data[position + shift]


def select_events(batch: Batch, events: Int64s) -> Batch:
    """Return a batch of the events at these indexes, in this order and without partitions."""
    counts = np.diff(batch.first_name)[events]
    first_name = offsets_of(counts)
    shifts = np.repeat(batch.first_name[events] - first_name[:-1], counts)
    names = np.arange(first_name[-1]) + shifts  # the old index of each name that is selected
    offsets = batch.names.offsets
    texts = gather_texts(batch.names.data, offsets[names], offsets[names + 1])
    columns = batch.kind[events], batch.time[events], first_name, texts, batch.weight[names]
    return Batch(*columns, suspected_kinds=batch.suspected_kinds)


def _suspect_ids(ids: Texts) -> Int64s:
    """Return the indexes of all ids that `node_id` would refuse or normalise, and maybe others."""
    data, offsets = used_bytes(ids), ids.offsets - ids.offsets[0]
    lengths = np.diff(offsets)
    is_odd_byte = (data < 0x20) | (data >= 0x7F)  # all but printable ASCII
    if is_odd_byte.any() and _is_clean_unicode(data, offsets[:-1][lengths > 0]):
        is_odd_byte &= data <= 0x7F  # which leaves ASCII's control characters
    with_odd_byte = np.searchsorted(offsets, np.flatnonzero(is_odd_byte), "right") - 1
    with_bad_length = np.flatnonzero((lengths == 0) | (lengths > MAX_ID_BYTES))
    return np.concatenate([with_odd_byte, with_bad_length])


def _is_clean_unicode(data: Bytes, starts: Int64s) -> bool:
    """Whether the ids that begin at `starts` are NFC UTF-8, with no C1 control character."""
    raw = data.tobytes()
    starts_inside_character = (data[starts] & 0xC0 == 0x80).any()
    if starts_inside_character or _C1_CONTROL.search(raw):
        return False
    try:
        return unicodedata.is_normalized("NFC", raw.decode())
    except UnicodeDecodeError:
        return False
