"""Which column of an edge list is which: from the user's word, the header, or the values."""

import re
from collections.abc import Iterable
from typing import NoReturn

from stream_comm.errors import InputError
from stream_comm.events.options import SKIP, FieldMap, ReadOptions
from stream_comm.events.values import shown
from stream_comm_connectors.files.dialect import HeaderTests, Row, usual_width
from stream_comm_connectors.files.spelling import as_number, is_date, is_epoch

Roles = dict[str, int]  # from a role to its column

OPERATIONS = dict.fromkeys(["+", "add", "added", "insert", "create", "1", "+1"], "add")
OPERATIONS |= dict.fromkeys(["-", "remove", "removed", "delete", "deleted", "del", "-1"], "remove")

_THING = "(?:node|vertex|user|person|author|actor|protein|gene|character|item|word|name|account|id)"
_DETAIL = f"(?:{_THING}|ip|addr|address|email|page|url|label|station|airport|city){{0,2}}"
# For each role, the patterns of its names in lower case without spaces or marks, surest first.
_NAMES = {
    "source": ["source", f"(source|src|from|sender|origin|caller|follower){_DETAIL}",
               f"{_THING}{{1,2}}(1|a|from|source)(id)?|start(id|node)"],
    "target": ["target",
               f"(target|tgt|dst|dest|destination|to|receiver|recipient|callee|followee){_DETAIL}",
               f"{_THING}{{1,2}}(2|b|to|target)(id)?|end(id|node)"],
    "weight": ["(edge)?weights?", "weight(kg|g)|w|wt|value|count|strength|freq|frequency"],
    "time": ["ts|timestamp",
             "(unix|epoch|event)?(t|time|ts|timestamp|date|datetime|epoch)(s|ms|utc)?",
             "created(at|utc)?"],
    "op": ["op|operation"],
}  # fmt: skip
_ROLE_OF_KIND = {"number": "weight", "epoch": "time", "date": "time"}
_END_LETTERS = ("u", "v", "i", "j")
_NEVER_AN_END = re.compile("|id|index|key|type|label|unnamed0")
_MAYBE_OP = re.compile("action|event|type|eventtype|change|kind")
_REMOVAL = re.compile("-|remove|delete|unfollow|unfriend|unlink", re.IGNORECASE)


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def named(role: str, names: Iterable[str]) -> list[str]:
    """The names that most surely stand for this role."""
    for pattern in _NAMES[role]:
        if found := [name for name in names if re.fullmatch(pattern, plain_name(name))]:
            return found
    return []


def field_of(role: str) -> str:
    return "ts" if role == "time" else role


def header_tests(options: ReadOptions) -> HeaderTests:
    def names_columns(row: Row, below: list[Row]) -> bool:
        ends = [_candidates(role, row, options.fields) for role in ("source", "target")]
        if all(ends):
            # "node1" above "node2" and "node3" is a node like those.
            if not ends[0][0].lower().endswith(("1", "a")):
                return True
            sibling = re.compile(re.escape(ends[0][0][:-1]) + r"(\d+|[A-Za-z])")
            cells = [cell for other in below if other != row for cell in other]
            return not any(map(sibling.fullmatch, cells))
        others = [role for role in ("weight", "time", "op") if named(role, row)]
        return bool(others) and len(row) > 2 and stands_out(row, below)

    def stands_out_where_used(row: Row, below: list[Row]) -> bool:
        roles = options.columns
        if roles is None:
            return stands_out(row, below)
        used = [column for column, role in enumerate(roles) if role != SKIP and column < len(row)]
        return stands_out([row[c] for c in used], [_picked(other, used) for other in below])

    return HeaderTests(names_columns, stands_out_where_used)


def stands_out(row: Row, below: list[Row]) -> bool:
    """Whether these are words above numbers or dates, and no node goes by them."""
    if len(row) < 2 or any(as_number(cell) is not None or is_date(cell) for cell in row):
        return False
    if set(filter(None, row)) & {cell for other in below for cell in other}:
        return False
    columns = [column_of(below, column) for column in range(len(row))]
    valued = [bool(cells) and all(map(_is_value, cells[:100])) for cells in columns]
    has_known_name = any(named(role, row) for role in _NAMES)
    return sum(valued) >= 2 or (any(valued) and has_known_name)


def _is_value(cell: str) -> bool:
    return as_number(cell) is not None or is_date(cell)


def _picked(row: Row, columns: list[int]) -> Row:
    return [row[column] if column < len(row) else "" for column in columns]


def column_of(rows: list[Row], column: int) -> list[str]:
    return [row[column] for row in rows if column < len(row) and row[column]]


def find_roles(header: Row | None, rows: list[Row], options: ReadOptions) -> Roles:
    if options.columns is not None:
        return {role: column for column, role in enumerate(options.columns) if role != SKIP}
    if header is not None:
        return _from_header(header, rows, options.fields)
    if options.fields.paths:
        raise InputError("there is no header with the names that --field gives; use --columns")
    return _from_values(rows)


