"""`stream_comm.read`: the command's file readers, for Python programs."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike, fspath
from typing import Any

from stream_comm.api.events import Events
from stream_comm.api.tables import as_table, is_table
from stream_comm.api.types import LazyTable, TableLike
from stream_comm.events.columns import join_batches
from stream_comm.events.options import FieldMap, ReadOptions, column_roles, delimiter_named
from stream_comm.events.records import where_text
from stream_comm.events.values import shown
from stream_comm.files.inputs import read_batches
from stream_comm.files.reading.in_memory import read_table
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_flag

_log = logging.getLogger(__name__)

FilePath = str | PathLike[str]


def read(
    path: FilePath | Sequence[FilePath] | TableLike | LazyTable,
    *,
    columns: str | Sequence[str] | None = None,
    format: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    split: str | None = None,
    field: Mapping[str, str | Sequence[str]] | None = None,
    remove_when: str | Sequence[str] = (),
    add_when: str | Sequence[str] = (),
    time_format: str | None = None,
    where: Mapping[str, Any] | None = None,
    op_weight: Mapping[str, float] | None = None,
    skip_bad_lines: bool = False,
) -> Events:
    """Read the events of files as `stream-comm replay` does, for `update` or `detect`.

    All of them are held in memory. An option that is not given is detected from the file.

    Args:
        path: A file or a folder, or a list of them. Or a data frame, to name its columns.
        columns: The role of each column in order, as in "time,source,target". The other roles are
            weight, op, and _ to skip a column.
        format: table, jsonl, json, adjacency, metis, gml, graphml, gexf, pajek, matrix or parquet.
        delimiter: What separates the columns: a character, "tab" or "space".
        header: Whether the first row names the columns.
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding, such as "cp1251".
        split: What separates several targets in one cell.
        field: The column or JSON path of a field, as in {"source": "user.id"}. Given a list
            of paths, the first that a record has is used.
        remove_when: The values of op that remove. Others add, unless `add_when` is given.
        add_when: The values of op that add.
        time_format: "s", "ms", "us" or "ns" since 1970, or a pattern such as "%d/%m/%Y %H:%M".
        where: Keep only the records with this value, or one of these, at each column or path, as
            in {"kind": ["like", "reply"]}. With "!" after the path, such records are left out.
        op_weight: What each value of op adds, times the event's weight, as in {"like": 1,
            "unlike": -1}. Events with a value that no option names are left out.
        skip_bad_lines: Skip a bad line, instead of raising InputError.
    """
    check_flag("skip_bad_lines", skip_bad_lines)
    check_flag("header", False if header is None else header)
    texts = {"format": format, "delimiter": delimiter, "decimal": decimal, "encoding": encoding}
    for name, text in (texts | {"split": split, "time_format": time_format}).items():
        if not isinstance(text, str | None):
            raise InputError(f"{name} must be text, not {shown(text)}")
    for name, given, example in (
        ("field", field, '{"source": "from"}'),
        ("where", where, '{"kind": "like"}'),
        ("op_weight", op_weight, '{"unlike": -1}'),
    ):
        if not isinstance(given, Mapping | None):
            raise InputError(f"{name} must be a dict such as {example}, not {shown(given)}")
    field_paths = [
        (name, field_path)
        for name, paths in (field or {}).items()
        for field_path in _as_texts("field", paths)
    ]
    op_words = _as_texts("remove_when", remove_when), _as_texts("add_when", add_when)
    roles = None if columns is None else column_roles(",".join(_as_texts("columns", columns)))
    layout = format, delimiter_named(delimiter), header, decimal, encoding, split
    factors = [(str(word), factor) for word, factor in (op_weight or {}).items()]
    fields = FieldMap.of(field_paths, *op_words, time_format, _where_pairs(where or {}), factors)
    options = ReadOptions(roles, *layout, fields)
    if is_table(path):
        return Events(read_table(as_table(path), options, skip_bad_lines))
    files = _as_texts("path", path)
    return Events(join_batches(list(read_batches(files, options, _log.info, skip_bad_lines))))


def _where_pairs(where: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each path with each of its values, as text."""
    for path, given in where.items():
        values = given if isinstance(given, list | tuple | set | frozenset) else [given]
        for value in values or [given]:
            if (text := where_text(value)) is None:
                raise InputError(f"where needs texts or numbers, not {shown(value)}")
            yield str(path), text


def _as_texts(name: str, value: Any) -> list[str]:
    """Return the argument `name`, which is one value or a list of them, as a list of texts."""
    values = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str | PathLike | int) for item in values):
        raise InputError(f"{name} must be text, or a list of texts, not {shown(value)}")
    return [str(item) if isinstance(item, int) else fspath(item) for item in values]
