"""Reading the names and attributes of nodes: from a table, or from a graph file that lists them."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from stream_comm.display.node_table import NAME, NodeRow
from stream_comm.events.options import ReadOptions
from stream_comm.events.values import any_node_id, shown
from stream_comm.files.reading import cells
from stream_comm.files.reading.dialect import sniff
from stream_comm.files.reading.formats import NODE_LISTING, detect_format, read_file
from stream_comm.files.reading.headers import HeaderTests
from stream_comm.files.reading.literals import cell_as_id
from stream_comm.files.reading.names import normalized_name
from stream_comm.files.reading.stream import InputFile
from stream_comm.files.reading.text import Text, open_text
from stream_comm.support.errors import InputError

MAX_ATTRIBUTES = 100
_MAX_LETTERS = 200  # of a name or a value. A longer one is cut short
_ID_HEADERS = ("id|node|(node|vertex)id", "(user|member|person|host)(id)?")
_NAME_HEADERS = ("name", "(full|display|screen|user|host|node)name", "label|title")
_NUMBER = re.compile(r"-?[0-9.]+")


def read_nodes(path: Path | str) -> list[NodeRow]:
    """Read a table with a header and a row for each node, or the nodes that a graph file lists."""
    with InputFile(path) as file:
        if file.head().startswith(b"PAR1"):
            return _parquet_rows(file)
        text = open_text(file, None, unless_utf8=True)
        form = detect_format(text, ReadOptions())
        if form not in NODE_LISTING:
            if form == "jsonl":
                raise InputError(f"{text.name} is JSON Lines: give the nodes as CSV or Parquet")
            return _table_rows(text)
    with InputFile(path) as file:
        reading = read_file(file, ReadOptions())
        deque(reading.chunks, 0)  # since nodes may follow the edges
        return [*listed_nodes(reading.nodes())]


def listed_nodes(nodes: Iterable[tuple[Any, Mapping[Any, Any]]]) -> Iterator[NodeRow]:
    """Turn the nodes of a graph, each an id and a dict, into rows."""
    for node, attributes in nodes:
        try:
            id_ = any_node_id(node)
        except InputError:
            continue  # since no edge can name it either
        keys = [str(key) for key in attributes][:MAX_ATTRIBUTES]
        yield id_, _row(_titles(keys), attributes.values(), id_)


def table_nodes(
    header: Sequence[str], rows: Iterable[tuple[str, Sequence[Any]]], name: str
) -> list[NodeRow]:
    """Turn a table into rows. Each of `rows` comes with its place, for errors, as `name` is."""
    if not 1 < len(header) <= MAX_ATTRIBUTES + 1 or all(map(_NUMBER.fullmatch, header[:1])):
        raise InputError(
            f"{name} needs a header, and 2 to {MAX_ATTRIBUTES + 1} columns: a node's id, and its "
            f"name or other attributes. It begins with {shown(list(header))}"
        )
    at = _column_named(header, _ID_HEADERS) or 0
    titles, found = _titles([*header[:at], "", *header[at + 1 :]]), list[NodeRow]()
    for place, row in rows:
        try:
            if len(row) > len(header):
                raise InputError(f"it has {len(row)} cells, and the header {len(header)}")
            id_ = any_node_id(row[at] if at < len(row) else None)
        except InputError as error:
            raise InputError(f"{name}, {place}: ", error.message) from None
        found.append((id_, _row(titles, row, id_)))
    return found


def _table_rows(text: Text) -> list[NodeRow]:
    table = sniff(text.sample, None, True, HeaderTests(lambda *_: True, lambda *_: True))

    def rows() -> Iterator[tuple[str, list[str]]]:
        for part in cells.split_blocks(text.blocks, table.syntax):
            columns = part.state.tolist(), part.line.tolist(), cells.all_cells(part)
            for state, line, row in zip(*columns, strict=True):
                if state in cells.FAULTS and line > table.skip_lines:
                    raise InputError(f"{text.name}, line {line}: ", cells.FAULTS[state])
                if state >= cells.DATA and line > table.skip_lines:
                    yield f"line {line}", [*map(cell_as_id, row)]

    return table_nodes(table.header or [], rows(), text.name)


def _parquet_rows(file: InputFile) -> list[NodeRow]:
    from stream_comm.files.reading.parquet import whole_table  # which is slow to load

    return arrow_nodes(whole_table(file), file.name)


def arrow_nodes(table: Any, name: str) -> list[NodeRow]:
    """Turn an Arrow table into rows."""
    rows = enumerate(zip(*(column.to_pylist() for column in table.columns), strict=True), 1)
    return table_nodes(table.column_names, ((f"row {at}", row) for at, row in rows), name)


def _titles(header: list[str]) -> list[str]:
    """Return what each column is called in the table: NAME for that of the names, "" to skip it."""
    at = _column_named(header, _NAME_HEADERS)
    titles = ("" if normalized_name(it) == "id" else _text(it) for it in header)
    return [NAME if column == at else title for column, title in enumerate(titles)]


def _column_named(header: Sequence[str], patterns: Sequence[str]) -> int | None:
    """Return the first column whose name fits the first pattern that any fits."""
    names = list(enumerate(map(normalized_name, header)))
    matches = ([at for at, name in names if re.fullmatch(pattern, name)] for pattern in patterns)
    return next(chain.from_iterable(matches), None)


def _row(titles: list[str], values: Iterable[Any], id_: str) -> dict[str, str]:
    row = {title: _text(value) for title, value in zip(titles, values, strict=False) if title}
    return {key: it for key, it in row.items() if not (it == id_ and key in (NAME, "label"))}


def _text(value: Any) -> str:
    """Return a single value as one line of valid text, or "" for a missing or nested one."""
    if value is None or isinstance(value, list | dict) or value != value:
        return ""
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return " ".join(text[:_MAX_LETTERS].encode(errors="replace").decode().split())
