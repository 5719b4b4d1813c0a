r"""Detecting how a table is written: its delimiter, its comments and its header.

`sniff` looks only at a sample from the start of the file, in three steps:

1. It decides whether a line such as "#python alice" is a comment or an edge from a hashtag.
2. It splits the sample at each possible delimiter, and takes the rarest character that splits
   nearly as many rows as any other. A rare one is unlikely to be in every row by chance.
3. It looks for the header: in the first rows, below a title, or in a comment above the data.

Here the comma splits two rows and the semicolon three, and line 1 is a title:

>>> from stream_comm.events.options import ReadOptions
>>> from stream_comm.files.reading.headers import edge_header_tests
>>> sample = b"Calls\nfrom;to;weight\nann;bo;1,5\nbo;cy;2,5\n"
>>> table = sniff(sample, None, None, edge_header_tests(ReadOptions()))
>>> table.delimiter, table.header, table.skip_lines
(';', ['from', 'to', 'weight'], 2)
>>> table.rows
[['ann', 'bo', '1,5'], ['bo', 'cy', '2,5']]
"""

import re
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from stream_comm.files.reading.cells import (
    COMMENT,
    DATA,
    Syntax,
    first_cells,
    raw_row,
    split,
)
from stream_comm.files.reading.headers import HeaderTests
from stream_comm.files.reading.sample import SAMPLE_ROWS, Row, usual_width
from stream_comm.files.reading.text import Block

# The delimiters that are tried, from the rarest in ordinary text to the commonest.
_DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}

MAX_SAMPLED_CELLS = 500  # a sampled row is cut to so many cells
_MAX_LINE_BYTES = 1 << 16  # a sampled line is cut to so many bytes
_MAX_TITLE_ROWS = 20
# The comment that holds the header in Zeek's logs and in W3C's.
_LOG_FIELDS = re.compile(rb"^#fields:?[\t ]", re.MULTILINE | re.IGNORECASE)
_EXCEL_HINT = re.compile(rb'"?sep=([\t!#-~])"?[,;\t]*\n', re.IGNORECASE)  # Excel's first line
_QUOTED_CELL = re.compile(rb'(?<![^\n\t ,;|])"(?:[^"]|"")*+"(?![^\n\t ,;|])')
_LINE_START = re.compile(rb"^(?:#(?=[\w\x80-\xff])|[^#%\s])", re.MULTILINE)
_TAG_AS_TARGET = re.compile(rb"^#?[^#%\s][^\s,;|]*[\t ,;|]+#[A-Za-z\x80-\xff]", re.MULTILINE)
_SPACE_AND_TAB = re.compile(rb"^(?![#%])(?=.*\t).*\S +\S", re.MULTILINE)


class SniffedTable(NamedTuple):
    """What the start of a delimited file shows: its syntax, its header and its first rows."""

    syntax: Syntax
    header: Row | None
    header_text: bytes  # the header's line as written; empty if it is a comment, or there is none
    skip_lines: int  # how many lines to skip: the header and all above it
    rows: list[Row]  # the first rows of data

    @property
    def delimiter(self) -> str:
        return chr(self.syntax.delimiter)

    @property
    def separated(self) -> str:
        """The delimiter in words, as in "comma-separated"."""
        return f"{_DELIMITER_NAMES.get(self.delimiter, repr(self.delimiter))}-separated"


def sniff(
    sample: bytes, delimiter: str | None, header: bool | None, tests: HeaderTests
) -> SniffedTable:
    """Detect a table's syntax and header. `delimiter` and `header` are the user's, or None."""
    sample = _clipped(sample)
    if hint := _EXCEL_HINT.match(sample):
        # The hint's line end stays, so that the lines keep their numbers.
        delimiter, sample = delimiter or hint[1].decode(), sample[hint.end() - 1 :]
    syntax = _detect_syntax(sample, delimiter)
    rows = split(Block(1, sample), syntax)
    data_rows = np.flatnonzero(rows.state == DATA)[:SAMPLE_ROWS].tolist()
    cells = [first_cells(rows, row, MAX_SAMPLED_CELLS) for row in data_rows]
    headerless = SniffedTable(syntax, None, b"", int(bool(hint)), cells)
    if header is False or not cells:
        return headerless

    index = _header_index(cells, tests)
    if index is None:
        comments_above = np.flatnonzero(rows.state[: data_rows[0]] == COMMENT)[-_MAX_TITLE_ROWS:]
        for row in comments_above[::-1]:
            names = _names_in_comment(raw_row(rows, row), syntax)
            if len(names) == usual_width(cells) and tests.names_columns(names, cells):
                return headerless._replace(header=names, skip_lines=int(rows.line[row]))
        if not header and not tests.stands_out(cells[0], cells[1:]):
            return headerless
        index = 0
    row = data_rows[index]
    # Comments are no part of CSV, and below a spreadsheet's header "#python" is a name.
    syntax = syntax._replace(hashtag_ids=syntax.hashtag_ids or syntax.delimiter != ord(" "))
    names, below = cells[index], cells[index + 1 :]
    if _has_unnamed_row_numbers(names, below):
        names = ["", *names]
    return SniffedTable(syntax, names, raw_row(rows, row), int(rows.line[row]), below)


