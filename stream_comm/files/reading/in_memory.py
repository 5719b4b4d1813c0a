"""Reading a Python program's tables and dicts by the same rules as files.

`Engine.update` imports this, so it imports nothing that opens files or splits text.
"""

from dataclasses import replace
from typing import Any

from stream_comm.events.batch import Batch
from stream_comm.events.causes import CauseCounts
from stream_comm.events.columns import join_batches
from stream_comm.events.options import COLUMN_ROLES, FieldMap, ReadOptions
from stream_comm.events.values import likely_unit, shown
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.files.reading.names import field_for_role, names_matching
from stream_comm.files.reading.sample import SAMPLE_ROWS
from stream_comm.files.reading.unlikely import warn_of_unlikely_values
from stream_comm.support.errors import InputError, warn_once
from stream_comm.support.wording import Message, Option


def read_table(table: Any, options: ReadOptions, skip_bad: bool = False) -> Batch:
    """Return the events of an Arrow table. A bad row raises InputError, unless `skip_bad`."""
    from pyarrow import ArrowException, RecordBatch

    from stream_comm.files.reading.arrow import chunk_from_arrow, layout_from_arrow, rows_at_once

    batches, bad_row, done, warnings = [], None, 0, FileWarnings("the table", quiet=False)
    counts = CauseCounts()
    try:
        max_rows = rows_at_once(chunk for column in table.columns for chunk in column.chunks)
        first = table.slice(0, SAMPLE_ROWS).combine_chunks().to_batches()
        sample = first[0] if first else RecordBatch.from_pylist([], table.schema)
        layout = layout_from_arrow(sample, _with_ts_in_seconds(sample, options))[0]._replace(
            tidies_ids=False
        )
        if not (options.columns or "weight" in layout.roles | dict(options.fields.paths)):
            _warn_of_unused_numbers(table.schema, layout.columns())
        for rows in filter(len, table.to_batches(max_rows)):
            columns = {at: rows.column(at) for at in sorted(layout.columns())}
            chunk = chunk_from_arrow(columns, layout, "row", done, warnings)
            warn_of_unlikely_values(chunk, options.fields, warnings)
            batch, rejections, origin = chunk
            batches.append(batch)
            counts.add([batch], rejections.values())
            done += len(rows)
            if rejections and not skip_bad:
                event, cause = next(iter(rejections.items()))
                bad_row = InputError(f"{origin(event).place}: ", cause)
                break
    except InputError as error:
        raise InputError("the table: ", error.message) from None
    except ArrowException as error:
        raise InputError(f"the table: {error}") from None
    if bad_row:
        raise bad_row
    counts.warn_if_most_were_rejected()
    return join_batches(batches)


def _with_ts_in_seconds(sample: Any, options: ReadOptions) -> ReadOptions:
    """Return options that read a numeric column "ts" as seconds, if its values can be seconds.

    That is our own name, so even a number like 20240131 is then no date.
    """
    from pyarrow import compute

    fields = options.fields
    is_mapped = options.columns or replace(fields, where={}, op_weights={}) != FieldMap()
    has_standard_ts = sample.schema.names.count("ts") == 1 and not is_mapped
    if has_standard_ts and _has_numbers(sample.schema.field("ts")):
        is_seconds = likely_unit(compute.max(sample["ts"]).as_py() or 0) == "s"
        fields = replace(fields, time_format="s") if is_seconds else fields
    return replace(options, fields=fields)


def _has_numbers(field: Any) -> bool:
    from pyarrow.types import is_floating, is_integer

    return is_integer(field.type) or is_floating(field.type)


def _warn_of_unused_numbers(schema: Any, used: set[int]) -> None:
    """Warn of the first ignored column of numbers, which may be the weight.

    The command lists all columns that it ignores, but a program gets only this warning.
    """
    for at, field in enumerate(schema):
        if at not in used and _has_numbers(field):
            text = f"Each row weighs 1, and the column {shown(field.name)} is ignored."
            option = Option("field", {"weight": field.name}, of="read")
            warn_once(Message(text, " If it is the weight, rename it, or say ", option, "."))
            return


def fields_of(records: list[Any], fields: FieldMap) -> FieldMap:
    """Detect which key of these dicts holds each field of an event."""
    from stream_comm.files.reading.record_fields import detect_fields, with_standard_weight

    first = records[:SAMPLE_ROWS]
    return detect_fields("the events", first, with_standard_weight(first, fields))


def field_named(name: str) -> str | None:
    """Return the event field that a column of this name holds, or None."""
    roles = (role for role in COLUMN_ROLES if names_matching(role, [name]))
    return next(map(field_for_role, roles), None)
