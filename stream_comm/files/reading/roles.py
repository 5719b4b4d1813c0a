"""Which column of an edge list is which: from the user's word, the header, or the values."""

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from stream_comm.events.options import COLUMN_ROLES, OPERATIONS, SKIP, FieldMap, ReadOptions
from stream_comm.events.values import shown
from stream_comm.files.reading import names
from stream_comm.files.reading.dialect import HeaderTests, Row, column_of, usual_width
from stream_comm.files.reading.literals import (
    as_number,
    is_clock,
    is_date,
    is_epoch,
    is_value,
)
from stream_comm.support.errors import InputError

# From a role to its column. Beside the roles that a user can give there is "clock", for a time
# of day that has a column of its own next to the date.
Roles = dict[str, int]

_ROLE_OF_KIND = {"number": "weight", "epoch": "time", "date": "time"}
_END_LETTERS = ("u", "v", "i", "j")
_NEVER_AN_END = re.compile("|id|index|key|type|label|unnamed0")


def find_roles(header: Row | None, rows: list[Row], options: ReadOptions) -> Roles:
    if options.columns is not None:
        roles = {role: column for column, role in enumerate(options.columns) if role != SKIP}
        width = max(map(len, [header or [], *rows]))
        # Too few columns for the ends shows on each line, but a missing weight would pass as 1.
        if max(roles["source"], roles["target"]) < width <= max(roles.values()):
            raise InputError(f"it has {width} columns, which is too few for {as_flag(roles)}")
    elif (first := _numbered_from(header, options.fields)) is not None:
        roles = _from_values([row[first:] for row in rows])
        roles = {role: column + first for role, column in roles.items()}
    elif header is not None:
        roles = _from_header(header, rows, options.fields)
    elif any(options.fields.paths.values()):
        raise InputError("there is no header with the names that --field gives; use --columns")
    else:
        roles = _from_values(rows)
    if options.fields.remove_when and "op" not in roles and rows:
        raise InputError("--remove-when needs a column; name it with --field op=NAME or --columns")
    return roles


def as_flag(roles: Roles) -> str:
    by_column = {column: role for role, column in roles.items() if role in COLUMN_ROLES}
    return "--columns " + ",".join(by_column.get(c, SKIP) for c in range(max(by_column) + 1))


def header_tests(options: ReadOptions) -> HeaderTests:
    def names_columns(row: Row, below: list[Row]) -> bool:
        fields, paths = options.fields, options.fields.paths
        if (first := names.numbered_from(row)) is not None and below:
            ends = (cell for other in below[:100] for cell in other[first : first + 2])
            if first or not any(names.is_numbered(cell, like=row[0]) for cell in ends):
                return True
        source, target = (
            _called(fields.all_paths(role), row) if role in paths else names.named(role, row)
            for role in ("source", "target")
        )
        if source and target:
            return not _is_one_of_a_series(source[0], [other for other in below if other != row])
        has_other_role = any(names.named(role, row) for role in ("weight", "time", "op"))
        return has_other_role and len(row) > 2 and stands_out(row, below)

    def stands_out_where_used(row: Row, below: list[Row]) -> bool:
        roles = options.columns or ("",) * len(row)
        used = [column for column, role in enumerate(roles[: len(row)]) if role != SKIP]
        return stands_out(_picked(row, used), [_picked(other, used) for other in below])

    return HeaderTests(names_columns, stands_out_where_used)


def stands_out(row: Row, below: list[Row]) -> bool:
    """Whether no node goes by these words, and they are above numbers or are words for nodes."""
    if len(row) < 2 or not below or any(map(is_value, row)):
        return False
    if set(filter(None, row)) & {cell for other in below if other != row for cell in other}:
        return False
    columns = [column_of(below[:100], column) for column in range(len(row))]
    valued = sum(bool(cells) and sum(map(is_value, cells)) > 0.9 * len(cells) for cells in columns)
    if valued >= 2 or (valued and any(map(names.is_known, row))):
        return True
    cells_below = [cell for cells in columns for cell in cells]
    if row[:2] == ["u", "v"]:
        return all(len(cell) > 1 for cells in columns[:2] for cell in cells)
    ends, ends_below = (sum(map(names.may_name_an_end, cells)) for cells in (row, cells_below))
    return ends >= 2 and not ends_below


