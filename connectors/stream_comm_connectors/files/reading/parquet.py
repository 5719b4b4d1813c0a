"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow
import pyarrow.parquet

from stream_comm.ports import InputError
from stream_comm.ports.parsing import ReadOptions
from stream_comm_connectors.files.reading.arrow import CHUNK_ROWS, chunk_of, layout_of
from stream_comm_connectors.files.reading.chunk import Chunk, Reading
from stream_comm_connectors.files.reading.dialect import SAMPLE_ROWS
from stream_comm_connectors.files.reading.edges import Layout
from stream_comm_connectors.files.reading.stream import (
    FREE_UNPACKED_BYTES,
    MAX_UNPACKED_RATIO,
    InputFile,
)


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
        no_rows = pyarrow.RecordBatch.from_pylist([], parquet.schema_arrow)
        first = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False), no_rows)
        layout, how = layout_of(first, options)
    return Reading(f"Parquet; {how}", _chunks(file, parquet, layout))


def _chunks(file: InputFile, parquet: Any, layout: Layout) -> Iterator[Chunk]:
    names = {column: parquet.schema_arrow.names[column] for column in sorted(layout.columns())}
    done = 0
    with _naming(file.name), parquet:
        for rows in parquet.iter_batches(CHUNK_ROWS, columns=[*names.values()], use_threads=False):
            columns = {at: rows[name] for at, name in names.items()}
            yield chunk_of(columns, layout, f"{file.name}, row", done + 1, file.doubts)
            done += len(rows)
            file.done = (file.size or 0) * done // max(parquet.metadata.num_rows, done, 1)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (pyarrow.ArrowException, OSError, KeyError, ValueError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {str(error)[:200]}") from None