def _detect_syntax(sample: bytes, given_delimiter: str | None) -> Syntax:
    hashtag_ids = _has_hashtag_ids(sample) and not _LOG_FIELDS.search(sample)
    delimiter = given_delimiter or _best_delimiter(sample, hashtag_ids)
    # Where no cell between tabs holds a space, a space can only have been meant as a delimiter.
    guessed_tabs = delimiter == "\t" and not given_delimiter
    return Syntax(ord(delimiter), hashtag_ids, guessed_tabs and not _SPACE_AND_TAB.search(sample))


def _has_unnamed_row_numbers(header: Row, below: list[Row]) -> bool:
    """Whether each row starts with its number, in a column with no name. R writes tables so."""
    return bool(below) and all(
        len(row) == len(header) + 1 and row[0] == str(number) for number, row in enumerate(below, 1)
    )


def _clipped(sample: bytes) -> bytes:
    """Cut very long lines short, since every guess reads the whole sample again."""
    if len(sample) <= 8 * _MAX_LINE_BYTES:
        return sample
    return b"\n".join(line[:_MAX_LINE_BYTES] for line in sample.split(b"\n"))


def _header_index(rows: list[Row], tests: HeaderTests) -> int | None:
    """Return the index of the header row. None if there is none, or data stands above it."""
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        below = rows[index + 1 :]
        if tests.names_columns(row, below):
            titles = [title for title in rows[:index] if len(title) > 1]
            starts_with_node = any(title[0] in other[:2] for title in titles for other in below)
            as_wide_as_header = sum(len(title) == len(row) for title in titles)
            return None if starts_with_node or as_wide_as_header > 2 else index
        is_below_title = index > 0 and all(len(title) == 1 for title in rows[:index])
        if is_below_title and tests.stands_out(row, below):
            return index
    return None


def _names_in_comment(comment: bytes, syntax: Syntax) -> Row:
    """Split a comment such as "# source target" into cells, without its comment mark."""
    text = _LOG_FIELDS.sub(b"", comment).lstrip(b" \t").lstrip(b"#%/").lstrip(b" ") + b"\n"
    return first_cells(split(Block(1, text), syntax), 0, MAX_SAMPLED_CELLS)


def _has_hashtag_ids(sample: bytes) -> bool:
    """Whether "#python" at the start of a line is an id, and not a comment.

    Comments gather at the top of a file. So it is an id if most lines below the top start like
    that, or if a hashtag also occurs in the second column.
    """
    if b"#" not in sample:
        return False
    starts_with_hash = [mark == b"#" for mark in _LINE_START.findall(sample)]
    below_top = list(dropwhile(bool, starts_with_hash)) or starts_with_hash[1:]
    return 2 * sum(below_top) > len(below_top) or bool(_TAG_AS_TARGET.search(sample))


def _best_delimiter(sample: bytes, hashtag_ids: bool) -> str:
    """Return the rarest delimiter that splits nearly as many rows as the best one does.

    The space is taken only if no other splits even half as many rows as it does.
    """
    if b'"' in sample:
        sample = _QUOTED_CELL.sub(b'"cell"', sample)  # what is inside quotes separates nothing
    rows_split = {}
    for delimiter in _DELIMITER_NAMES:
        if delimiter == " " or delimiter.encode() in sample:
            rows = split(Block(1, sample), Syntax(ord(delimiter), hashtag_ids))
            data_rows = np.flatnonzero(rows.state == DATA)[:SAMPLE_ROWS]
            wide_rows = data_rows[np.diff(rows.first_cell)[data_rows] > 1]
            if delimiter != "," or not _commas_are_decimal(
                [first_cells(rows, row, 3) for row in wide_rows[-50:]]
            ):
                rows_split[delimiter] = len(wide_rows)
    split_by_spaces = rows_split.pop(" ")
    most = max(rows_split.values(), default=0)
    if most == 0 or most < split_by_spaces / 2:
        return " "
    return next(delimiter for delimiter, count in rows_split.items() if count >= 0.8 * most)


def _commas_are_decimal(rows: list[Row]) -> bool:
    """Whether these rows, split at commas, were all lines like "a b 1,5"."""
    return all(
        len(row) == 2 and re.fullmatch(r"\S+ +\S+ +\d+", row[0]) and row[1][:1].isdigit()
        for row in rows
    )
