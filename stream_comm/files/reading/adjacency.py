"""Reading files with a line for each node and its neighbours: adjacency lists and METIS."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from stream_comm.events.columns import Event, from_events
from stream_comm.events.options import ReadOptions
from stream_comm.events.records import neighbors_event
from stream_comm.events.values import node_id, shown
from stream_comm.files.reading import cells
from stream_comm.files.reading.chunk import Chunk, Reading
from stream_comm.files.reading.elements import Element, read_elements
from stream_comm.files.reading.filters import refuse_filters
from stream_comm.files.reading.literals import cell_as_id
from stream_comm.files.reading.other_formats import SIF, refusal_of
from stream_comm.files.reading.sample import Row
from stream_comm.files.reading.text import Block, Text, numbered_lines
from stream_comm.support.arrays import Int64s
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

_NODE_AND_COLON = re.compile(rb"^([^#%\n][^\n:]*):(?:[ \t]|$)", re.MULTILINE)
_CONTENT = re.compile(rb"^[^#%\n].*", re.MULTILINE)
_METIS_HEADER = re.compile(r"(\d{1,18}) \d+(?: ([01]{1,3})(?: (\d{1,3}))?)?", re.ASCII)
_MULTILINE = re.compile(rb"(#.*\n)*(\S+ 0\n)*\S+ [1-9]\d*\n\S+ \{.*\}\n")
_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,)}]+)")
_NOT_METIS = Message("; if this is an edge list, say ", Option("format", "table", of="read"))


def is_adjacency_list(rows: list[Row]) -> bool:
    """Whether rows with no header are clearly an adjacency list. Raise InputError if unclear."""
    if rows and all(re.match(r"[^:]+:( |$)", row[0]) for row in rows):
        return all(row[0].endswith(":") for row in rows) or len(set(map(len, rows))) > 1
    widths = set(map(len, rows))
    # In an edge list the cells after the second are weights and times, and here they are nodes.
    extras = [cell for row in rows for cell in row[2:]]
    if len(widths) < 2 or not extras:
        return False
    ends = {cell for row in rows for cell in row[:2]}
    extras_are_nodes = 2 * sum(cell in ends for cell in extras) > len(extras)
    is_ragged = len(widths - {1}) > 3 and (extras_are_nodes or all(map(str.isdigit, extras)))
    has_each_node_once = len({row[0] for row in rows}) == len(rows)
    may_be_metis = _METIS_HEADER.fullmatch(" ".join(rows[0])) and int(rows[0][0]) >= len(rows) - 1
    if _has_relations(rows) and extras_are_nodes:
        raise InputError("it seems to be ", refusal_of(SIF))
    if is_ragged and has_each_node_once and not may_be_metis:
        return True
    is_like_metis = may_be_metis and extras_are_nodes and len(widths) > 2
    if is_ragged or is_like_metis or (extras_are_nodes and has_each_node_once and len(extras) > 1):
        raise InputError(
            "its lines differ in length; say ",
            Option("format", "adjacency", of="read"),
            " if each is a node and its neighbours, ",
            Option("format", "metis", of="read"),
            " for METIS, or ",
            Option("columns", of="read"),
            " for an edge list",
        )
    return False


def _has_relations(rows: list[Row]) -> bool:
    """Whether each second cell is one of a few words, such as "binds", that are no nodes."""
    seconds = [row[1] for row in rows if len(row) > 1]
    nodes = {cell for row in rows for cell in (row[0], *row[2:])}
    are_words = all(cell[:1].isalpha() and cell not in nodes for cell in seconds)
    return are_words and 2 * len(set(seconds)) < len(seconds) and 2 not in map(len, rows)


def read_adjacency(text: Text, options: ReadOptions) -> Reading:
    """Read lines like "a b c" or "a: b, c", or NetworkX's multiline form."""
    refuse_filters(text.name, "an adjacency list", options.fields)
    if is_multiline(text.sample[:4096]):
        edges = _multiline_edges(text)
        return read_elements("a multiline adjacency list", text, edges, "id", options)
    lines = _CONTENT.findall(text.sample)
    has_colons = bool(lines) and all(map(_NODE_AND_COLON.match, lines))
    body = b"".join(line.partition(b":")[2].strip() if has_colons else line for line in lines)
    delimiter = options.delimiter or next((mark for mark in "\t,;" if mark.encode() in body), " ")
    blocks = text.blocks
    if has_colons:
        # Rewrite "a: b, c" as an ordinary row, whose first cell is the quoted node.
        node = rb'"\1"' + delimiter.encode().replace(b"\\", b"\\\\")
        blocks = (Block(line, _NODE_AND_COLON.sub(node, data)) for line, data in blocks)

    def read_row(row: Row, _: int) -> Event:
        node, *neighbors = map(cell_as_id, row)
        return neighbors_event(node_id(node, "node"), list(filter(None, neighbors)))

    chunks = (
        chunk_from_rows(text.name, rows, np.flatnonzero(rows.state >= cells.DATA), read_row, 0)
        for rows in cells.split_blocks(blocks, cells.Syntax(ord(delimiter)))
    )
    return Reading("an adjacency list: a node and its neighbours on each line", chunks)


