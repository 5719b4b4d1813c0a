"""Reading the names and attributes of nodes: from a table, or from a graph file that lists them."""

import logging
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from numbers import Number
from pathlib import Path
from typing import Any

from stream_comm.display.node_table import NAME, NodeRow
from stream_comm.events.json_text import json_value
from stream_comm.events.options import ReadOptions
from stream_comm.events.values import NUMBER, any_node_id, shown
from stream_comm.files.reading import cells
from stream_comm.files.reading.dialect import sniff
from stream_comm.files.reading.formats import NODE_LISTING, detect_format, read_file
from stream_comm.files.reading.headers import HeaderTests
from stream_comm.files.reading.json_documents import LIST_KEYS
from stream_comm.files.reading.literals import cell_as_id
from stream_comm.files.reading.names import normalized_name
from stream_comm.files.reading.stream import InputFile
from stream_comm.files.reading.text import Text, open_text
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

MAX_ATTRIBUTES = 100
_MAX_LETTERS = 200  # of a name or a value. A longer one is cut short
_ID_HEADER = re.compile("id|node|(node|vertex)id")
_ID_ENDING = re.compile(r"([_ .-][iI][dD]|Id|ID)$")
_NAME_HEADERS = ("name", "(full|display|screen|user|host|node)name", "label|title")

_Rows = list[tuple[str, Sequence[Any]]]  # each row of a table, after its place for errors


def read_nodes(path: Path | str) -> list[NodeRow]:
    """Read a table with a header and a row for each node, or the nodes that a graph file lists."""
    return nodes_in_file(InputFile(path))


def nodes_in_file(file: InputFile) -> list[NodeRow]:
    with file:
        if file.head().startswith(b"PAR1"):
            from stream_comm.files.reading.parquet import whole_table  # which is slow to load

            return arrow_nodes(whole_table(file), file.name)
        text = open_text(file, None, unless_utf8=True)
        form = detect_format(text, ReadOptions())
        if form in ("json", "jsonl") and (records := _json_records(text)) is not None:
            header = list({key: None for record in records for key in record})
            rows = [(f"node {at}", [*map(it.get, header)]) for at, it in enumerate(records, 1)]
            return _table_nodes(header, [*rows], text.name)
        if form not in NODE_LISTING:
            return _delimited_nodes(text)
    with file.copy() as again:
        reading = read_file(again, ReadOptions())
        deque(reading.chunks, 0)  # since nodes may follow the edges
        if found := listed_nodes(reading.nodes()):
            return found
    raise InputError(f"{file.name} lists no nodes")


def arrow_nodes(table: Any, name: str) -> list[NodeRow]:
    """Turn an Arrow table into rows. `name` is what messages call it."""
    rows = enumerate(zip(*(column.to_pylist() for column in table.columns), strict=True), 1)
    return _table_nodes(table.column_names, [(f"row {at}", row) for at, row in rows], name)


def listed_nodes(nodes: Iterable[tuple[Any, Mapping[Any, Any]]]) -> list[NodeRow]:
    """Turn the nodes of a graph, each an id and a dict, into rows."""
    rows = []
    for node, attributes in nodes:
        with suppress(InputError):  # no edge can name such a node either
            rows.append((any_node_id(node), _cells(attributes.items())))
    return _with_names(rows)[0]


def _delimited_nodes(text: Text) -> list[NodeRow]:
    # The header is the first row, unless a comment has it, as in "# index, name".
    is_header = HeaderTests(lambda row, _: not NUMBER.fullmatch(row[0]), lambda *_: True)
    table = sniff(text.sample, None, True, is_header)

    def rows() -> Iterator[tuple[str, list[str]]]:
        for part in cells.split_blocks(text.blocks, table.syntax):
            columns = part.state.tolist(), part.line.tolist(), cells.all_cells(part)
            for state, line, row in zip(*columns, strict=True):
                if state in cells.FAULTS and line > table.skip_lines:
                    raise InputError(f"{text.name}, line {line}: ", cells.FAULTS[state])
                if state >= cells.DATA and line > table.skip_lines:
                    yield f"line {line}", [*map(cell_as_id, row)]

    header = table.header or []
    has_header = bool(header) and not NUMBER.fullmatch(header[0])  # else it is refused unread
    return _table_nodes(header, [*rows()] if has_header else [], text.name)