def _is_one_of_a_series(name: str, below: list[Row]) -> bool:
    """A "node1" above "node2" and "node3" is a node like those."""
    if not name.lower().endswith(("1", "a")):
        return False
    sibling = re.compile(re.escape(name[:-1]) + r"(\d+|[A-Za-z])")
    return any(sibling.fullmatch(cell) for row in below for cell in row)


def _picked(row: Row, columns: list[int]) -> Row:
    return [row[column] if column < len(row) else "" for column in columns]


def _called(wanted: Sequence[str], header: Row) -> list[str]:
    """Those of these names that the header has, in any case."""
    lowered = {name.lower(): name for name in reversed(header)}
    return [it if it in header else lowered[it.lower()] for it in wanted if it.lower() in lowered]


def _numbered_from(header: Row | None, fields: FieldMap) -> int | None:
    return None if header is None or any(fields.paths.values()) else names.numbered_from(header)


def fallback_columns(header: Row | None, fields: FieldMap) -> dict[str, list[int]]:
    """For each role that has some, the columns to use where its own cell is empty."""
    found = {
        role: [
            header.index(name) for name in _called(fields.all_paths(names.field_of(role)), header)
        ]
        for role in COLUMN_ROLES
        if header and names.field_of(role) in fields.fallbacks
    }
    return {role: columns[1:] for role, columns in found.items() if columns[1:]}


def other_reading(roles: Roles, rows: list[Row]) -> Roles | None:
    """For three columns with no header, if the first may well be a time or the row's number."""
    if roles != {"source": 0, "target": 1, "weight": 2} or len(rows) < 3:
        return None
    first, second, third = (column_of(rows, column) for column in range(3))
    numbers = [as_number(cell) for cell in first]
    if None in numbers or not all(cell.isdigit() for cell in third):
        return None
    steps = set(np.diff(np.array(numbers, float)).tolist())
    if min(steps, default=-1) < 0 or len({*third}) < 3:
        return None
    is_numbered = steps == {1} and 2 * len({*third}) > len({*second}) > 1
    is_numbered &= _overlap(first, second) < 0.5 and max(map(len, third)) == max(map(len, second))
    if not is_numbered and _overlap(second, third) <= max(_overlap(first, second), 0.2):
        return None
    return {"source": 1, "target": 2} | ({} if steps == {1} else {"time": 0})


def _from_header(header: Row, rows: list[Row], fields: FieldMap) -> Roles:
    def values(name: str) -> list[str]:
        return column_of(rows, header.index(name))

    roles, claimed = {}, {it.lower() for name in fields.paths for it in fields.all_paths(name)}
    unclaimed = [n for n in header if n.lower() not in claimed]
    for role in COLUMN_ROLES:
        path = fields.paths.get(names.field_of(role))
        name = names.chosen_name(role, unclaimed, values, fields) if path is None else None
        if path and not (
            name := next(iter(_called(fields.all_paths(names.field_of(role)), header)), None)
        ):
            raise InputError(f"there is no column {shown(path)} among {shown(header)}")
        if name:
            roles[role] = header.index(name)
    if "time" in roles:
        dates, clocks = (column_of(rows[:100], roles["time"] + step) for step in (0, 1))
        if clocks and all(map(is_clock, clocks)) and not any(":" in date for date in dates):
            roles["clock"] = roles["time"] + 1

    missing = [role for role in ("source", "target") if role not in roles]
    free = [column for column in range(len(header)) if column not in roles.values()]
    guesses = (
        free,
        [column for column in free if header[column].lower() in _END_LETTERS],
        [c for c in free if not _NEVER_AN_END.fullmatch(names.plain_name(header[c]))],
    )
    ends = next((guess for guess in guesses if len(guess) == len(missing)), [])
    if len(ends) < len(missing):
        raise InputError(
            f"cannot tell the {' and '.join(missing)} among the columns {shown(header)};"
            f" say which with --columns, or with --field {missing[0]}=NAME"
        )
    return roles | dict(zip(missing, ends, strict=True))