def as_flag(roles: Roles) -> str:
    by_column = {column: role for role, column in roles.items()}
    return "--columns " + ",".join(by_column.get(c, SKIP) for c in range(max(by_column) + 1))


def _candidates(role: str, header: Row, fields: FieldMap) -> list[str]:
    path = fields.paths.get(field_of(role))
    if path is None:
        return named(role, [name for name in header if name not in fields.paths.values()])
    alike = [name for name in header if path and name.lower() == path.lower()]
    return [path] if path in alike else alike


def _from_header(header: Row, rows: list[Row], fields: FieldMap) -> Roles:
    roles = {}
    for role in _NAMES:
        found = _candidates(role, header, fields)
        if len(found) > 1:
            raise InputError(
                f"both {shown(found[0])} and {shown(found[1])} could be the {role};"
                f" say which with --columns or --field {field_of(role)}=NAME"
            )
        if found:
            roles[role] = header.index(found[0])
        elif path := fields.paths.get(field_of(role)):
            raise InputError(f"there is no column {shown(path)} among {shown(header)}")

    free = [column for column in range(len(header)) if column not in roles.values()]
    if "op" not in roles and "op" not in fields.paths:
        for column in free:
            if holds_operations(header[column], column_of(rows, column), fields):
                roles["op"] = column
                free.remove(column)
                break
    missing = [role for role in ("source", "target") if role not in roles]
    letters = [column for column in free if header[column].lower() in _END_LETTERS]
    ends = letters or [c for c in free if not _NEVER_AN_END.fullmatch(plain_name(header[c]))]
    ends = free if len(free) == len(missing) else ends
    if missing and len(ends) != len(missing):
        raise InputError(
            f"cannot tell the {' and '.join(missing)} among the columns {shown(header)};"
            " say which with --columns, as in --columns _,source,target"
        )
    if fields.remove_when and "op" not in roles:
        raise InputError("--remove-when needs a column; name it with --field op=NAME")
    return roles | dict(zip(missing, ends, strict=False))


def holds_operations(name: str, values: Iterable[str], fields: FieldMap) -> bool:
    """Whether a column not called op tells of removals, which must not be read as additions."""
    removals = set(map(str.lower, fields.remove_when))
    return bool(_MAYBE_OP.fullmatch(plain_name(name))) and any(
        value.lower() in removals or _REMOVAL.match(value) for value in set(values)
    )


def _from_values(rows: list[Row]) -> Roles:
    width = usual_width(rows)
    if width == 0:
        return {"source": 0, "target": 1}
    # A weight may be left out of most rows.
    wider = [row for row in rows if len(row) == 3]
    if width == 2 and wider and all(_is_value(row[2]) for row in wider):
        width = 3
    kinds = [_kind(column_of(rows, column)) for column in range(width)]
    roles: Roles = {}
    if width > 2 and kinds[0] == "op":
        roles["op"] = 0
    first = len(roles)
    if width - first > 2 and _leads_with_time(kinds[first:]):
        roles["time"] = first
    first = len(roles)
    roles |= {"source": first, "target": first + 1}
    is_plain = not (width - first > 2 and kinds[first] == "epoch" and kinds[first + 1] != "epoch")
    is_plain |= "epoch" in kinds[first + 2 :] or "date" in kinds[first + 2 :]
    if not is_plain:
        _refuse(rows, width, {"time": first, "source": first + 1, "target": first + 2})
    for column in range(first + 2, width):
        role = _ROLE_OF_KIND.get(kinds[column])
        if role is None or role in roles:
            _refuse(rows, width, {k: c for k, c in roles.items() if k != "weight" or role != k})
        roles[role] = column
    return roles


def _leads_with_time(kinds: list[str]) -> bool:
    if kinds[0] == "date":
        return kinds[1] != "date"
    return kinds[0] == "epoch" and kinds[1:3] == ["text", "text"]


def _refuse(rows: list[Row], width: int, likely: Roles) -> NoReturn:
    example = next(row for row in rows if len(row) == width)
    raise InputError(
        f"there is no header, and the {width} columns of {shown(example)} can be read in more than"
        f" one way; name them, as in {as_flag(likely)}"
    )


def _kind(cells: list[str]) -> str:
    """What most of these cells are. A few bad lines must not change it."""
    cells = cells[:500]
    if 2 * sum(cell in ("+", "-") or _is_op_word(cell) for cell in cells) > len(cells):
        return "op"
    if 2 * sum(map(is_date, cells)) >= len(cells) > 0:
        return "date"
    numbers = [cell for cell in cells if as_number(cell) is not None]
    if not numbers or 2 * len(numbers) < len(cells):
        return "text"
    epochs = sum(map(is_epoch, numbers)) / len(numbers)
    return "epoch" if epochs > 0.6 else "number" if epochs < 0.4 else "mixed"


def _is_op_word(cell: str) -> bool:
    return cell.isalpha() and cell.lower() in OPERATIONS
