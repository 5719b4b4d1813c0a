"""Writing membership and `levels` records as JSON.

This is compiled, because a stream makes about as many of these records as it has events. Each
`_write` function writes to the buffer `out` from the position `end`, and returns the new end.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.events.texts import Texts, pack
from stream_comm.support.arrays import Bools, Bytes, Float64s, Int32s, Int64s
from stream_comm.support.compiled import inline, kernel

_OPENING, _LIST, _ID, _STRENGTH, _LABEL, _SEQ = range(6)  # indexes into _PIECES
_PIECES = pack(
    [
        '{"type":"membership","node":',
        ',"communities":[',
        '{"id":',
        ',"strength":',
        ',"label":',
        '],"seq":',
    ]
)
_QUOTE, _BACKSLASH, _ZERO, _POINT, _COMMA, _BRACE = b'"\\0.,}'
_SCALE = 10_000  # a strength has four decimals


class MembershipColumns(NamedTuple):
    """The content of some membership records, with a row for each membership."""

    names: Texts
    first_row: Int64s  # the rows of node i are first_row[i] up to first_row[i + 1]
    ids: Int64s  # for each row: the community
    strength: Float64s  # for each row
    label: Int32s  # for each row: an index into `labels`; 0 for none
    labels: Texts


class LevelColumns(NamedTuple):
    """The content of some `levels` records."""

    names: Texts
    is_present: Bools  # for each node
    paths: Int64s  # for each present node: its community's id at each level, the finest first
    finer: int  # how many levels lie below level 0


def encode_levels(columns: LevelColumns, first_seq: int, closing: bytes) -> Texts:
    """Return a `levels` record for each node, as a line of JSON. `closing` follows its `seq`."""
    nodes, depth = len(columns.is_present), columns.paths.shape[1]
    keys = [f'{"," * (column > 0)}"{column - columns.finer}":' for column in range(depth)]
    pieces = pack([*keys, '{"type":"levels","node":', ',"levels":{', '},"seq":', closing.decode()])
    most_bytes = nodes * (len(pieces.data) + 20 * depth + 24) + 2 * len(columns.names.data)
    lines = Texts(np.empty(most_bytes, np.uint8), np.zeros(nodes + 1, np.int64))
    _encode_levels(columns, first_seq, pieces, lines)
    return Texts(lines.data[: lines.offsets[-1]], lines.offsets)


def encode(columns: MembershipColumns, first_seq: int, closing: bytes) -> Texts:
    """Return a membership record for each node, as a line of JSON. `closing` follows its `seq`."""
    nodes, rows = len(columns.first_row) - 1, len(columns.ids)
    text_bytes = len(columns.names.data)
    if len(columns.labels.data):
        text_bytes += int(np.diff(columns.labels.offsets)[columns.label].sum())
    most_bytes = nodes * (80 + len(closing)) + rows * 60 + 2 * text_bytes
    lines = Texts(np.empty(most_bytes, np.uint8), np.zeros(nodes + 1, np.int64))
    _encode(columns, first_seq, _PIECES, np.frombuffer(closing, np.uint8), lines)
    return Texts(lines.data[: lines.offsets[-1]], lines.offsets)


@kernel
def _encode(
    columns: MembershipColumns, first_seq: int, pieces: Texts, closing: Bytes, lines: Texts
) -> None:
    out, end = lines.data, 0
    for node in range(len(columns.first_row) - 1):
        end = _write_quoted(out, _write_text(out, end, pieces, _OPENING), columns.names, node)
        end = _write_text(out, end, pieces, _LIST)
        for row in range(columns.first_row[node], columns.first_row[node + 1]):
            if row > columns.first_row[node]:
                out[end] = _COMMA
                end += 1
            end = _write_integer(out, _write_text(out, end, pieces, _ID), columns.ids[row])
            end = _write_fraction(
                out, _write_text(out, end, pieces, _STRENGTH), columns.strength[row]
            )
            if columns.label[row]:
                end = _write_text(out, end, pieces, _LABEL)
                end = _write_quoted(out, end, columns.labels, columns.label[row])
            out[end] = _BRACE
            end += 1
        end = _write_integer(out, _write_text(out, end, pieces, _SEQ), first_seq + node)
        end = lines.offsets[node + 1] = _write_bytes(out, end, closing)


@kernel
def _encode_levels(columns: LevelColumns, first_seq: int, pieces: Texts, lines: Texts) -> None:
    """`pieces` has the key of each level, and then four fixed texts."""
    out, end, row, depth = lines.data, 0, 0, columns.paths.shape[1]
    opening, levels, seq, closing = depth, depth + 1, depth + 2, depth + 3
    for node, is_present in enumerate(columns.is_present):
        end = _write_quoted(out, _write_text(out, end, pieces, opening), columns.names, node)
        end = _write_text(out, end, pieces, levels)
        for column in range(depth * is_present):
            end = _write_integer(
                out, _write_text(out, end, pieces, column), columns.paths[row, column]
            )
        row += is_present
        end = _write_integer(out, _write_text(out, end, pieces, seq), first_seq + node)
        end = lines.offsets[node + 1] = _write_text(out, end, pieces, closing)


@kernel
def _write_text(out: Bytes, end: int, texts: Texts, index: int) -> int:
    return _write_bytes(out, end, texts.data[texts.offsets[index] : texts.offsets[index + 1]])


@inline
def _write_bytes(out: Bytes, end: int, text: Bytes) -> int:
    target = out[end : end + len(text)]
    for place in range(len(text)):
        target[place] = text[place]
    return end + len(text)


@kernel
def _write_quoted(out: Bytes, end: int, texts: Texts, index: int) -> int:
    """Write `texts[index]` as a JSON string.

    Ids and labels hold no control character, so only two bytes need an escape.
    """
    out[end] = _QUOTE
    for byte in texts.data[texts.offsets[index] : texts.offsets[index + 1]]:
        if byte in (_QUOTE, _BACKSLASH):
            end += 1
            out[end] = _BACKSLASH
        end += 1
        out[end] = byte
    out[end + 1] = _QUOTE
    return end + 2


@kernel
def _write_integer(out: Bytes, end: int, number: int) -> int:
    """Write a number that is not negative."""
    digits, rest = 1, number
    while rest >= 10:
        digits, rest = digits + 1, rest // 10
    for place in range(digits - 1, -1, -1):
        out[end + place], number = _ZERO + number % 10, number // 10
    return end + digits


@kernel
def _write_fraction(out: Bytes, end: int, fraction: float) -> int:
    """Write a number from 0 to 1 with one to four decimals, as few as it needs."""
    scaled = int(fraction * _SCALE + 0.5)
    out[end], out[end + 1] = _ZERO + scaled // _SCALE, _POINT
    end, scaled = end + 2, scaled % _SCALE
    while True:
        out[end], scaled = _ZERO + scaled * 10 // _SCALE, scaled * 10 % _SCALE
        end += 1
        if not scaled:
            return end
