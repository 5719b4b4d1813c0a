"""Delimited edge lists: CSV, SNAP, KONECT, Matrix Market, NetworkX and `+`/`-` logs."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from stream_comm.events.options import ReadOptions
from stream_comm.files.reading import cells
from stream_comm.files.reading.adjacency import is_adjacency_list, read_adjacency
from stream_comm.files.reading.chunk import Chunk, Reading
from stream_comm.files.reading.dialect import (
    MOST_CELLS,
    NO_HEADER,
    Table,
    column_of,
    sniff,
    usual_width,
)
from stream_comm.files.reading.edges import Layout, described, find_layout, parse_edges
from stream_comm.files.reading.matrix import is_matrix, read_matrix
from stream_comm.files.reading.names import numbered_from
from stream_comm.files.reading.roles import (
    Roles,
    as_flag,
    find_roles,
    header_tests,
    other_reading,
)
from stream_comm.files.reading.text import Block, Text
from stream_comm.support.errors import InputError

_KONECT = re.compile(rb"% *(sym|asym|bip) +(\w+)")
_MATRIX_MARKET = re.compile(
    rb"(?i)\s*%+ *MatrixMarket\b.*\n(?:[ \t]*(?:%.*)?\n)*+[ \t]*(\d+)\s+(\d+).*"
)
_BARE_SIZES = re.compile(rb"(?:%.*\n)*+(\d+) +(\1) +\d+ *(?=\n)")  # of a .mtx file with no banner
_NETWORKX_DATA = re.compile(rb"^[^#\n]\S*[ \t,]\S+[ \t,]\{(\}|')", re.MULTILINE)
_ATTRIBUTES = re.compile(
    rb"^([^{\n]*)\{(?=.*\} *$)(?:.*?'weight': (?:np\.\w+\()?([^,)}\n]+))?.*", re.MULTILINE
)
_NUMBERS = re.compile(r"[\d. ]+")
_FIRST_TWO = re.compile(rb"^[ \t]*(\d+)[ \t]+(\d+)", re.MULTILINE)


def read_table(text: Text, options: ReadOptions) -> Reading:
    konect, matrix = _KONECT.match(text.sample), _MATRIX_MARKET.match(text.sample)
    matrix = matrix or (_BARE_SIZES.match(text.sample) if text.suffix == ".mtx" else None)
    notes = ""
    if (konect and konect[1] == b"bip") or (matrix and matrix[1] != matrix[2]):
        # Each side numbers its nodes from 1, so the same number is two nodes.
        text = _rewritten(text, lambda data: _FIRST_TWO.sub(rb"L\1 R\2", data))
        notes = "; two kinds of node, named L1, L2... and R1, R2..."
    if _NETWORKX_DATA.search(text.sample[:4096]):
        # Of a dict of attributes, only the weight stays.
        text = _rewritten(text, lambda data: _ATTRIBUTES.sub(rb"\1\2", data))

    table = _sniffed(text.sample, replace(options, header=False) if konect or matrix else options)
    if matrix:  # its first row is the size
        table = table._replace(skip_lines=matrix[0].count(b"\n") + 1, rows=table.rows[1:])
    is_open = options.columns is None and table.header is None
    is_free = not (options.format or options.columns or options.fields.paths or konect or matrix)
    width = max(map(len, [table.header or [], *table.rows]))
    may_be_square = len(table.rows) <= width + 2 or width == MOST_CELLS
    if (
        is_free
        and may_be_square
        and is_matrix(sniff(text.sample, options.delimiter, False, NO_HEADER).rows)
    ):
        return read_matrix(text, options)
    try:
        if is_open and options.format is None and not konect and is_adjacency_list(table.rows):
            return read_adjacency(text, options)
        if is_open and konect:
            roles = _konect_roles(konect[2], usual_width(table.rows))
        else:
            roles = find_roles(table.header, table.rows, options)
        layout = find_layout(roles, table.header, table.rows, options, table.delimiter)
    except InputError as error:
        is_square = abs(len(table.rows) - usual_width(table.rows)) <= 1 and len(table.rows) > 2
        advice = "; for an adjacency matrix, say --format matrix" * is_square
        raise InputError(f"{text.name}: {error}{advice}") from None

    if is_open and not (konect or matrix):
        _doubt_headerless(text, table, roles, options)
    width = len(table.header) if table.header else max(roles.values()) + 1
    how = f"{table.separated}, "
    how += f"header on line {table.skip_lines}; " if table.header else "no header; "
    how += described(layout, table.header, table.rows, max(width, usual_width(table.rows))) + notes
    if table.header_text:
        text = _rewritten(text, _without_repeats(table.header_text))
    chunks = _chunks(text, table, layout, None if options.columns else width)
    return Reading(how, _counted(text, chunks, matrix[0].split()[-1]) if matrix else chunks)


def _counted(text: Text, chunks: Iterator[Chunk], promised: bytes) -> Iterator[Chunk]:
    entries = 0
    for chunk in chunks:
        entries += len(chunk.batch)
        yield chunk
    if promised.isdigit() and entries != int(promised[:18]):
        text.doubts.warn(
            "count", f"it has {entries:,} entries, and promised {int(promised[:18]):,}"
        )


def _sniffed(sample: bytes, options: ReadOptions) -> Table:
    table = sniff(sample, options.delimiter, options.header, header_tests(options))
    if table.delimiter == "\t" and not options.delimiter and not table.header_text:
        ends = "".join(cell for row in table.rows for cell in row[:2])
        if " " in ends and _NUMBERS.fullmatch(ends):  # "1 2" is no id: spaces separate too
            return sniff(sample, " ", options.header, header_tests(options))
    return table


def _doubt_headerless(text: Text, table: Table, roles: Roles, options: ReadOptions) -> None:
    if other := other_reading(roles, table.rows):
        what = "a time" if "time" in other else "the row's number"
        text.doubts.warn(
            "columns",
            f"the first column is read as the source; if it is {what}, say {as_flag(other)}"
            f" (or else {as_flag(roles)})",
        )
    first, *below = table.rows or [[]]
    is_open = options.header is None and table.delimiter != " " and len(below) > 2
    ends_below = {*column_of(below, 0), *column_of(below, 1)}
    if is_open and numbered_from(first) is not None and ends_below.isdisjoint(first[:2]):
        advice = "if it is a data frame's header, say --header (or else --no-header)"
        text.doubts.warn("header", f"the first line is read as an edge; {advice}")


def _konect_roles(weights: bytes, width: int) -> Roles:
    third = "op" if weights == b"dynamic" else "weight"
    return dict(zip(("source", "target", third, "time"), range(max(width, 2)), strict=False))


def _rewritten(text: Text, rewrite: Callable[[bytes], bytes]) -> Text:
    blocks = (Block(line, rewrite(data)) for line, data in text.blocks)
    return text._replace(sample=rewrite(text.sample), blocks=blocks)


def _without_repeats(header: bytes) -> Callable[[bytes], bytes]:
    """Files that were joined have the header again where each began."""
    repeat = re.compile(b"^" + re.escape(header) + b"$", re.MULTILINE)
    blank = b"\n" * header.count(b"\n")
    return lambda data: repeat.sub(blank, data) if header in data else data


def _chunks(text: Text, table: Table, layout: Layout, width: int | None) -> Iterator[Chunk]:
    for rows in cells.split_blocks(text.blocks, table.syntax):
        _doubt_comments(text, rows, table)
        yield _chunk(text, rows, table, layout, width)


def _doubt_comments(text: Text, rows: cells.Rows, table: Table) -> None:
    """Whether "#python" is a node was settled by the first rows."""
    is_among_data = np.cumsum(rows.state == cells.DATA) > 0
    for row in np.flatnonzero((rows.state == cells.COMMENT) & is_among_data)[:50].tolist():
        words = cells.raw_row(rows, row).split(
            None if table.delimiter == " " else table.delimiter.encode()
        )
        is_tag = re.fullmatch(rb"#[A-Za-z\x80-\xff]\S*", words[0]) and words[0] != b"#close"
        if is_tag and len(words) == usual_width(table.rows):
            place = cells.origins(text.name, rows, np.array([row]))(0).place
            text.doubts.warn(
                "tag", "this is read as a comment; quote an id that starts with #", place
            )


def _chunk(text: Text, rows: cells.Rows, table: Table, layout: Layout, width: int | None) -> Chunk:
    chosen = np.flatnonzero((rows.state >= cells.DATA) & (rows.line > table.skip_lines))
    widths = np.diff(rows.first_cell)[chosen]
    needed = max(layout.roles["source"], layout.roles["target"]) + 1
    faults = {}
    for event in np.flatnonzero((widths < needed) | (widths > (width or np.inf))).tolist():
        cuts = cells.raw_row(rows, chosen[event]).count(table.syntax.delimiter)
        if widths[event] < needed <= cuts + 1 and table.delimiter != " " and widths[event]:
            continue  # its last cells are empty, and the rules for ids will name which
        found = f"{widths[event]} {table.separated} column" + "s" * int(widths[event] != 1)
        faults[event] = cells.FAULTS.get(rows.state[chosen[event]]) or (
            f"{found}, too few for a source and a target"
            if widths[event] < needed
            else f"{found} where {width} were expected; with --columns, further ones are ignored"
        )
    spans = layout.spans(partial(cells.column_spans, rows, chosen))
    origin = cells.origins(text.name, rows, chosen)
    return parse_edges(rows.cells.data, spans, layout, faults, origin, text.doubts)
