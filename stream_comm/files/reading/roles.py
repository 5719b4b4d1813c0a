"""Deciding the role of each column of an edge list: source, target, weight, time or op.

The first of these that applies decides: the user's `columns`, the names in the header, and the
values in the first rows. With a header, the order of the columns does not matter:

>>> find_roles(["when", "to", "from", "count"], [["x", "bo", "ann", "3"]], ReadOptions())
{'source': 2, 'target': 1, 'weight': 3}

With no header, the source and the target stand side by side. An op and then a time may come
before them. After them, ordinary numbers are the weight, and dates or epoch times are the time:

>>> find_roles(None, [["+", "ann", "bo", "2.5", "1700000000"]], ReadOptions())
{'op': 0, 'source': 1, 'target': 2, 'weight': 3, 'time': 4}

A wrong guess would give a wrong graph and no error. So a table that can be read in two ways, such
as "ann bo 3 4", is refused with the `columns` that we think most likely.

One clue is used throughout: sources and targets are drawn from the same nodes, so their two
columns share many values. `overlap` measures that.
"""

import re
from collections.abc import Collection
from typing import NoReturn

from stream_comm.events.options import COLUMN_ROLES, OPERATIONS, SKIP, FieldMap, ReadOptions
from stream_comm.events.values import shown
from stream_comm.files.reading import names
from stream_comm.files.reading.filters import where_columns
from stream_comm.files.reading.literals import (
    as_number,
    is_clock,
    is_date,
    is_epoch,
    is_ip_address,
    is_value,
)
from stream_comm.files.reading.sample import Row, filled_cells, usual_width
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

# From a role to its column. Beside the roles that a user can give there is "clock", for a time
# of day that has a column of its own next to the date.
Roles = dict[str, int]

_ROLE_OF_KIND = {"number": "weight", "epoch": "time", "date": "time"}
# An *end* is the source or the target. These names decide when no others do.
_END_LETTERS = ("u", "v", "i", "j")
_NEVER_AN_END = re.compile("|id|index|key|type|label|unnamed0")


def find_roles(header: Row | None, rows: list[Row], options: ReadOptions) -> Roles:
    """Return the column of each role. Raise InputError if that is not clear."""
    if options.columns is not None:
        roles = {role: column for column, role in enumerate(options.columns) if role != SKIP}
        width = max(map(len, [header or [], *rows]))
        # Too few columns for the ends shows on each line, but a missing weight would pass as 1.
        if max(roles["source"], roles["target"]) < width <= max(roles.values()):
            raise InputError(
                f"it has {width} columns, which is too few for ", columns_option(roles)
            )
    elif (first := _first_generated_name(header, options.fields)) is not None:
        roles = _roles_from_values([row[first:] for row in rows])
        roles = {role: column + first for role, column in roles.items()}
    elif header is not None:
        roles = _roles_from_header(header, rows, options.fields)
    elif any(options.fields.paths.values()):
        raise InputError(
            "there is no header with the names that ",
            Option("field", of="read"),
            " gives; use ",
            Option("columns", of="read"),
        )
    else:
        roles = _roles_from_values(rows)
    if options.fields.op_option and "op" not in roles and rows:
        raise InputError(
            options.fields.op_option,
            " needs a column; name it with ",
            Option("field", {"op": "NAME"}, of="read"),
            " or ",
            Option("columns", of="read"),
        )
    return roles


def columns_option(roles: Roles) -> Option:
    """Return the `columns` option with which a user would ask for these roles."""
    by_column = {column: role for role, column in roles.items() if role in COLUMN_ROLES}
    in_order = (by_column.get(column, SKIP) for column in range(max(by_column) + 1))
    return Option("columns", ",".join(in_order), of="read")


def _first_generated_name(header: Row | None, fields: FieldMap) -> int | None:
    """Return the first data column under a header like "V1,V2", unless the user named columns."""
    return (
        None if header is None or any(fields.paths.values()) else names.first_generated_name(header)
    )


def fallback_columns(header: Row | None, fields: FieldMap) -> dict[str, list[int]]:
    """For each role that the user gave several columns, all but the first of them.

    They are tried in turn in a row where the first column's cell is empty.
    """
    found = {
        role: [header.index(name) for name in _given_names(role, header, fields)]
        for role in COLUMN_ROLES
        if header and names.field_for_role(role) in fields.fallbacks
    }
    return {role: columns[1:] for role, columns in found.items() if columns[1:]}


def _given_names(role: str, header: Row, fields: FieldMap) -> list[str]:
    """Return the names in the header that the user gave for this role, in the user's order."""
    return names.find_in_header(fields.all_paths(names.field_for_role(role)), header)


def _roles_from_header(header: Row, rows: list[Row], fields: FieldMap) -> Roles:
    """Find the roles by the names that the user gave, or else by the usual names."""

    def values(name: str) -> list[str]:
        return filled_cells(rows, header.index(name))

    roles = {}
    claimed = {path.lower() for field in fields.paths for path in fields.all_paths(field)}
    unclaimed = [name for name in header if name.lower() not in claimed]
    for role in COLUMN_ROLES:
        path = fields.paths.get(names.field_for_role(role))  # "" says that no column has the role
        name = names.name_for_role(role, unclaimed, values, fields) if path is None else None
        if path and not (name := next(iter(_given_names(role, header, fields)), None)):
            raise InputError(f"there is no column {shown(path)} among {shown(header)}")
        if name:
            roles[role] = header.index(name)
    if "time" in roles:
        dates, clocks = (filled_cells(rows[:100], roles["time"] + step) for step in (0, 1))
        if clocks and all(map(is_clock, clocks)) and not any(":" in date for date in dates):
            roles["clock"] = roles["time"] + 1
    return roles | _ends_by_elimination(header, roles, where_columns(header, fields).values())


