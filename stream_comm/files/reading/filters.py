"""The option `where` in a table, and its refusal by the formats whose edges have no fields."""

from stream_comm.events.options import FieldMap
from stream_comm.events.values import shown
from stream_comm.files.reading.names import find_in_header
from stream_comm.files.reading.sample import Row
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

_WHERE = Option("where", of="read")


def where_columns(header: Row | None, fields: FieldMap) -> dict[str, int]:
    """Return the column of each path in `fields.where`."""
    columns = {}
    for path, _, _ in fields.conditions:
        if header is None:
            raise InputError("there is no header with the names that ", _WHERE, " gives")
        if not (found := find_in_header([path], header)):
            raise InputError(f"there is no column {shown(path)} among {shown(header)}")
        columns[path] = header.index(found[0])
    return columns


def wanted_rows(header: Row | None, rows: list[Row], fields: FieldMap) -> list[Row]:
    """Return the first rows that `fields.where` lets through, or all if it lets none through.

    Rows of other kinds may use the columns in other ways, which would mislead the detection.
    """
    wanted, columns = rows, where_columns(header, fields)
    for condition in fields.conditions:
        at = columns[condition.path]
        wanted = [row for row in wanted if condition.admits("".join(row[at : at + 1]))]
    return wanted or rows


def refuse_filters(name: str, form: str, fields: FieldMap) -> None:
    """Raise InputError if an option picks events by a field, which this form of file lacks."""
    if fields.where or fields.op_weights:
        option = _WHERE if fields.where else Option("op_weight", of="read")
        raise InputError(f"{name} is {form}, which has no fields for ", option)
