"""Putting batches together from columns.

Nearly all events are plain edges, and every reader takes those a column at a time. The few rows
that are anything else, or that look wrong, go one by one through the exact rules in values.py.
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

DOUBTFUL = np.inf  # as a weight or a time, sends its row to the exact rules

_HIGH_CONTROL = re.compile(rb"\xc2[\x80-\x9f]")


class Event(NamedTuple):
    """One event, on its way into a batch."""

    kind: Kind
    time: float
    names: list[str]
    weights: list[float]  # for each name


class Parsed(NamedTuple):
    """A batch, and why some of its events cannot be used."""

    batch: Batch
    rejections: dict[int, str]  # the cause, for each event of kind REJECTED, by its index


class EdgeColumns(NamedTuple):
    """Rows as they would be if each were a valid edge."""

    kind: Bytes  # ADD_EDGE or REMOVE_EDGE; anything else sends the row to the exact rules
    ends: Texts  # a source, its target, the next source...
    weight: Float64s
    time: Float64s


def from_columns(columns: EdgeColumns, exact: Callable[[int], Event]) -> Parsed:
    """A batch of these rows. `exact` reads the row with a given index, or raises InputError."""
    weight = np.where(columns.kind == Kind.REMOVE_EDGE, 1.0, columns.weight)
    batch = replace(edge_batch(columns.ends, weight, columns.time), kind=columns.kind)
    doubtful = (columns.kind > Kind.REMOVE_EDGE) | (np.abs(columns.time) > MAX_TIME)
    doubtful |= ~((weight >= MIN_WEIGHT) & (weight <= MAX_WEIGHT))
    doubtful[_doubtful_ids(columns.ends) // 2] = True
    rows = np.flatnonzero(doubtful)
    if not len(rows):
        return Parsed(batch, {})
    others, rejections = from_events(rows.tolist(), exact)
    order = np.arange(len(batch))
    order[rows] = len(batch) + np.arange(len(rows))
    return Parsed(taken(joined([batch, others]), order), rejections)


def from_events(rows: Sequence[int], exact: Callable[[int], Event]) -> Parsed:
    """A batch of these rows, read one by one. Rejections are by row."""
    events, rejections = [], {}
    for row in rows:
        try:
            events.append(exact(row))
        except InputError as error:
            events.append(Event(Kind.REJECTED, np.nan, [], []))
            rejections[row] = str(error)
    batch = Batch(
        np.array([event.kind for event in events], np.uint8),
        np.array([event.time for event in events], np.float64),
        offsets_of(np.array([len(event.names) for event in events], np.int64)),
        pack(list(chain.from_iterable(event.names for event in events))),
        np.fromiter(chain.from_iterable(event.weights for event in events), np.float64),
    )
    return Parsed(batch, rejections)


def or_doubtful(rule: Callable[[Any], float], value: Any) -> float:
    try:
        return rule(value)
    except InputError:
        return DOUBTFUL


def joined(batches: Sequence[Batch]) -> Batch:
    """One batch of all these events, in order and without their partitions."""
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
    return texts.data[texts.offsets[0] : texts.offsets[-1]]


def gathered(data: Bytes, starts: Int64s, stops: Int64s) -> Texts:
    """The texts `data[starts[i]:stops[i]]`, copied end to end."""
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


def taken(batch: Batch, events: Int64s) -> Batch:
    counts = np.diff(batch.first_name)[events]
    first_name = offsets_of(counts)
    shifts = np.repeat(batch.first_name[events] - first_name[:-1], counts)
    names = np.arange(first_name[-1]) + shifts
    offsets = batch.names.offsets
    texts = gathered(batch.names.data, offsets[names], offsets[names + 1])
    columns = batch.kind[events], batch.time[events], first_name, texts, batch.weight[names]
    return Batch(*columns, suspected_kinds=batch.suspected_kinds)


def _doubtful_ids(ids: Texts) -> Int64s:
    """The indexes of all ids that `node_id` would refuse or respell, and perhaps of some more."""
    data, offsets = used_bytes(ids), ids.offsets - ids.offsets[0]
    lengths = np.diff(offsets)
    odd_bytes = (data < 0x20) | (data >= 0x7F)
    if odd_bytes.any() and _is_plain_unicode(data, offsets[:-1][lengths > 0]):
        odd_bytes &= data <= 0x7F
    holders = np.searchsorted(offsets, np.flatnonzero(odd_bytes), "right") - 1
    return np.concatenate([holders, np.flatnonzero((lengths == 0) | (lengths > MAX_ID_BYTES))])


def _is_plain_unicode(data: Bytes, starts: Int64s) -> bool:
    raw = data.tobytes()
    starts_inside_character = (data[starts] & 0xC0 == 0x80).any()
    if starts_inside_character or _HIGH_CONTROL.search(raw):
        return False
    try:
        return unicodedata.is_normalized("NFC", raw.decode())
    except UnicodeDecodeError:
        return False
