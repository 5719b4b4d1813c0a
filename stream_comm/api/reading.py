"""`stream_comm.read`: the command's readers."""

import logging
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import Any

from stream_comm.api.events import Events
from stream_comm.api.keywords import naming_keywords
from stream_comm.api.tables import as_table, is_table
from stream_comm.api.types import LazyTable, Table
from stream_comm.events.columns import joined
from stream_comm.events.options import FieldMap, ReadOptions, column_roles, delimiter_named
from stream_comm.events.values import shown
from stream_comm.files.inputs import read_batches
from stream_comm.files.reading.in_memory import read_table
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_flag

_log = logging.getLogger(__name__)

Path = str | PathLike[str]


def read(
    path: Path | Sequence[Path] | Table | LazyTable,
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
    skip_bad_lines: bool = False,
) -> Events:
    """The events of files, read as `stream-comm replay` reads them, for `update` or `detect`.

    All of them are held in memory. What is not given is found out from the file.

    Args:
        path: A file or a folder, or a list of them. Or a data frame, whose columns need options.
        columns: The roles in order, as in "time,source,target". Also weight, op, and _ to skip.
        format: table, jsonl, json, adjacency, metis, gml, graphml, gexf, pajek, matrix or parquet.
        delimiter: What separates the columns: a character, "tab" or "space".
        header: Whether the first row names the columns.
        decimal: The decimal mark, "." or ",".
        encoding: Of the text, such as "cp1251".
        split: What separates several targets in one cell.
        field: The column or JSON path of a field, as in {"source": "user.id"}. Of several, the
            first that a record has counts.
        remove_when: The values of op that remove. Others add, unless `add_when` is given.
        add_when: The values of op that add.
        time_format: "s", "ms", "us" or "ns" since 1970, or a pattern such as "%d/%m/%Y %H:%M".
        skip_bad_lines: Leave a bad line out, where otherwise it raises InputError.
    """
    check_flag("skip_bad_lines", skip_bad_lines)
    check_flag("header", False if header is None else header)
    texts = {"format": format, "delimiter": delimiter, "decimal": decimal, "encoding": encoding}
    for name, text in (texts | {"split": split, "time_format": time_format}).items():
        if not isinstance(text, str | None):
            raise InputError(f"{name} must be text, not {shown(text)}")
    if not isinstance(field, Mapping | None):
        raise InputError(f'field must be a dict such as {{"source": "from"}}, not {shown(field)}')
    with naming_keywords():
        paths = [(name, it) for name, own in (field or {}).items() for it in _texts("field", own)]
        words = _texts("remove_when", remove_when), _texts("add_when", add_when)
        roles = None if columns is None else column_roles(",".join(_texts("columns", columns)))
        layout = format, delimiter_named(delimiter), header, decimal, encoding, split
        options = ReadOptions(roles, *layout, FieldMap.of(paths, *words, time_format))
        if not is_table(path):
            files = _texts("path", path)
            return Events(joined(list(read_batches(files, options, _log.info, skip_bad_lines))))
        return Events(read_table(as_table(path), options, skip_bad_lines))


def _texts(name: str, value: Any) -> list[str]:
    """From one or several."""
    values = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(it, str | PathLike | int) for it in values):
        raise InputError(f"{name} must be text, or a list of texts, not {shown(value)}")
    return [str(it) if isinstance(it, int) else fspath(it) for it in values]