def _from_values(rows: list[Row]) -> Roles:
    width = usual_width(rows)
    # A weight may be left out of most rows.
    wider = [row for row in rows if len(row) == 3]
    if width == 2 and wider and all(is_value(row[2]) for row in wider):
        width = 3
    if width <= 2:
        return {"source": 0, "target": 1}
    columns = [column_of(rows, column) for column in range(width)]
    kinds = list(map(_kind, columns))
    roles: Roles = {"op": 0} if kinds[0] == "op" else {}
    first = len(roles)
    if width - first > 2 and _starts_with_no_node(columns[first:], kinds[first:]):
        later = {"source": first + 1, "target": first + 2}
        if kinds[first] not in ("date", "epoch"):
            _refuse(rows, width, roles | later)
        roles["time"] = first
        if kinds[first] == "epoch" and not _hold_nodes(*columns[first + 1 : first + 3]):
            _refuse(rows, width, roles | later)
    first = len(roles)
    roles |= {"source": first, "target": first + 1}
    for column in range(first + 2, width):
        role = _ROLE_OF_KIND.get(kinds[column])
        if roles.get("time") == column - 1 and all(map(is_clock, columns[column])):
            role = "clock"
        if role is None or role in roles:
            if column == first + 2 and _is_a_verb(*columns[first : first + 3]):
                roles["target"] = column  # as in "Ann knows Bob"
            _refuse(rows, width, roles)
        roles[role] = column
    return roles


def _starts_with_no_node(columns: list[list[str]], kinds: list[str]) -> bool:
    """Whether the first column looks like a time or a row's number."""
    if kinds[0] in ("date", "epoch"):
        return kinds[1] != kinds[0] and not {"date", "epoch"} & set(kinds[2:])
    first, second, third = columns[:3]
    is_seldom_a_target = 2 * len({*first} & {*second}) < len({*first})
    return is_seldom_a_target and len({*third}) >= 10 and _overlap(second, third) > 0.4


def _hold_nodes(left: list[str], right: list[str]) -> bool:
    return _kind(right) == "text" or _overlap(left, right) > 0.2


def _is_a_verb(before: list[str], cells: list[str], after: list[str]) -> bool:
    return _overlap(before, after) > _overlap(before, cells)


def _overlap(left: list[str], right: list[str]) -> float:
    return len({*left} & {*right}) / max(len({*left, *right}), 1)


def _refuse(rows: list[Row], width: int, likely: Roles) -> NoReturn:
    example = next(row for row in rows if len(row) == width)
    raise InputError(
        f"there is no header, and the {width} columns of {shown(example)} can be read in more than"
        f" one way; name them, as in {as_flag(likely)}"
    )


def _kind(cells: list[str]) -> str:
    """What most of these cells are. A few bad lines must not change it."""
    cells = cells[:500]
    operations = [c for c in cells if c.lower() in OPERATIONS and as_number(c) is None]
    if 2 * len(operations) > len(cells):
        return "op"
    if 2 * sum(map(is_date, cells)) >= len(cells) > 0:
        return "date"
    numbers = [cell for cell in cells if as_number(cell) is not None]
    if not numbers or 2 * len(numbers) < len(cells):
        return "text"
    epochs = sum(map(is_epoch, numbers)) / len(numbers)
    return "epoch" if epochs > 0.6 else "number" if epochs < 0.4 else "mixed"