def _json_records(text: Text) -> list[dict[str, Any]] | None:
    """Return the objects of a JSON list or of JSON Lines, or None for a graph with its links."""
    content = b"".join(block.data for block in text.blocks)
    records = json_value(content)
    if isinstance(records, InputError):
        records = [json_value(line) for line in content.splitlines() if line.strip()]
    if isinstance(records, dict):
        if records.keys() & LIST_KEYS:
            return None
        records = records.get("nodes", [records])
    if not (isinstance(records, list) and all(isinstance(it, dict) for it in records)):
        raise InputError(f"{text.name} is neither a JSON list of objects, nor an object a line")
    return records


def _table_nodes(header: Sequence[str], rows: _Rows, name: str) -> list[NodeRow]:
    if not (rows and 1 < len(header) <= MAX_ATTRIBUTES + 1) or NUMBER.fullmatch(header[0]):
        raise InputError(
            f"{name} needs a header, and rows of 2 to {MAX_ATTRIBUTES + 1} columns: a node's id, "
            f"and its name or other attributes. It begins with {shown(list(header))}"
        )
    at, found = _id_column(header, rows), []
    for place, row in rows:
        try:
            if len(row) > len(header):
                raise InputError(f"it has {len(row)} cells, and the header {len(header)}")
            id_ = any_node_id(row[at] if at < len(row) else None)
        except InputError as error:
            raise InputError(f"{name}, {place}: ", error.message) from None
        pairs = [*zip(header, row, strict=False)]
        found.append((id_, _cells(pairs[:at] + pairs[at + 1 :])))
    if not _are_mostly_distinct([id_ for id_, _ in found]):
        raise InputError(f"{name}: the ids in {shown(header[at])} repeat. Call the ids' column id")
    named, names_from = _with_names(found)
    names = f"names from {names_from}" if names_from else "no names"
    _log.info("%s: ids from %s, and %s", name, shown(header[at]), names)
    return named


def _id_column(header: Sequence[str], rows: _Rows) -> int:
    """Return the column that is called the id, or else the first that can be it."""
    titles = [*map(normalized_name, header)]
    for at in (at for at, title in enumerate(titles) if _ID_HEADER.fullmatch(title)):
        return at
    # pandas writes its row numbers first, under no title.
    numbers = (row[0] == str(number) for number, (_, row) in enumerate(rows))
    is_numbering = not titles[0] and all(numbers)
    if is_numbering or titles[0] == NAME:
        others = [at for at, title in enumerate(header) if _ID_ENDING.search(title)]
        return next(iter(others), int(is_numbering and titles[1] != NAME))
    return 0


def _with_names(rows: list[tuple[str, dict[str, str]]]) -> tuple[list[NodeRow], str | None]:
    """Make the attribute that names the nodes their NAME. Also return what it was called."""
    keys = {normalized_name(key): key for _, row in rows for key in row}
    candidates = [[keys[it]] for form in _NAME_HEADERS for it in keys if re.fullmatch(form, it)]
    if keys.keys() >= {"firstname", "lastname"}:
        candidates.insert(NAME in keys, [keys["firstname"], keys["lastname"]])
    for parts in candidates:
        names = [" ".join(filter(None, map(row.get, parts))) for _, row in rows]
        # A label or a title that many share is a group or a job.
        if parts == [keys.get(NAME)] or _are_mostly_distinct([*filter(None, names)]):
            for (id_, row), name in zip(rows, names, strict=True):
                for key in [*parts, *(it for it in ("label", "Label") if row.get(it) == id_)]:
                    row.pop(key, None)
                row |= {NAME: name} if name not in ("", id_) else {}
            return [*rows], " and ".join(map(shown, parts))
    return [*rows], None


def _are_mostly_distinct(values: list[str]) -> bool:
    return 2 * len(set(values)) > len(values)


def _cells(pairs: Iterable[tuple[Any, Any]]) -> dict[str, str]:
    """Return the attributes that have a title and a single value, as text."""
    texts = [(_text(key), _text(value)) for key, value in pairs]
    return dict([it for it in texts if all(it) and it[0].lower() != "id"][:MAX_ATTRIBUTES])


def _text(value: Any) -> str:
    """Return a single value as one line of valid text, or "" for a missing or nested one."""
    if not isinstance(value, str | Number | date) or value != value:
        return ""
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return " ".join(text[:_MAX_LETTERS].encode(errors="replace").decode().split())