def _ends_by_elimination(header: Row, roles: Roles, filters: Collection[int]) -> Roles:
    """Give the source and target, where still unknown, to the only columns that could hold them."""
    missing = [role for role in ("source", "target") if role not in roles]
    free = [column for column in range(len(header)) if column not in roles.values()]
    guesses = (
        free,
        [column for column in free if column not in filters],
        [column for column in free if header[column].lower() in _END_LETTERS],
        [at for at in free if not _NEVER_AN_END.fullmatch(names.normalized_name(header[at]))],
    )
    ends = next((guess for guess in guesses if len(guess) == len(missing)), [])
    if len(ends) < len(missing):
        raise InputError(
            f"cannot tell the {' and '.join(missing)} among the columns {shown(header)};"
            " say which with ",
            Option("columns", of="read"),
            ", or with ",
            Option("field", {missing[0]: "NAME"}, of="read"),
        )
    return dict(zip(missing, ends, strict=True))


def _roles_from_values(rows: list[Row]) -> Roles:
    """Find the roles from what the columns hold, in a table with no useful header."""
    width = usual_width(rows)
    # A weight may be left out of most rows.
    three_wide = [row for row in rows if len(row) == 3]
    if width == 2 and three_wide and all(is_value(row[2]) for row in three_wide):
        width = 3
    if width <= 2:
        return {"source": 0, "target": 1}
    columns = [filled_cells(rows, column) for column in range(width)]
    kinds = list(map(_kind_of_values, columns))
    roles: Roles = {"op": 0} if kinds[0] == "op" else {}
    first = len(roles)
    if width - first > 2 and _starts_with_no_node(columns[first:], kinds[first:]):
        ends_after_first = {"source": first + 1, "target": first + 2}
        if kinds[first] not in ("date", "epoch"):
            _refuse_as_ambiguous(rows, width, roles | ends_after_first)
        roles["time"] = first
        if kinds[first] == "epoch" and not _could_be_ends(*columns[first + 1 : first + 3]):
            _refuse_as_ambiguous(rows, width, roles | ends_after_first)
    source = len(roles)  # the first column after the op and the time
    roles |= {"source": source, "target": source + 1}
    for column in range(source + 2, width):
        role = _ROLE_OF_KIND.get(kinds[column])
        if roles.get("time") == column - 1 and all(map(is_clock, columns[column])):
            role = "clock"
        if role is None or role in roles:
            if column == source + 2 and _is_a_verb(*columns[source : source + 3]):
                roles["target"] = column  # as in "Ann knows Bob"
            _refuse_as_ambiguous(rows, width, roles)
        roles[role] = column
    return roles


def _starts_with_no_node(columns: list[list[str]], kinds: list[str]) -> bool:
    """Whether the first column looks like a time or a row's number."""
    if kinds[0] in ("date", "epoch"):
        return kinds[1] != kinds[0] and not {"date", "epoch"} & set(kinds[2:])
    first, second, third = columns[:3]
    is_seldom_a_target = 2 * len({*first} & {*second}) < len({*first})
    return is_seldom_a_target and len({*third}) >= 10 and overlap(second, third) > 0.4


def _could_be_ends(left: list[str], right: list[str]) -> bool:
    """Whether two columns could be source and target: the second is text, or they overlap."""
    return _kind_of_values(right) == "text" or overlap(left, right) > 0.2


def _is_a_verb(before: list[str], cells: list[str], after: list[str]) -> bool:
    """Whether the middle one of three columns is a relation, as in "Ann knows Bob"."""
    return overlap(before, after) > overlap(before, cells)


def overlap(left: list[str], right: list[str]) -> float:
    """Return the Jaccard similarity of the two columns' sets of values."""
    return len({*left} & {*right}) / max(len({*left, *right}), 1)


def _refuse_as_ambiguous(rows: list[Row], width: int, likely: Roles) -> NoReturn:
    example = next(row for row in rows if len(row) == width)
    likely = _flow_log_roles(example) or likely
    raise InputError(
        f"there is no header, and the {width} columns of {shown(example)} can be read in more than"
        " one way; name them, as in ",
        columns_option(likely),
    )


def _flow_log_roles(row: Row) -> Roles | None:
    """Return the roles of a row that has two IP addresses, and perhaps a time."""
    addresses = [column for column, cell in enumerate(row) if is_ip_address(cell)]
    if len(addresses) != 2:
        return None
    dates = [column for column, cell in enumerate(row) if is_date(cell)]
    epochs = [column for column in range(addresses[1], len(row)) if is_epoch(row[column])]
    return dict(zip(("source", "target", "time"), addresses + dates + epochs, strict=False))


def _kind_of_values(cells: list[str]) -> str:
    """Return what most cells are: "op", "date", "text", "epoch", "number" or "mixed".

    "mixed" is for numbers of which about half could be epoch times. A few bad lines do not
    change the answer.
    """
    cells = cells[:500]
    operations = [cell for cell in cells if cell.lower() in OPERATIONS and as_number(cell) is None]
    if 2 * len(operations) > len(cells):
        return "op"
    if 2 * sum(map(is_date, cells)) >= len(cells) > 0:
        return "date"
    numbers = [cell for cell in cells if as_number(cell) is not None]
    if not numbers or 2 * len(numbers) < len(cells):
        return "text"
    epoch_share = sum(map(is_epoch, numbers)) / len(numbers)
    return "epoch" if epoch_share > 0.6 else "number" if epoch_share < 0.4 else "mixed"
