"""Delimited edge lists: CSV, SNAP, KONECT, Matrix Market, NetworkX and `+`/`-` logs."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stream_comm.ports import InputError
from stream_comm.ports.parsing import ReadOptions
from stream_comm_connectors.files.reading import cells
from stream_comm_connectors.files.reading.adjacency import is_adjacency_list, read_adjacency
from stream_comm_connectors.files.reading.chunk import Chunk, Reading
from stream_comm_connectors.files.reading.dialect import Table, sniff, usual_width
from stream_comm_connectors.files.reading.edges import Layout, described, find_layout, parse_edges
from stream_comm_connectors.files.reading.roles import Roles, find_roles, header_tests
from stream_comm_connectors.files.reading.text import Block, Text

_KONECT = re.compile(rb"% *(sym|asym|bip) +(\w+)")
_MATRIX_MARKET = re.compile(rb"%%MatrixMarket matrix coordinate.*\n(?:%.*\n|\n)* *(\d+)\s+(\d+).*")
_NETWORKX_DATA = re.compile(rb"^[^#\n]\S*[ \t,]\S+[ \t,]\{(\}|')", re.MULTILINE)
_ATTRIBUTES = re.compile(
    rb"^([^{\n]*)\{(?=.*\} *$)(?:.*?'weight': (?:np\.\w+\()?([^,)}\n]+))?.*", re.MULTILINE
)
_NUMBERS = re.compile(r"[\d. ]+")
_FIRST_TWO = re.compile(rb"^[ \t]*(\d+)[ \t]+(\d+)", re.MULTILINE)


def read_table(text: Text, options: ReadOptions) -> Reading:
    konect, matrix = _KONECT.match(text.sample), _MATRIX_MARKET.match(text.sample)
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
    try:
        if is_open and options.format is None and not konect and is_adjacency_list(table.rows):
            return read_adjacency(text, options)
        if is_open and konect:
            roles = _konect_roles(konect[2], usual_width(table.rows))
        else:
            roles = find_roles(table.header, table.rows, options)
        layout = find_layout(roles, table.header, table.rows, options, table.delimiter)
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None

    width = len(table.header) if table.header else max(roles.values()) + 1
    how = f"{table.separated}, "
    how += f"header on line {table.skip_lines}; " if table.header else "no header; "
    how += described(layout, table.header, max(width, usual_width(table.rows))) + notes
    if table.header_text:
        text = _rewritten(text, _without_repeats(table.header_text))
    return Reading(how, _chunks(text, table, layout, None if options.columns else width))


def _sniffed(sample: bytes, options: ReadOptions) -> Table:
    table = sniff(sample, options.delimiter, options.header, header_tests(options))
    if table.delimiter == "\t" and not options.delimiter and not table.header_text:
        ends = "".join(cell for row in table.rows for cell in row[:2])
        if " " in ends and _NUMBERS.fullmatch(ends):  # "1 2" is no id: spaces separate too
            return sniff(sample, " ", options.header, header_tests(options))
    return table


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
        yield _chunk(text.name, rows, table, layout, width)


def _chunk(name: str, rows: cells.Rows, table: Table, layout: Layout, width: int | None) -> Chunk:
    chosen = np.flatnonzero((rows.state >= cells.DATA) & (rows.line > table.skip_lines))
    widths = np.diff(rows.first_cell)[chosen]
    needed = max(layout.roles["source"], layout.roles["target"]) + 1
    faults = {}
    for event in np.flatnonzero((widths < needed) | (widths > (width or np.inf))).tolist():
        found = f"{widths[event]} {table.separated} column" + "s" * int(widths[event] != 1)
        faults[event] = cells.FAULTS.get(rows.state[chosen[event]]) or (
            f"{found}, too few for a source and a target"
            if widths[event] < needed
            else f"{found} where {width} were expected; with --columns, further ones are ignored"
        )
    spans = {role: cells.column_spans(rows, chosen, c) for role, c in layout.roles.items()}
    return Chunk(
        *parse_edges(rows.cells.data, spans, layout, faults), cells.origins(name, rows, chosen)
    )
