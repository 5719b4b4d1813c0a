"""Reading delimited edge lists: CSV, SNAP, KONECT, Matrix Market, NetworkX and `+`/`-` logs."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from stream_comm.events.options import ReadOptions
from stream_comm.events.values import shown
from stream_comm.files.reading import cells
from stream_comm.files.reading.adjacency import is_adjacency_list, read_adjacency
from stream_comm.files.reading.chunk import Chunk, Reading
from stream_comm.files.reading.dialect import MAX_SAMPLED_CELLS, SniffedTable, sniff
from stream_comm.files.reading.edges import Layout, describe_layout, find_layout, parse_edges
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.files.reading.filters import wanted_rows
from stream_comm.files.reading.footers import without_footers
from stream_comm.files.reading.headers import NO_HEADER, edge_header_tests
from stream_comm.files.reading.matrix import is_matrix, read_matrix
from stream_comm.files.reading.other_readings import warn_of_line_of_counts, warn_of_other_readings
from stream_comm.files.reading.roles import Roles, find_roles
from stream_comm.files.reading.sample import usual_width
from stream_comm.files.reading.text import Block, Text
from stream_comm.support.arrays import Int64s
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

_KONECT = re.compile(rb"% *(sym|asym|bip) +(\w+)")
_MATRIX_MARKET = re.compile(
    rb"(?i)\s*%+ *MatrixMarket\b.*\n(?:[ \t]*(?:%.*)?\n)*+[ \t]*(\d+)\s+(\d+).*"
)
_HAS_VALUES = re.compile(rb"(?i)\s*%.* (real|double|integer)\b")
_BARE_SIZES = re.compile(rb"(?:%.*\n)*+(\d+) +(\1) +\d+ *(?=\n)")  # a .mtx with no banner
_NETWORKX_DATA = re.compile(rb"""^[^#\n]\S*[ \t,]\S+[ \t,]\{[}'"]""", re.MULTILINE)
_ATTRIBUTES = re.compile(
    rb"""^([^{\n]*)\{(?=.*\} *$)(?:.*?['"][Ww]eight['"]: ?(?:np\.\w+\()?([^,)}\n]+))?.*""",
    re.MULTILINE,
)
_NUMERIC_ATTRIBUTE = re.compile(rb"""['"](\w{1,60})['"]: ?(?:np\.\w+\()?\d""")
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
    warnings = None if options.format else text.warnings
    text = _rewritten(text, partial(without_footers, warnings=warnings))
    if (konect and konect[1] == b"bip") or (market and market[1] != market[2]):
        # Each side numbers its nodes from 1, so the same number is two nodes.
        text = _rewritten(text, lambda data: _FIRST_TWO.sub(rb"L\1 R\2", data))
        notes = "; two kinds of node, named L1, L2... and R1, R2..."
    if _NETWORKX_DATA.search(text.sample[:4096]):
        # Keep only the weight from each dict of attributes.
        _warn_of_other_attributes(text)
        text = _rewritten(text, lambda data: _ATTRIBUTES.sub(rb"\1\2", data))

    table = _sniff_edges(text.sample, replace(options, header=False) if is_known_form else options)
    if table.header and all(map(str.isdigit, table.header)) and not options.fields.paths:
        table = table._replace(header=None, header_text=b"")  # counts, which name no column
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
        elif has_no_names and market and row_width == 3 and _HAS_VALUES.match(market[0]):
            roles = {"source": 0, "target": 1, "weight": 2}  # even if they are as large as times
        else:
            roles = find_roles(table.header, table.rows, options)
        layout = find_layout(roles, table.header, table.rows, options, table.delimiter)
    except InputError as error:
        is_square = abs(len(table.rows) - row_width) <= 1 and len(table.rows) > 2
        advice = "; for an adjacency matrix, say ", Option("format", "matrix", of="read")
        raise InputError(f"{text.name}: ", error.message, *(advice if is_square else ())) from None

    if not is_known_form:
        warn_of_other_readings(table, roles, options, text.warnings)
    width = len(table.header) if table.header else max(roles.values()) + 1
    how = f"{table.separated}, "
    how += f"header on line {table.skip_lines}; " if table.header else "no header; "
    how += describe_layout(layout, table.header, table.rows, max(width, row_width)) + notes
    if table.header_text:
        text = _rewritten(text, _header_remover(table.header_text))
    chunks = _chunks(text, table, layout, None if options.columns else width)
    if market:
        check = partial(_warn_of_wrong_count, market[0].split()[-1], text.warnings)
        chunks = _counted(chunks, check)
    elif table.header is None and options.header is None and not konect:
        chunks = _counted(chunks, partial(warn_of_line_of_counts, table.rows, text.warnings))
    return Reading(how, chunks)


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


def _counted(chunks: Iterator[Chunk], check: Callable[[int], None]) -> Iterator[Chunk]:
    """Pass the chunks on, and at the end call `check` with the number of their events."""
    events = 0
    for chunk in chunks:
        events += len(chunk.batch)
        yield chunk
    check(events)


def _warn_of_wrong_count(promised: bytes, warnings: FileWarnings, entries: int) -> None:
    if promised.isdigit() and entries != int(promised[:18]):
        warnings.warn("count", f"it has {entries:,} entries, and promised {int(promised[:18]):,}")


def _warn_of_other_attributes(text: Text) -> None:
    """Warn if NetworkX's dicts of attributes have numbers, and none of them is the weight."""
    names = [name.decode() for name in _NUMERIC_ATTRIBUTE.findall(text.sample)]
    if names and "weight" not in map(str.lower, names):
        text.warnings.warn(
            "weight",
            f"each edge weighs 1, and the attribute {shown(names[0])} is ignored; if it is the"
            f" weight, write the file with data={names[:1]}",
        )


def _sniff_edges(sample: bytes, options: ReadOptions) -> SniffedTable:
    """Detect the syntax and header of an edge list, whose numbers may mix tabs and spaces."""
    table = sniff(sample, options.delimiter, options.header, edge_header_tests(options))
    if table.delimiter == "\t" and not options.delimiter and not table.header_text:
        ends = "".join(cell for row in table.rows for cell in row[:2])
        if " " in ends and _NUMBERS.fullmatch(ends):  # "1 2" is no id: spaces separate too
            return sniff(sample, " ", options.header, edge_header_tests(options))
    return table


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
        if chosen[event] == 0 and rows.line[0] == 1 and cells.raw_row(rows, 0).strip().isdigit():
            header = Option("header", True, of="read")
            faults[event] = Message(faults[event], "; if it is a count, say ", header)
    if faults and table.header and usual_width(table.rows) == len(table.header):
        faults |= _rows_under_titles(widths, faults, len(table.header))
    spans = layout.spans(partial(cells.column_spans, rows, chosen))
    origin = cells.origins(text.name, rows, chosen)
    return parse_edges(rows.cells.data, spans, layout, faults, origin, text.warnings)


def _rows_under_titles(widths: Int64s, faults: dict[int, str], width: int) -> dict[int, str]:
    """Return a cause for the rows of another table: those after a lone cell that are too narrow."""
    found = {}
    for title in (row for row in faults if widths[row] == 1):
        for row in takewhile(lambda row: 1 < widths[row] < width, range(title + 1, len(widths))):
            found[row] = f"{widths[row]} columns below a title, where the header has {width}"
    return found
