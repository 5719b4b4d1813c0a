"""Reading an adjacency matrix: a row and a column for each node, with or without their names."""

from collections.abc import Iterator

import numpy as np

from stream_comm.events.columns import Event
from stream_comm.events.options import ReadOptions
from stream_comm.events.records import neighbors_event
from stream_comm.events.values import node_id
from stream_comm.files.reading import cells
from stream_comm.files.reading.adjacency import chunk_from_rows
from stream_comm.files.reading.chunk import Chunk, Reading
from stream_comm.files.reading.dialect import MAX_SAMPLED_CELLS, sniff
from stream_comm.files.reading.filters import refuse_filters
from stream_comm.files.reading.headers import NO_HEADER
from stream_comm.files.reading.literals import as_number, cell_as_id, normalized_number
from stream_comm.files.reading.names import first_generated_name
from stream_comm.files.reading.sample import Row
from stream_comm.files.reading.text import Block, Text
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

_SMALLEST_UNNAMED = 5  # a square of fewer numbers may as well be edges with weights and times
_WIDER_THAN_EDGES = 50  # columns; the sample may not hold all rows of such a matrix
_BOTH_WAYS = Message(
    "of two entries for a pair the later counts, or with ", Option("directed", True), " their sum"
)


def is_matrix(rows: list[Row]) -> bool:
    """Whether a table's first rows, including any header, are clearly an adjacency matrix."""
    if len(rows) < 3:
        return False
    names = _column_names(rows[0], rows[1])
    body = [row[1:] for row in rows[1:]] if names else rows
    width = len(names or rows[0])
    is_cut = len(rows[0]) == MAX_SAMPLED_CELLS or (len(body) < width and width > _WIDER_THAN_EDGES)
    # The sample lacks a last line that has no line end.
    if not ((0 <= width - len(body) <= 1 or is_cut) and all(map(_are_numbers, body[:9]))):
        return False
    diagonal = {as_number(row[at]) for at, row in enumerate(body) if at < len(row)}
    if names is None:
        return width >= _SMALLEST_UNNAMED and {*map(len, rows)} == {width} and diagonal <= {0, 1}
    # A data frame of edges, with its index, also has 0 and 1 along both sides.
    is_labelled = all(row[0] == name for row, name in zip(rows[1:], names, strict=False))
    name_is_number = {name.isdigit() for name in names}
    return is_labelled and (
        name_is_number == {False} or (name_is_number == {True} and diagonal <= {0, 1, None})
    )


def read_matrix(text: Text, options: ReadOptions) -> Reading:
    """Read each row as an event that sets its node's neighbours: the columns that are not 0."""
    refuse_filters(text.name, "a matrix", options.fields)
    syntax, _, _, skip_lines, _ = sniff(text.sample, options.delimiter, False, NO_HEADER)
    first = cells.split(Block(1, text.sample), syntax)
    filled = np.flatnonzero((first.state == cells.DATA) & (first.line > skip_lines))[:2]
    top, second = [*(cells.first_cells(first, row, len(text.sample)) for row in filled), [], []][:2]
    names = _column_names(top, second) if top and second else None
    has_row_names = bool(names) and (len(names or ()) < len(top) or len(second) > len(top))
    header_line = first.line[filled[0]] if names else skip_lines

    def read_row(row: Row, index: int) -> Event:
        columns = names or range(len(top))
        if has_row_names:
            node, values = cell_as_id(row[0]), row[1:]
        else:
            node, values = "".join(map(str, columns[index : index + 1])), row
        if len(values) > len(columns):
            raise InputError(f"{len(values)} values, where the matrix has {len(columns)} columns")
        weights = {
            str(column): normalized_number(value, options.decimal or ".")
            for column, value in zip(columns, values, strict=False)
            if value not in ("", "0") and as_number(value) != 0
        }
        return neighbors_event(node_id(node, "node"), weights)

    def chunks() -> Iterator[Chunk]:
        done = 0
        for rows in cells.split_blocks(text.blocks, syntax):
            chosen = np.flatnonzero((rows.state >= cells.DATA) & (rows.line > header_line))
            yield chunk_from_rows(text.name, rows, chosen, read_row, done)
            done += len(chosen)

    nodes = "its first row names the nodes" if names else "nodes are numbered from 0"
    return Reading(Message(f"an adjacency matrix; {nodes}; ", _BOTH_WAYS), chunks())


def _column_names(top: Row, second: Row) -> Row | None:
    """Return the nodes that the top row names, or None if it is a row of values."""
    if first_generated_name(top) == 1 and top[1] in ("V1", "X1"):  # R's names for 1, 2...
        return [name[1:] for name in top[1:]]
    if top[0] and _are_numbers(top):
        return None
    # With no corner, the rows below are longer, or have no names and start with a value.
    has_no_corner = len(second) > len(top) or (top[0] and _are_numbers(second[:1]))
    return [*map(cell_as_id, top if has_no_corner else top[1:])]


def _are_numbers(row: Row) -> bool:
    """Whether every cell is a number or empty."""
    return all(not cell or as_number(cell) is not None for cell in row)
