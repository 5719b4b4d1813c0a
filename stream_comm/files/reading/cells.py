"""Delimited text split into rows of cells.

Libraries for CSV know nothing of comments or runs of spaces, and do not say which line a row was
on, so this is a kernel of our own. Cells are trimmed, and quotes work as in RFC 4180.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.messages import TOO_LONG
from stream_comm.events.texts import Texts, unpack_bytes
from stream_comm.files.reading.chunk import RAW_BYTES, line_origin
from stream_comm.files.reading.text import Block
from stream_comm.ports.source import Origin
from stream_comm.support.arrays import Bytes, Int64s
from stream_comm.support.compiled import inline, kernel

# What a row is.
BLANK, COMMENT, DATA, OPEN_QUOTE, OVERSIZED = range(5)
FAULTS = {OPEN_QUOTE: "a quote is not closed", OVERSIZED: f"the line is {TOO_LONG}"}

_UNFINISHED = -1  # a quoted cell goes on in the next block
_MOST_QUOTED_BYTES = 1 << 20  # of a cell with line ends in it
_NEWLINE, _SPACE, _TAB, _QUOTE, _HASH, _PERCENT, _SLASH, _DASH, _COLON = b'\n \t"#%/-:'
_ZERO, _NINE, _CAPITAL_A, _CAPITAL_F = b"09AF"


class Syntax(NamedTuple):
    """How the cells of a row are told apart."""

    delimiter: int  # a space stands for any run of spaces and tabs
    marked_ids: bool = False  # "#python" is an id, and only "# python" is a comment
    spaces_if_no_tab: bool = False  # a line that was edited by hand, in a file with tabs


class Rows(NamedTuple):
    """Every line is in one row. Empty cells at the end of a row are left out."""

    state: Bytes  # uint8, for each row
    line: Int64s  # for each row: the number of its first line
    start: Int64s  # for each row and one more: where it begins in `raw`
    first_cell: Int64s  # for each row and one more
    cells: Texts
    raw: Bytes  # uint8


def split_blocks(blocks: Iterator[Block], syntax: Syntax) -> Iterator[Rows]:
    rest = Block(1, b"")
    for block in blocks:
        block = Block(rest.line, rest.data + block.data) if rest.data else block
        rows = split(block, syntax, is_last=False)
        done = int(rows.start[-1])
        unread = block.data[done:]
        rest = Block(block.line + block.data.count(b"\n", 0, done) if unread else 0, unread)
        yield rows
    if rest.data:
        yield split(rest, syntax)


def split(block: Block, syntax: Syntax, is_last: bool = True) -> Rows:
    size, lines = len(block.data), block.data.count(b"\n")
    rows = Rows(
        np.empty(lines, np.uint8),
        np.empty(lines, np.int64),
        np.zeros(lines + 1, np.int64),
        np.zeros(lines + 1, np.int64),
        Texts(np.empty(size, np.uint8), np.empty(size + 1, np.int64)),
        np.frombuffer(block.data, np.uint8),
    )
    count = _split_rows(rows, syntax, block.line, is_last)
    return rows._replace(
        state=rows.state[:count],
        line=rows.line[:count],
        start=rows.start[: count + 1],
        first_cell=rows.first_cell[: count + 1],
    )


def cells_of(rows: Rows, row: int, most: int) -> list[str]:
    """The first cells of one row."""
    offsets = rows.cells.offsets[rows.first_cell[row] : rows.first_cell[row + 1] + 1]
    return _decoded(Texts(rows.cells.data, offsets[: most + 1]))


def all_cells(rows: Rows) -> list[list[str]]:
    """The cells of every row, much faster than asking for each."""
    bounds = rows.first_cell.tolist()
    cells = _decoded(Texts(rows.cells.data, rows.cells.offsets[: bounds[-1] + 1]))
    return [cells[start:stop] for start, stop in pairwise(bounds)]


def _decoded(cells: Texts) -> list[str]:
    return [cell.decode(errors="surrogateescape") for cell in unpack_bytes(cells)]


def raw_row(rows: Rows, row: int) -> bytes:
    return rows.raw[rows.start[row] : rows.start[row + 1] - 1][:RAW_BYTES].tobytes()


def origins(name: str, rows: Rows, chosen: Int64s) -> Callable[[int], Origin]:
    """Where each event came from, when there is one for each chosen row."""
    return lambda event: line_origin(name, rows.line[chosen[event]], raw_row(rows, chosen[event]))


def column_spans(rows: Rows, chosen: Int64s, column: int) -> tuple[Int64s, Int64s]:
    """Where this column's cell starts and stops in `rows.cells.data`, for each chosen row."""
    end = rows.first_cell[chosen + 1]
    cell = np.minimum(rows.first_cell[chosen] + column, end)
    return rows.cells.offsets[cell], rows.cells.offsets[np.minimum(cell + 1, end)]


@kernel
def _split_rows(rows: Rows, syntax: Syntax, line: int, is_last: bool) -> int:
    raw = rows.raw
    rows.cells.offsets[0] = 0
    row = 0
    while rows.start[row] < len(raw):
        start = rows.start[row]
        line_end = start
        while raw[line_end] != _NEWLINE:
            line_end += 1
        state, end, cell = OVERSIZED, line_end, rows.first_cell[row]
        if line_end - start <= MAX_MESSAGE_BYTES:
            state, end, cell = _split_row(raw, start, syntax, is_last, rows.cells, cell)
        if state == _UNFINISHED:
            break
        if state != DATA:
            end, cell = line_end, rows.first_cell[row]
        rows.state[row], rows.line[row] = state, line
        for position in range(line_end, end + 1):
            line += raw[position] == _NEWLINE
        row += 1
        rows.start[row], rows.first_cell[row] = end + 1, cell
    return row


