"""Warning that a table's first rows can be read in another way than the one that was chosen.

Each warning names the option that gives the other reading, and most name one that keeps this one.
"""

from collections import Counter

import numpy as np

from stream_comm.events.options import ReadOptions
from stream_comm.events.values import calendar_pattern, shown
from stream_comm.files.reading.checks import warn_of_signs
from stream_comm.files.reading.dialect import SniffedTable
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.files.reading.literals import as_number, is_value
from stream_comm.files.reading.names import first_generated_name, names_matching
from stream_comm.files.reading.roles import Roles, columns_option, overlap
from stream_comm.files.reading.sample import Row, filled_cells
from stream_comm.support.wording import Message, Option

_FEW_EDGES = 10  # among so few, a lone pair is nothing special
_SAY_HEADER = Message(
    "say ", Option("header", True, of="read"), " (or else ", Option("header", False, of="read"), ")"
)


def warn_of_other_readings(
    table: SniffedTable, roles: Roles, options: ReadOptions, warnings: FileWarnings
) -> None:
    if table.header is None and options.header is None:
        _warn_of_unknown_header(table, roles, warnings)
    if options.columns:
        _warn_of_further_targets(table.rows, len(options.columns), roles, warnings)
        return
    if table.header is None:
        _warn_of_other_roles(table.rows, roles, warnings)
    if "op" in roles and "op" not in options.fields.paths:
        _warn_of_signs(table, roles, warnings)


def warn_of_line_of_counts(rows: list[Row], warnings: FileWarnings, events: int) -> None:
    """Warn if the first of all these `events` seems to give the numbers of nodes and of edges."""
    first, *below = rows or [[]]
    if len(below) < 3 or not all(cell.isdecimal() and len(cell) < 19 for cell in first):
        return
    nodes, edges = len({*filled_cells(below, 0), *filled_cells(below, 1)}), events - 1
    counts = [*map(int, first)]
    for at, count in enumerate(counts):
        others = counts[:at] + counts[at + 1 :]
        if edges in (count, 2 * count) and max(others, default=0) >= nodes:
            text = "the first line is read as an edge; if it counts the nodes and edges, "
            warnings.warn("header", text, _SAY_HEADER)


def _warn_of_other_roles(rows: list[Row], roles: Roles, warnings: FileWarnings) -> None:
    """Warn if, with no header, the source may be a time or a row's number, or the weight a date."""
    or_else = Message(" (or else ", columns_option(roles), ")")
    if other := _roles_after_first_column(roles, rows):
        what = "a time" if "time" in other else "the row's number"
        text = f"the first column is read as the source; if it is {what}, say "
        warnings.warn("columns", text, columns_option(other), or_else)
    cells = filled_cells(rows, roles["weight"]) if "weight" in roles else []
    weights = {as_number(cell) or 0 for cell in set(cells)}
    if len(weights) > 1 and "time" not in roles and (pattern := calendar_pattern(weights)):
        other = {"time" if role == "weight" else role: column for role, column in roles.items()}
        text = f"numbers such as {cells[0]} are read as weights; if they are dates, say "
        time_format = Option("time_format", pattern, of="read")
        warnings.warn("dates", text, columns_option(other), " ", time_format, or_else)


def _roles_after_first_column(roles: Roles, rows: list[Row]) -> Roles | None:
    """Return other likely roles for three numbers that were read as source, target and weight.

    If the first column never falls, and the other two look like nodes, then the first may be a
    time or the row's number. Return None if there is no such sign.
    """
    if roles != {"source": 0, "target": 1, "weight": 2} or len(rows) < 3:
        return None
    first, second, third = (filled_cells(rows, column) for column in range(3))
    numbers = [as_number(cell) for cell in first]
    if None in numbers or not all(cell.isdigit() for cell in third):
        return None
    steps = set(np.diff(np.array(numbers, float)).tolist())
    if min(steps, default=-1) < 0 or len({*third}) < 3:
        return None
    counts_rows = steps == {1} and overlap(first, second) < 0.5
    third_is_as_varied = 2 * len({*third}) > len({*second}) > 1
    third_is_as_long = max(map(len, third)) == max(map(len, second), default=0)
    last_two_share_nodes = overlap(second, third) > max(overlap(first, second), 0.2)
    if not (last_two_share_nodes or (counts_rows and third_is_as_varied and third_is_as_long)):
        return None
    return {"source": 1, "target": 2} | ({} if steps == {1} else {"time": 0})


def _warn_of_unknown_header(table: SniffedTable, roles: Roles, warnings: FileWarnings) -> None:
    """Warn of a first row whose two nodes never come again, if that is unlike the other rows.

    It is so where it is a data frame's "0,1", or has words and is the only row of its kind.
    """
    columns = roles["source"], roles["target"]
    edges = [[row[at] for at in columns] for row in table.rows if len(row) > max(columns)]
    degree = Counter(end for edge in edges for end in edge)
    is_lone = [degree[source] == degree[target] == 1 for source, target in edges]
    if len(edges) < 4 or not is_lone[0]:
        return
    is_generated = table.delimiter != " " and first_generated_name(table.rows[0]) is not None
    has_words = not any(map(is_value, table.rows[0]))
    if is_generated or (has_words and len(edges) > _FEW_EDGES and sum(is_lone) == 1):
        text = "the first line is read as an edge; if it is a header, "
        warnings.warn("header", text, _SAY_HEADER)


def _warn_of_further_targets(
    rows: list[Row], width: int, roles: Roles, warnings: FileWarnings
) -> None:
    """Warn if rows go on after their target for different lengths, with cells that are nodes."""
    extras = [cell for row in rows for cell in row[width:]]
    if roles["target"] == width - 1 and len({len(row) for row in rows if len(row) > 1}) > 2:
        nodes = {*filled_cells(rows, roles["source"]), *filled_cells(rows, roles["target"])}
        if 2 * sum(cell in nodes for cell in extras) > len(extras):
            text = f"cells after the target, such as {shown(extras[0])}, are nodes but are ignored"
            warnings.warn("extras", text, "; write one edge a line")


def _warn_of_signs(table: SniffedTable, roles: Roles, warnings: FileWarnings) -> None:
    """Check a column that was taken for the op by its values, and not by the name "op"."""
    if table.header is None:
        ignore = columns_option({role: at for role, at in roles.items() if role != "op"})
    elif names_matching("op", [table.header[roles["op"]]]):
        return
    else:
        ignore = Option("field", {"op": ""}, of="read")
    columns = [roles[role] for role in ("op", "source", "target")]
    rows = ([row[at] for at in columns] for row in table.rows if len(row) > max(columns))
    warn_of_signs(rows, ignore, warnings)
