"""The rules for the columns of files, applied to what a Python program already holds."""

from dataclasses import replace
from typing import Any

from stream_comm.events.batch import Batch
from stream_comm.events.columns import joined
from stream_comm.events.options import COLUMN_ROLES, FieldMap, ReadOptions
from stream_comm.events.values import likely_unit, shown
from stream_comm.files.reading.dialect import SAMPLE_ROWS
from stream_comm.files.reading.doubts import Doubts
from stream_comm.files.reading.json_events import first_fields
from stream_comm.files.reading.names import field_of, named
from stream_comm.support.errors import InputError, warn_once


def read_table(table: Any, options: ReadOptions, skip_bad: bool = False) -> Batch:
    """The events of an Arrow table. A bad one raises InputError, unless it is to be skipped."""
    from pyarrow import ArrowException, RecordBatch

    from stream_comm.files.reading.arrow import chunk_of, layout_of, rows_at_once

    batches, bad, done, doubts = [], [], 0, Doubts("the table", quiet=False)
    try:
        most_rows = rows_at_once(chunk for column in table.columns for chunk in column.chunks)
        first = table.slice(0, SAMPLE_ROWS).combine_chunks().to_batches()
        sample = first[0] if first else RecordBatch.from_pylist([], table.schema)
        layout = layout_of(sample, _with_own_time(sample, options))[0]._replace(tidies_ids=False)
        if not (options.columns or "weight" in layout.roles | dict(options.fields.paths)):
            _tell_of_unused_numbers(table.schema, layout.columns())
        for rows in filter(len, table.to_batches(most_rows)):
            columns = {at: rows.column(at) for at in sorted(layout.columns())}
            batch, rejections, origin = chunk_of(columns, layout, "row", done, doubts)
            batches.append(batch)
            bad += [f"{origin(event).place}: {cause}" for event, cause in rejections.items()]
            done += len(rows)
            if bad and not skip_bad:
                break
    except (InputError, ArrowException) as error:
        raise InputError(f"the table: {error}") from None
    if bad and not skip_bad:
        raise InputError(bad[0])
    return joined(batches)


def _with_own_time(sample: Any, options: ReadOptions) -> ReadOptions:
    """A number in our own `ts` is seconds wherever it can be, even one like 20240131."""
    from pyarrow import compute

    fields = options.fields
    is_own = sample.schema.names.count("ts") == 1 and fields == FieldMap() and not options.columns
    if is_own and _has_numbers(sample.schema.field("ts")):
        is_seconds = likely_unit(compute.max(sample["ts"]).as_py() or 0) == "s"
        fields = FieldMap(time_format="s") if is_seconds else fields
    return replace(options, fields=fields)


def _has_numbers(field: Any) -> bool:
    from pyarrow.types import is_floating, is_integer

    return is_integer(field.type) or is_floating(field.type)


def _tell_of_unused_numbers(schema: Any, used: set[int]) -> None:
    """The command lists the columns that it ignores. A program hears only of a likely weight."""
    for at, field in enumerate(schema):
        if at not in used and _has_numbers(field):
            warn_once(
                f"Each row weighs 1, and the column {shown(field.name)} is ignored. If it is the "
                f"weight, rename it, or say read(field={{'weight': {shown(field.name)}}})."
            )
            return


def fields_of(records: list[Any], fields: FieldMap) -> FieldMap:
    """Where these dicts keep each field."""
    return first_fields("the events", records[:SAMPLE_ROWS], fields)


def field_named(name: str) -> str | None:
    """The field that a column of this name holds."""
    return next((field_of(role) for role in COLUMN_ROLES if named(role, [name])), None)