@inline
def _split_row(
    raw: Bytes, at: int, syntax: Syntax, is_last: bool, cells: Texts, first: int
) -> tuple[int, int, int]:
    """Write the cells from `first` on. Gives the row's state, its end, and the next free cell."""
    delimiter = syntax.delimiter
    if syntax.spaces_if_no_tab and not _has_tab(raw, at):
        delimiter = _SPACE
    at = _after_blanks(raw, at, delimiter)
    mark = raw[at]
    if mark <= _SLASH and _is_comment(raw, at, syntax.marked_ids):
        return COMMENT, at, first
    cell = filled = first
    while True:
        size = cells.offsets[cell]
        close = _closing_quote(raw, at, delimiter) if raw[at] == _QUOTE else at
        if close == len(raw) and not is_last:
            return _UNFINISHED, at, first
        if close == len(raw) or close < 0:
            return OPEN_QUOTE, at, first
        if close > at:
            size = _copy_quoted(raw, at, close, cells.data, size)
            at = close + 1
        else:
            at, size = _copy_plain(raw, at, delimiter, cells.data, size)
        cell += 1
        cells.offsets[cell] = size
        if size > cells.offsets[cell - 1]:
            filled = cell
        at = _after_blanks(raw, at, delimiter)
        if delimiter == _SPACE and raw[at] == _HASH and _is_blank(raw[at + 1]):
            while raw[at] != _NEWLINE:
                at += 1
        if raw[at] == _NEWLINE:
            break
        if delimiter != _SPACE:
            at = _after_blanks(raw, at + 1, delimiter)
    if mark == _HASH and cell == first + 1:
        return COMMENT, at, first  # a tag alone is no edge
    return (DATA if filled > first else BLANK), at, filled


@kernel
def _is_comment(raw: Bytes, at: int, marked_ids: bool) -> bool:
    mark = raw[at]
    if mark != _HASH and mark != _PERCENT:
        return mark == _SLASH and raw[at + 1] == _SLASH and raw[at + 2] <= _SPACE
    following = raw[at + 1]
    if mark == _PERCENT and _is_hex(following) and _is_hex(raw[at + 2]):
        return False  # the start of a percent-encoded name
    return not marked_ids or following <= _SPACE or following == mark


@kernel
def _closing_quote(raw: Bytes, opening: int, delimiter: int) -> int:
    """Where the cell's quotes close: `opening` if they are only part of it, -1 if they never do,
    and the end of the block if they still may.
    """
    at, has_line_end = opening + 1, False
    while at < len(raw):
        if raw[at] == _NEWLINE:
            has_line_end = True
            if delimiter == _SPACE or at - opening > _MOST_QUOTED_BYTES:
                return -1
        elif raw[at] == _QUOTE:
            if raw[at + 1] != _QUOTE:
                after = at + 1 if delimiter == _SPACE else _after_blanks(raw, at + 1, delimiter)
                if _ends_cell(raw[after], delimiter):
                    return at
                return -1 if has_line_end else opening
            at += 1
        at += 1
    return at


@inline
def _copy_quoted(raw: Bytes, opening: int, closing: int, into: Bytes, size: int) -> int:
    at = opening + 1
    while at < closing:
        into[size] = raw[at]
        size += 1
        at += 2 if raw[at] == _QUOTE else 1
    return size


@inline
def _copy_plain(raw: Bytes, at: int, delimiter: int, into: Bytes, size: int) -> tuple[int, int]:
    start, first = at, size
    while not _ends_cell(raw[at], delimiter) or (
        delimiter == _SPACE and at - start == 10 and _is_clock_after_date(raw, start)
    ):
        into[size] = raw[at]
        size += 1
        at += 1
    while size > first and _is_blank(into[size - 1]):
        size -= 1
    return at, size


@kernel
def _is_clock_after_date(raw: Bytes, start: int) -> bool:
    """Whether "2024-01-31 12:" starts here, which is one cell for all its space."""
    if raw[start + 4] != _DASH or raw[start + 7] != _DASH or raw[start + 10] != _SPACE:
        return False
    return _is_hex(raw[start + 11]) and _is_hex(raw[start + 12]) and raw[start + 13] == _COLON


@inline
def _has_tab(raw: Bytes, at: int) -> bool:
    while raw[at] != _TAB and raw[at] != _NEWLINE:
        at += 1
    return raw[at] == _TAB


@inline
def _ends_cell(byte: int, delimiter: int) -> bool:
    return (byte == delimiter) | (byte == _NEWLINE) | ((byte == _TAB) & (delimiter == _SPACE))


@inline
def _after_blanks(raw: Bytes, at: int, delimiter: int) -> int:
    while raw[at] == _SPACE or (raw[at] == _TAB and delimiter != _TAB):
        at += 1
    return at


@inline
def _is_blank(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB)


@inline
def _is_hex(byte: int) -> bool:
    return _ZERO <= byte <= _NINE or _CAPITAL_A <= byte <= _CAPITAL_F
