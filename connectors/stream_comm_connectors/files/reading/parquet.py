"""Parquet. Its columns are read as text, so that they meet the same rules as those of a CSV."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow
import pyarrow.parquet

from stream_comm.ports import InputError, Origin
from stream_comm.ports.parsing import ReadOptions
from stream_comm.ports.tools import shown
from stream_comm_connectors.files.reading.chunk import Chunk, Reading
from stream_comm_connectors.files.reading.dialect import SAMPLE_ROWS
from stream_comm_connectors.files.reading.edges import Layout, described, find_layout, parse_edges
from stream_comm_connectors.files.reading.roles import find_roles
from stream_comm_connectors.files.reading.stream import (
    FREE_UNPACKED_BYTES,
    MAX_UNPACKED_RATIO,
    InputFile,
)

_CHUNK_ROWS = 20_000


def read_parquet(file: InputFile, options: ReadOptions) -> Reading:
    if file.size is None:
        raise InputError(f"{file.name}: Parquet is read from its end, so it cannot be a pipe")
    with _naming(file.name):
        parquet = pyarrow.parquet.ParquetFile(file.path)
        groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
        if sum(g.total_byte_size for g in groups) > (
            FREE_UNPACKED_BYTES + MAX_UNPACKED_RATIO * file.size
        ):
            raise InputError(f"it unpacks to more than {MAX_UNPACKED_RATIO} times its size")
        header = parquet.schema_arrow.names
        rows = []
        for first in parquet.iter_batches(SAMPLE_ROWS, use_threads=False):
            columns = [_sampled(column) for column in first.columns]
            rows = list(map(list, zip(*columns, strict=True)))
            break
        roles = find_roles(header, rows, options)
        if max(roles.values()) >= len(header):
            raise InputError(f"it has only the columns {shown(header)}")
        layout = find_layout(roles, header, rows, options)
        nested = [it.name for it in parquet.schema_arrow if pyarrow.types.is_nested(it.type)]
        watched = {name: at for name, at in layout.watched.items() if name not in nested}
        layout = layout._replace(watched=watched)
    how = "Parquet; " + described(layout, header, rows, len(header))
    return Reading(how, _chunks(file, parquet, layout))


def _chunks(file: InputFile, parquet: Any, layout: Layout) -> Iterator[Chunk]:
    names = {column: parquet.schema_arrow.names[column] for column in sorted(layout.columns())}
    done = 0
    with _naming(file.name), parquet:
        for rows in parquet.iter_batches(_CHUNK_ROWS, columns=[*names.values()], use_threads=False):
            yield _chunk(file, {at: _as_text(rows[n]) for at, n in names.items()}, layout, done)
            done += len(rows)
            file.done = (file.size or 0) * done // max(parquet.metadata.num_rows, done, 1)


def _chunk(file: InputFile, columns: dict[int, Any], layout: Layout, done: int) -> Chunk:
    _, offsets_buffer, data_buffer = pyarrow.concat_arrays(list(columns.values())).buffers()
    offsets = np.frombuffer(offsets_buffer, np.int64).copy()
    data, count = np.frombuffer(data_buffer, np.uint8).copy(), len(columns[layout.roles["source"]])
    spans = {
        column: (offsets[index * count :][:count], offsets[index * count + 1 :][:count])
        for index, column in enumerate(columns)
    }

    def origin(event: int) -> Origin:
        raw = shown([column[event].as_py() for column in columns.values()])
        return Origin(f"{file.name}, row {done + event + 1}", raw.encode())

    return parse_edges(data, layout.spans(spans.__getitem__), layout, {}, origin, file.doubts)


def _as_text(column: Any) -> Any:
    if isinstance(column, pyarrow.ExtensionArray):
        column = column.storage
    if column.type == pyarrow.binary(16):
        column = pyarrow.array([it and str(UUID(bytes=it)) for it in column.to_pylist()], "string")
    elif pyarrow.types.is_timestamp(column.type):
        column = column.cast(pyarrow.timestamp("us"), safe=False)
    elif pyarrow.types.is_floating(column.type):
        # Whole numbers that a data frame made floats are spelled as integers, not as 1e+15.
        values = column.fill_null(0).to_numpy()
        if ((np.abs(values) < 2**53) & (values == np.floor(values))).all():
            column = column.cast(pyarrow.int64())
    return column.cast(pyarrow.large_string()).fill_null("").cast(pyarrow.large_binary())


def _sampled(column: Any) -> list[str]:
    try:
        return [cell.decode(errors="replace") for cell in _as_text(column).to_pylist()]
    except pyarrow.ArrowException:  # lists and the like, which matter only if they have a role
        return [""] * len(column)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (pyarrow.ArrowException, OSError, KeyError, ValueError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {str(error)[:200]}") from None
