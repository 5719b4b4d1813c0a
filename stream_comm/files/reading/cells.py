r"""Splitting delimited text into rows of cells.

Libraries for CSV know nothing of comments or runs of spaces, and do not say which line a row was
on, so this is a kernel of our own. Cells are trimmed, and quotes work as in RFC 4180.

The kernel makes no Python strings. It copies the cells of a block end to end into one buffer,
without their quotes, and records where each row begins. Take a comment and two rows of data:

>>> rows = split(Block(1, b'# calls\na, b\n"c,d",e,2\n'), Syntax(ord(",")))
>>> rows.state.tolist() == [COMMENT, DATA, DATA]
True
>>> rows.cells.data[:7].tobytes(), rows.cells.offsets[:6].tolist()
(b'abc,de2', [0, 1, 2, 5, 6, 7])
>>> rows.first_cell.tolist()  # the last row has the cells 2, 3 and 4
[0, 0, 2, 5]
>>> all_cells(rows)
[[], ['a', 'b'], ['c,d', 'e', '2']]

A block always ends with a line end, so a scan that stops at one needs no check of its bounds.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stream_comm.events.json_text import TOO_LONG
from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.texts import Texts, unpack_bytes
from stream_comm.files.reading.chunk import RAW_BYTES, line_origin
from stream_comm.files.reading.text import Block
from stream_comm.ports.source import Origin
from stream_comm.support.arrays import Bytes, Int64s
from stream_comm.support.compiled import inline, kernel

# The states of a row. Those from DATA on give an event, which the last two reject.
BLANK, COMMENT, DATA, OPEN_QUOTE, OVERSIZED = range(5)
FAULTS = {OPEN_QUOTE: "a quote is not closed", OVERSIZED: f"the line is {TOO_LONG}"}

_UNFINISHED = -1  # in place of a state: a quoted cell goes on in the next block
_NEVER_CLOSED = -1  # in place of the position of a closing quote
_DATE_BYTES = len("2024-01-31")
_MAX_QUOTED_BYTES = 1 << 20  # the limit for a cell with line ends in it
_NEWLINE, _SPACE, _TAB, _QUOTE, _HASH, _PERCENT, _SLASH, _DASH, _COLON = b'\n \t"#%/-:'
_ZERO, _NINE, _CAPITAL_A, _CAPITAL_F = b"09AF"


class Syntax(NamedTuple):
    """The rules by which a line is cut into cells, or is taken for a comment."""

    delimiter: int  # a space stands for any run of spaces and tabs
    hashtag_ids: bool = False  # "#python" is an id, and only "# python" is a comment
    spaces_if_no_tab: bool = False  # split a line with no tab at spaces: it was edited by hand


class CellRows(NamedTuple):
    """A block of text, split into rows of cells.

    Every line belongs to one row, even a comment. Empty cells at the end of a row are left out.
    """

    state: Bytes  # for each row
    line: Int64s  # for each row: the number of its first line
    start: Int64s  # row i is raw[start[i] : start[i + 1]]
    first_cell: Int64s  # row i has the cells from first_cell[i] up to first_cell[i + 1]
    cells: Texts
    raw: Bytes  # the block as it was given


def split_blocks(blocks: Iterator[Block], syntax: Syntax) -> Iterator[CellRows]:
    """Split each block. A row whose quoted cell is still open is carried over to the next."""
    rest = Block(1, b"")
    for block in blocks:
        block = Block(rest.line, rest.data + block.data) if rest.data else block
        rows = split(block, syntax, is_last=False)
        consumed = int(rows.start[-1])
        unread = block.data[consumed:]
        rest = Block(block.line + block.data.count(b"\n", 0, consumed) if unread else 0, unread)
        yield rows
    if rest.data:
        yield split(rest, syntax)


def split(block: Block, syntax: Syntax, is_last: bool = True) -> CellRows:
    """Split one block. Unless `is_last`, stop before a row whose quote may close later."""
    size, lines = len(block.data), block.data.count(b"\n")
    rows = CellRows(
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


def first_cells(rows: CellRows, row: int, limit: int) -> list[str]:
    """Return up to `limit` cells from the start of one row."""
    offsets = rows.cells.offsets[rows.first_cell[row] : rows.first_cell[row + 1] + 1]
    return _decoded(Texts(rows.cells.data, offsets[: limit + 1]))


def all_cells(rows: CellRows) -> list[list[str]]:
    """Return the cells of every row. This is much faster than `first_cells` for each."""
    bounds = rows.first_cell.tolist()
    cells = _decoded(Texts(rows.cells.data, rows.cells.offsets[: bounds[-1] + 1]))
    return [cells[start:stop] for start, stop in pairwise(bounds)]


def _decoded(cells: Texts) -> list[str]:
    return [cell.decode(errors="surrogateescape") for cell in unpack_bytes(cells)]


def raw_row(rows: CellRows, row: int) -> bytes:
    """Return a row as it is written, without its line end, and cut short if it is long."""
    return rows.raw[rows.start[row] : rows.start[row + 1] - 1][:RAW_BYTES].tobytes()


def origins(name: str, rows: CellRows, chosen: Int64s) -> Callable[[int], Origin]:
    """Return a function that gives the origin of event i, which came from row `chosen[i]`."""
    return lambda event: line_origin(name, rows.line[chosen[event]], raw_row(rows, chosen[event]))


def column_spans(rows: CellRows, chosen: Int64s, column: int) -> tuple[Int64s, Int64s]:
    """For each chosen row, where its cell in this column starts and stops in `rows.cells.data`.

    A row that is too short for the column gets an empty span.
    """
    row_end = rows.first_cell[chosen + 1]
    cell = np.minimum(rows.first_cell[chosen] + column, row_end)
    return rows.cells.offsets[cell], rows.cells.offsets[np.minimum(cell + 1, row_end)]


@kernel
def _split_rows(rows: CellRows, syntax: Syntax, line: int, is_last: bool) -> int:
    """Fill the arrays of `rows` from `rows.raw`, which begins at `line`. Return the row count."""
    raw = rows.raw
    rows.cells.offsets[0] = 0
    row = 0
    while rows.start[row] < len(raw):
        start = rows.start[row]
        line_end = start
        while raw[line_end] != _NEWLINE:
            line_end += 1
        state, end, next_cell = OVERSIZED, line_end, rows.first_cell[row]
        if line_end - start <= MAX_MESSAGE_BYTES:
            state, end, next_cell = _split_row(raw, start, syntax, is_last, rows.cells, next_cell)
        if state == _UNFINISHED:
            break
        if state != DATA:  # such a row is one line, and keeps no cells
            end, next_cell = line_end, rows.first_cell[row]
        rows.state[row], rows.line[row] = state, line
        for position in range(line_end, end + 1):  # a quoted cell may hold line ends
            line += raw[position] == _NEWLINE
        row += 1
        rows.start[row], rows.first_cell[row] = end + 1, next_cell
    return row


@inline
def _split_row(
    raw: Bytes, at: int, syntax: Syntax, is_last: bool, cells: Texts, first_cell: int
) -> tuple[int, int, int]:
    """Append the cells of the row that begins at byte `at` to `cells`, from `first_cell` on.

    Return the row's state, the position of its line end, and the index of the next free cell.
    """
    delimiter = syntax.delimiter
    if syntax.spaces_if_no_tab and not _has_tab(raw, at):
        delimiter = _SPACE
    at = _skip_blanks(raw, at, delimiter)
    first_byte = raw[at]
    # The first comparison spares most rows a call: '#', '%' and '/' come before the digits.
    if first_byte <= _SLASH and _is_comment(raw, at, syntax.hashtag_ids):
        return COMMENT, at, first_cell
    cell = after_last_filled = first_cell  # `cell` is the index of the next cell to write
    while True:
        written = cells.offsets[cell]
        closing = _closing_quote(raw, at, delimiter) if raw[at] == _QUOTE else at
        if closing == len(raw) and not is_last:
            return _UNFINISHED, at, first_cell
        if closing == len(raw) or closing == _NEVER_CLOSED:
            return OPEN_QUOTE, at, first_cell
        if closing > at:
            written = _copy_quoted(raw, at, closing, cells.data, written)
            at = closing + 1
        else:
            at, written = _copy_unquoted(raw, at, delimiter, cells.data, written)
        cell += 1
        cells.offsets[cell] = written
        if written > cells.offsets[cell - 1]:
            after_last_filled = cell
        at = _skip_blanks(raw, at, delimiter)
        if delimiter == _SPACE and raw[at] == _HASH and _is_blank(raw[at + 1]):
            while raw[at] != _NEWLINE:  # skip a comment at the end of the line
                at += 1
        if raw[at] == _NEWLINE:
            break
        if delimiter != _SPACE:
            at = _skip_blanks(raw, at + 1, delimiter)
    if first_byte == _HASH and cell == first_cell + 1:
        return COMMENT, at, first_cell  # a hashtag alone on its line is no edge
    return (DATA if after_last_filled > first_cell else BLANK), at, after_last_filled


@kernel
def _is_comment(raw: Bytes, at: int, hashtag_ids: bool) -> bool:
    """Whether the line that begins at `at` is a comment, which starts with "#", "%" or "// "."""
    mark = raw[at]
    if mark != _HASH and mark != _PERCENT:
        return mark == _SLASH and raw[at + 1] == _SLASH and raw[at + 2] <= _SPACE
    following = raw[at + 1]
    if mark == _PERCENT and _is_hex(following) and _is_hex(raw[at + 2]):
        return False  # the start of a percent-encoded name
    return not hashtag_ids or following <= _SPACE or following == mark


@kernel
def _closing_quote(raw: Bytes, opening: int, delimiter: int) -> int:
    """Return the position of the quote that closes the cell which starts with one at `opening`.

    If there is none, return:
    - `opening`, if the quotes are part of the text, as in `"Bud" Smith`;
    - `len(raw)`, if the block ends first, so that the next block may close the cell;
    - `_NEVER_CLOSED` otherwise.
    """
    at, has_line_end = opening + 1, False
    while at < len(raw):
        if raw[at] == _NEWLINE:
            has_line_end = True
            if delimiter == _SPACE or at - opening > _MAX_QUOTED_BYTES:
                return _NEVER_CLOSED
        elif raw[at] == _QUOTE:
            if raw[at + 1] != _QUOTE:
                after = at + 1 if delimiter == _SPACE else _skip_blanks(raw, at + 1, delimiter)
                if _ends_cell(raw[after], delimiter):
                    return at
                return _NEVER_CLOSED if has_line_end else opening
            at += 1  # two quotes stand for one
        at += 1
    return at


@inline
def _copy_quoted(raw: Bytes, opening: int, closing: int, into: Bytes, written: int) -> int:
    """Copy the text between two quotes to `into[written:]`. Return the new `written`."""
    at = opening + 1
    while at < closing:
        into[written] = raw[at]
        written += 1
        at += 2 if raw[at] == _QUOTE else 1
    return written


@inline
def _copy_unquoted(
    raw: Bytes, at: int, delimiter: int, into: Bytes, written: int
) -> tuple[int, int]:
    """Copy the cell at `at` to `into[written:]`, less its trailing blanks.

    Return where the cell ends in `raw`, and the new `written`.
    """
    start, cell_start = at, written
    while not _ends_cell(raw[at], delimiter) or (
        delimiter == _SPACE and at - start == _DATE_BYTES and _is_clock_after_date(raw, start)
    ):
        into[written] = raw[at]
        written += 1
        at += 1
    while written > cell_start and _is_blank(into[written - 1]):
        written -= 1
    return at, written


@kernel
def _is_clock_after_date(raw: Bytes, start: int) -> bool:
    """Whether text like "2024-01-31 12:" starts here. It is one cell despite its space."""
    if raw[start + 4] != _DASH or raw[start + 7] != _DASH or raw[start + 10] != _SPACE:
        return False
    return _is_hex(raw[start + 11]) and _is_hex(raw[start + 12]) and raw[start + 13] == _COLON


@inline
def _has_tab(raw: Bytes, at: int) -> bool:
    """Whether there is a tab between `at` and the end of the line."""
    while raw[at] != _TAB and raw[at] != _NEWLINE:
        at += 1
    return raw[at] == _TAB


@inline
def _ends_cell(byte: int, delimiter: int) -> bool:
    return (byte == delimiter) | (byte == _NEWLINE) | ((byte == _TAB) & (delimiter == _SPACE))


@inline
def _skip_blanks(raw: Bytes, at: int, delimiter: int) -> int:
    """Return the first position from `at` on that is no space or tab. A delimiting tab stays."""
    while raw[at] == _SPACE or (raw[at] == _TAB and delimiter != _TAB):
        at += 1
    return at


@inline
def _is_blank(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB)


@inline
def _is_hex(byte: int) -> bool:
    return _ZERO <= byte <= _NINE or _CAPITAL_A <= byte <= _CAPITAL_F