def is_multiline(start: bytes) -> bool:
    """Whether a file starts like NetworkX's multiline adjacency list.

    That has a line with a node and a count, and then a line for each of its neighbours.
    """
    return bool(_MULTILINE.match(start))


def _multiline_edges(text: Text) -> Iterator[Element]:
    """Yield the edges of a multiline adjacency list, with their weights if they have any."""
    node, neighbors_left = "", 0
    for number, line in numbered_lines(text, comment="#"):
        if neighbors_left:
            neighbor, _, data = line.partition(" {")
            weight = _WEIGHT.search(data)
            edge = {"source": node, "target": neighbor, "weight": weight and weight[1]}
            yield Element("edge", number, edge)
            neighbors_left -= 1
        elif counted := re.fullmatch(r"(.+) ([0-9]{1,18})", line):
            node, neighbors_left = counted[1], int(counted[2])
        else:
            raise InputError(f"{text.name}, line {number}: {shown(line)} is not a node and a count")
    if neighbors_left:
        raise InputError(f"{text.name} ends before the last neighbours of {shown(node)}")


def read_metis(text: Text, options: ReadOptions) -> Reading:
    """Read METIS: a line with the counts, then the neighbours of node 1, of node 2 and so on."""
    refuse_filters(text.name, "a METIS file", options.fields)
    all_rows = cells.split_blocks(text.blocks, cells.Syntax(ord(" ")))
    first = next(all_rows)
    filled = np.flatnonzero(first.state >= cells.DATA)
    header = len(filled) and _METIS_HEADER.fullmatch(
        " ".join(cells.first_cells(first, filled[0], 5))
    )
    if not header:
        raise InputError(f"{text.name} does not start with METIS's counts", _NOT_METIS)
    nodes = int(header[1])
    has_sizes, has_node_weights, has_weights = map(int, (header[2] or "").zfill(3))
    # A line starts with the node's size and weights, which are not used.
    skipped = has_sizes + has_node_weights * int(header[3] or 1)

    def read_row(row: Row, index: int) -> Event:
        if index >= nodes:
            raise InputError(f"the first line promised only {nodes:,} nodes", _NOT_METIS)
        neighbors = row[skipped :: 1 + has_weights]
        for cell in neighbors:
            if not (
                cell.isascii() and cell.isdigit() and len(cell) < 19 and 0 < int(cell) <= nodes
            ):
                raise InputError(f"{shown(cell)} is not a node from 1 to {nodes:,}", _NOT_METIS)
        if not has_weights:
            return neighbors_event(str(index + 1), neighbors)
        weights = row[skipped + 1 :: 2]
        if len(weights) != len(neighbors):
            raise InputError("the last neighbour has no weight")
        return neighbors_event(str(index + 1), dict(zip(neighbors, weights, strict=True)))

    def chunks() -> Iterator[Chunk]:
        done = 0
        for rows in chain([first], all_rows):
            # A blank line is a node with no neighbours, until all have had their line.
            is_node = (rows.state != cells.COMMENT) & (rows.line > first.line[filled[0]])
            is_node &= (done + np.cumsum(is_node) <= nodes) | (rows.state != cells.BLANK)
            yield chunk_from_rows(text.name, rows, np.flatnonzero(is_node), read_row, done)
            done += int(is_node.sum())
        if done < nodes:
            raise InputError(f"{text.name} ends after {done:,} of {nodes:,} nodes", _NOT_METIS)

    return Reading(f"METIS: {nodes:,} nodes, {'with' if has_weights else 'no'} weights", chunks())


def chunk_from_rows(
    name: str,
    rows: cells.CellRows,
    chosen: Int64s,
    read_row: Callable[[Row, int], Event],
    first_index: int,
) -> Chunk:
    """Make one event of each chosen row, by `read_row(cells, index)`.

    The index counts from `first_index`. A row for which that raises InputError is rejected.
    """
    values = cells.all_cells(rows)

    def read_event(event: int) -> Event:
        if fault := cells.FAULTS.get(rows.state[chosen[event]]):
            raise InputError(fault)
        return read_row(values[chosen[event]], first_index + event)

    return Chunk(*from_events(range(len(chosen)), read_event), cells.origins(name, rows, chosen))
