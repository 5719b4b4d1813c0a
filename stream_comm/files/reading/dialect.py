"""How a table is written, judged from its first rows: the delimiter, comments and the header."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from stream_comm.files.reading.cells import (
    COMMENT,
    DATA,
    Syntax,
    cells_of,
    raw_row,
    split,
)
from stream_comm.files.reading.text import Block

SAMPLE_ROWS = 2000
SEPARATED = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}  # rarest first

MOST_CELLS = 500  # of one sampled row
_MOST_LINE_BYTES = 1 << 16  # likewise
_MOST_TITLE_ROWS = 20
# The header of Zeek's logs, and of W3C's.
_LOG_FIELDS = re.compile(rb"^#fields:?[\t ]", re.MULTILINE | re.IGNORECASE)
_HINT = re.compile(rb'"?sep=([\t!#-~])"?[,;\t]*\n', re.IGNORECASE)  # Excel's first line
_QUOTED_CELL = re.compile(rb'(?<![^\n\t ,;|])"(?:[^"]|"")*+"(?![^\n\t ,;|])')
_LINE_START = re.compile(rb"^(?:#(?=[\w\x80-\xff])|[^#%\s])", re.MULTILINE)
_TAG_AS_TARGET = re.compile(rb"^#?[^#%\s][^\s,;|]*[\t ,;|]+#[A-Za-z\x80-\xff]", re.MULTILINE)
_SPACE_AND_TAB = re.compile(rb"^(?![#%])(?=.*\t).*\S +\S", re.MULTILINE)

Row = list[str]


class Table(NamedTuple):
    """Delimited text whose syntax and header are known."""

    syntax: Syntax
    header: Row | None
    header_text: bytes  # its line as written
    skip_lines: int  # the header and all before it
    rows: list[Row]  # the first that hold data

    @property
    def delimiter(self) -> str:
        return chr(self.syntax.delimiter)

    @property
    def separated(self) -> str:
        return f"{SEPARATED.get(self.delimiter, repr(self.delimiter))}-separated"


class HeaderTests(NamedTuple):
    """The two ways in which a row can show that it is a header."""

    names_columns: Callable[[Row, list[Row]], bool]  # by its words; given the rows below it
    stands_out: Callable[[Row, list[Row]], bool]  # by being unlike the rows below it


NO_HEADER = HeaderTests(lambda row, below: False, lambda row, below: False)


def sniff(sample: bytes, delimiter: str | None, header: bool | None, tests: HeaderTests) -> Table:
    """`delimiter` and `header` are what the user said, if anything."""
    sample = _clipped(sample)
    if hint := _HINT.match(sample):
        delimiter, sample = delimiter or hint[1].decode(), sample[hint.end() - 1 :]
    marked_ids = _has_marked_ids(sample) and not _LOG_FIELDS.search(sample)
    found = delimiter or _best_delimiter(sample, marked_ids)
    spaces_if_no_tab = found == "\t" and not delimiter and not _SPACE_AND_TAB.search(sample)
    syntax = Syntax(ord(found), marked_ids, spaces_if_no_tab)
    rows = split(Block(1, sample), syntax)
    chosen = np.flatnonzero(rows.state == DATA)[:SAMPLE_ROWS].tolist()
    cells = [cells_of(rows, row, MOST_CELLS) for row in chosen]
    table = Table(syntax, None, b"", int(bool(hint)), cells)
    if header is False or not cells:
        return table

    index = _header_index(cells, tests)
    if index is None:
        comments = np.flatnonzero(rows.state[: chosen[0]] == COMMENT)[-_MOST_TITLE_ROWS:]
        for row in comments[::-1]:
            names = _commented_names(raw_row(rows, row), syntax)
            if len(names) == usual_width(cells) and tests.names_columns(names, cells):
                return table._replace(header=names, skip_lines=int(rows.line[row]))
        if not header and not tests.stands_out(cells[0], cells[1:]):
            return table
        index = 0
    row = chosen[index]
    # Comments are no part of CSV, and below a spreadsheet's header "#python" is a name.
    syntax = syntax._replace(marked_ids=marked_ids or syntax.delimiter != ord(" "))
    names, below = cells[index], cells[index + 1 :]
    if below and all(len(r) == len(names) + 1 and r[0] == str(n) for n, r in enumerate(below, 1)):
        names = ["", *names]  # R numbers the rows, and gives that column no name
    return Table(syntax, names, raw_row(rows, row), int(rows.line[row]), below)


def usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row) for row in rows if len(row) > 1)
    return max(counts, key=lambda width: (counts[width], -width), default=0)


def column_of(rows: list[Row], column: int) -> list[str]:
    """The cells of this column that are not empty."""
    return [row[column] for row in rows if column < len(row) and row[column]]


def _clipped(sample: bytes) -> bytes:
    """Every guess reads the sample again, which for a vast line would take long."""
    if len(sample) <= 8 * _MOST_LINE_BYTES:
        return sample
    return b"\n".join(line[:_MOST_LINE_BYTES] for line in sample.split(b"\n"))


def _header_index(rows: list[Row], tests: HeaderTests) -> int | None:
    """The row that names the columns, if only a title is above it."""
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[index + 1 :]
        if tests.names_columns(row, below):
            titles = [title for title in rows[:index] if len(title) > 1]
            is_data = any(title[0] in other[:2] for title in titles for other in below)
            return None if is_data or sum(len(t) == len(row) for t in titles) > 2 else index
        is_below_title = index > 0 and all(len(title) == 1 for title in rows[:index])
        if is_below_title and tests.stands_out(row, below):
            return index
    return None


def _commented_names(comment: bytes, syntax: Syntax) -> Row:
    text = _LOG_FIELDS.sub(b"", comment).lstrip(b" \t").lstrip(b"#%/").lstrip(b" ") + b"\n"
    return cells_of(split(Block(1, text), syntax), 0, MOST_CELLS)


def _has_marked_ids(sample: bytes) -> bool:
    """Whether "#python" at the start of a line is an id. Comments gather at the top of a file."""
    if b"#" not in sample:
        return False
    is_tagged = [mark == b"#" for mark in _LINE_START.findall(sample)]
    body = list(dropwhile(bool, is_tagged)) or is_tagged[1:]
    return 2 * sum(body) > len(body) or bool(_TAG_AS_TARGET.search(sample))


def _best_delimiter(sample: bytes, marked_ids: bool) -> str:
    """The rarest character that splits nearly as many rows as any does."""
    if b'"' in sample:
        sample = _QUOTED_CELL.sub(b'"cell"', sample)  # what is inside quotes separates nothing
    splitting = {}
    for delimiter in SEPARATED:
        if delimiter == " " or delimiter.encode() in sample:
            rows = split(Block(1, sample), Syntax(ord(delimiter), marked_ids))
            chosen = np.flatnonzero(rows.state == DATA)[:SAMPLE_ROWS]
            chosen = chosen[np.diff(rows.first_cell)[chosen] > 1]
            if delimiter != "," or not _is_cut_at_decimals(
                [cells_of(rows, row, 3) for row in chosen[-50:]]
            ):
                splitting[delimiter] = len(chosen)
    spaced = splitting.pop(" ")
    most = max(splitting.values(), default=0)
    if most == 0 or most < spaced / 2:
        return " "
    return next(delimiter for delimiter, count in splitting.items() if count >= 0.8 * most)


def _is_cut_at_decimals(rows: list[Row]) -> bool:
    """Whether commas cut lines such as "a b 1,5" in two."""
    return all(
        len(row) == 2 and re.fullmatch(r"\S+ +\S+ +\d+", row[0]) and row[1][:1].isdigit()
        for row in rows
    )
