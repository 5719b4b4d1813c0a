"""Reading delimited edge lists: CSV, SNAP, KONECT, Matrix Market, NetworkX and `+`/`-` logs."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from stream_comm.events.options import ReadOptions
from stream_comm.files.reading import cells
from stream_comm.files.reading.adjacency import is_adjacency_list, read_adjacency
from stream_comm.files.reading.chunk import Chunk, Reading
from stream_comm.files.reading.dialect import MAX_SAMPLED_CELLS, SniffedTable, sniff
from stream_comm.files.reading.edges import Layout, describe_layout, find_layout, parse_edges
from stream_comm.files.reading.filters import wanted_rows
from stream_comm.files.reading.headers import NO_HEADER, edge_header_tests
from stream_comm.files.reading.matrix import is_matrix, read_matrix
from stream_comm.files.reading.names import first_generated_name
from stream_comm.files.reading.roles import (
    Roles,
    alternative_roles,
    columns_option,
    find_roles,
)
from stream_comm.files.reading.sample import filled_cells, usual_width
from stream_comm.files.reading.text import Block, Text
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

_KONECT = re.compile(rb"% *(sym|asym|bip) +(\w+)")
_MATRIX_MARKET = re.compile(
    rb"(?i)\s*%+ *MatrixMarket\b.*\n(?:[ \t]*(?:%.*)?\n)*+[ \t]*(\d+)\s+(\d+).*"
)
_BARE_SIZES = re.compile(rb"(?:%.*\n)*+(\d+) +(\1) +\d+ *(?=\n)")  # a .mtx with no banner
_NETWORKX_DATA = re.compile(rb"^[^#\n]\S*[ \t,]\S+[ \t,]\{(\}|')", re.MULTILINE)
_ATTRIBUTES = re.compile(
    rb"^([^{\n]*)\{(?=.*\} *$)(?:.*?'weight': (?:np\.\w+\()?([^,)}\n]+))?.*", re.MULTILINE
)
_NUMBERS = re.compile(r"[\d. ]+")
_FIRST_TWO = re.compile(rb"^[ \t]*(\d+)[ \t]+(\d+)", re.MULTILINE)


def read_table(text: Text, options: ReadOptions) -> Reading:
    """Read delimited text as edges, unless it turns out to be a matrix or an adjacency list.

    The peculiar lines of KONECT, Matrix Market and NetworkX are first rewritten as ordinary rows.
    Then the sample gives the syntax (`dialect.py`), the columns' roles (`roles.py`) and the way
    that values are written (`edges.py`).
    """
    konect, market = _KONECT.match(text.sample), _matrix_market_start(text)
    is_known_form = bool(konect or market)  # neither has a header
    notes = ""
    if (konect and konect[1] == b"bip") or (market and market[1] != market[2]):
        # Each side numbers its nodes from 1, so the same number is two nodes.
        text = _rewritten(text, lambda data: _FIRST_TWO.sub(rb"L\1 R\2", data))
        notes = "; two kinds of node, named L1, L2... and R1, R2..."
    if _NETWORKX_DATA.search(text.sample[:4096]):
        # Keep only the weight from each dict of attributes.
        text = _rewritten(text, lambda data: _ATTRIBUTES.sub(rb"\1\2", data))

    table = _sniff_edges(text.sample, replace(options, header=False) if is_known_form else options)
    if market:  # its first row gives the size, and is no edge
        table = table._replace(skip_lines=market[0].count(b"\n") + 1, rows=table.rows[1:])
    if not is_known_form and _is_adjacency_matrix(text, table, options):
        return read_matrix(text, options)
    has_no_names = options.columns is None and table.header is None
    row_width = usual_width(table.rows)
    try:
        if has_no_names and options.format is None and not konect and is_adjacency_list(table.rows):
            return read_adjacency(text, options)
        table = table._replace(rows=wanted_rows(table.header, table.rows, options.fields))
        if has_no_names and konect:
            roles = _konect_roles(konect[2], row_width)
        else:
            roles = find_roles(table.header, table.rows, options)
        layout = find_layout(roles, table.header, table.rows, options, table.delimiter)
    except InputError as error:
        is_square = abs(len(table.rows) - row_width) <= 1 and len(table.rows) > 2
        advice = "; for an adjacency matrix, say ", Option("format", "matrix", of="read")
        raise InputError(f"{text.name}: ", error.message, *(advice if is_square else ())) from None

    if has_no_names and not is_known_form:
        _warn_of_other_readings(text, table, roles, options)
    width = len(table.header) if table.header else max(roles.values()) + 1
    how = f"{table.separated}, "
    how += f"header on line {table.skip_lines}; " if table.header else "no header; "
    how += describe_layout(layout, table.header, table.rows, max(width, row_width)) + notes
    if table.header_text:
        text = _rewritten(text, _header_remover(table.header_text))
    chunks = _chunks(text, table, layout, None if options.columns else width)
    return Reading(how, _checking_count(text, chunks, market[0].split()[-1]) if market else chunks)


def _matrix_market_start(text: Text) -> re.Match[bytes] | None:
    """Match a Matrix Market file up to its line of sizes. The groups are its rows and columns."""
    found = _MATRIX_MARKET.match(text.sample)
    return found or (_BARE_SIZES.match(text.sample) if text.suffix == ".mtx" else None)


def _is_adjacency_matrix(text: Text, table: SniffedTable, options: ReadOptions) -> bool:
    """Whether the table is clearly a matrix, and no option says that it is a list of edges."""
    if options.format or options.columns or options.fields.paths:
        return False
    width = max(map(len, [table.header or [], *table.rows]))
    may_be_square = len(table.rows) <= width + 2 or width == MAX_SAMPLED_CELLS
    return may_be_square and is_matrix(sniff(text.sample, options.delimiter, False, NO_HEADER).rows)


def _checking_count(text: Text, chunks: Iterator[Chunk], promised: bytes) -> Iterator[Chunk]:
    """Pass the chunks on, and warn at the end if the file stated another number of entries."""
    entries = 0
    for chunk in chunks:
        entries += len(chunk.batch)
        yield chunk
    if promised.isdigit() and entries != int(promised[:18]):
        text.warnings.warn(
            "count", f"it has {entries:,} entries, and promised {int(promised[:18]):,}"
        )


def _sniff_edges(sample: bytes, options: ReadOptions) -> SniffedTable:
    """Detect the syntax and header of an edge list, whose numbers may mix tabs and spaces."""
    table = sniff(sample, options.delimiter, options.header, edge_header_tests(options))
    if table.delimiter == "\t" and not options.delimiter and not table.header_text:
        ends = "".join(cell for row in table.rows for cell in row[:2])
        if " " in ends and _NUMBERS.fullmatch(ends):  # "1 2" is no id: spaces separate too
            return sniff(sample, " ", options.header, edge_header_tests(options))
    return table


def _warn_of_other_readings(
    text: Text, table: SniffedTable, roles: Roles, options: ReadOptions
) -> None:
    """Warn if, in a table with no header, the first column or row may not be what it is read as."""
    if other := alternative_roles(roles, table.rows):
        what = "a time" if "time" in other else "the row's number"
        text.warnings.warn(
            "columns",
            f"the first column is read as the source; if it is {what}, say ",
            columns_option(other),
            " (or else ",
            columns_option(roles),
            ")",
        )
    first, *below = table.rows or [[]]
    may_have_header = options.header is None and table.delimiter != " " and len(below) > 2
    ends_below = {*filled_cells(below, 0), *filled_cells(below, 1)}
    if (
        may_have_header
        and first_generated_name(first) is not None
        and ends_below.isdisjoint(first[:2])
    ):
        text.warnings.warn(
            "header",
            "the first line is read as an edge; if it is a data frame's header, say ",
            Option("header", True, of="read"),
            " (or else ",
            Option("header", False, of="read"),
            ")",
        )


def _konect_roles(weights: bytes, width: int) -> Roles:
    """Return the roles of a KONECT file, given the kind of weights that its first line names."""
    third = "op" if weights == b"dynamic" else "weight"
    return dict(zip(("source", "target", third, "time"), range(max(width, 2)), strict=False))


def _rewritten(text: Text, rewrite: Callable[[bytes], bytes]) -> Text:
    """Return the text with `rewrite` applied to its sample and to each block."""
    blocks = (Block(line, rewrite(data)) for line, data in text.blocks)
    return text._replace(sample=rewrite(text.sample), blocks=blocks)


def _header_remover(header: bytes) -> Callable[[bytes], bytes]:
    """Return a function that blanks each copy of the header, which joined files repeat."""
    repeat = re.compile(b"^" + re.escape(header) + b"$", re.MULTILINE)
    blank = b"\n" * header.count(b"\n")
    return lambda data: repeat.sub(blank, data) if header in data else data


def _chunks(text: Text, table: SniffedTable, layout: Layout, width: int | None) -> Iterator[Chunk]:
    for rows in cells.split_blocks(text.blocks, table.syntax):
        _warn_of_hashtag_comments(text, rows, table)
        yield _chunk(text, rows, table, layout, width)


def _warn_of_hashtag_comments(text: Text, rows: cells.CellRows, table: SniffedTable) -> None:
    """Warn of a comment like "#python alice" among the data, which may be meant as an edge.

    The first rows alone decided that such lines are comments.
    """
    is_among_data = np.cumsum(rows.state == cells.DATA) > 0
    for row in np.flatnonzero((rows.state == cells.COMMENT) & is_among_data)[:50].tolist():
        words = cells.raw_row(rows, row).split(
            None if table.delimiter == " " else table.delimiter.encode()
        )
        is_hashtag = re.fullmatch(rb"#[A-Za-z\x80-\xff]\S*", words[0]) and words[0] != b"#close"
        if is_hashtag and len(words) == usual_width(table.rows):
            place = cells.origins(text.name, rows, np.array([row]))(0).place
            text.warnings.warn(
                "tag", "this is read as a comment; quote an id that starts with #", place=place
            )


def _chunk(
    text: Text, rows: cells.CellRows, table: SniffedTable, layout: Layout, width: int | None
) -> Chunk:
    """Parse one block's rows. Those with too few cells, or more than `width`, are rejected."""
    chosen = np.flatnonzero((rows.state >= cells.DATA) & (rows.line > table.skip_lines))
    widths = np.diff(rows.first_cell)[chosen]
    needed = max(layout.roles["source"], layout.roles["target"]) + 1
    faults = {}
    for event in np.flatnonzero((widths < needed) | (widths > (width or np.inf))).tolist():
        delimiters = cells.raw_row(rows, chosen[event]).count(table.syntax.delimiter)
        if widths[event] < needed <= delimiters + 1 and table.delimiter != " " and widths[event]:
            continue  # its last cells are empty, and the rules for ids will name which
        found = f"{widths[event]} {table.separated} column" + "s" * int(widths[event] != 1)
        faults[event] = cells.FAULTS.get(rows.state[chosen[event]]) or (
            f"{found}, too few for a source and a target"
            if widths[event] < needed
            else Message(
                f"{found} where {width} were expected; with ",
                Option("columns", of="read"),
                ", further ones are ignored",
            )
        )
    spans = layout.spans(partial(cells.column_spans, rows, chosen))
    origin = cells.origins(text.name, rows, chosen)
    return parse_edges(rows.cells.data, spans, layout, faults, origin, text.warnings)
