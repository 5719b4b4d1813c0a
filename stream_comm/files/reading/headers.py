"""Telling whether a row of a table is its header, or is already an edge."""

import re
from collections.abc import Callable
from typing import NamedTuple

from stream_comm.events.options import SKIP, ReadOptions
from stream_comm.files.reading import names
from stream_comm.files.reading.literals import is_value
from stream_comm.files.reading.sample import Row, filled_cells


class HeaderTests(NamedTuple):
    """Two tests of whether a row is the header. Each takes the row and the rows below it."""

    names_columns: Callable[[Row, list[Row]], bool]  # whether its words are names of columns
    stands_out: Callable[[Row, list[Row]], bool]  # whether it is unlike the rows below it


NO_HEADER = HeaderTests(lambda row, below: False, lambda row, below: False)


def edge_header_tests(options: ReadOptions) -> HeaderTests:
    """Return the tests for the header of an edge list."""

    def names_columns(row: Row, below: list[Row]) -> bool:
        fields, paths = options.fields, options.fields.paths
        # "V1,V2" is a header, unless the nodes below are called "V3" and the like.
        if (column := names.first_generated_name(row)) is not None and below:
            nodes = (cell for other in below[:100] for cell in other[column : column + 2])
            follows_index = column > 0  # as in a data frame's export, which is proof enough
            if follows_index or not any(names.has_same_stem(cell, like=row[0]) for cell in nodes):
                return True
        source, target = (
            names.find_in_header(fields.all_paths(role), row)
            if role in paths
            else names.names_matching(role, row)
            for role in ("source", "target")
        )
        if source and target:
            return not _is_one_of_a_series(source[0], [other for other in below if other != row])
        has_other_role = any(names.names_matching(role, row) for role in ("weight", "time", "op"))
        return has_other_role and len(row) > 2 and stands_out(row, below)

    def stands_out_where_used(row: Row, below: list[Row]) -> bool:
        """Apply `stands_out` to the columns that the user does not skip."""
        roles = options.columns or ("",) * len(row)
        used = [column for column, role in enumerate(roles[: len(row)]) if role != SKIP]
        return stands_out(_cells_at(row, used), [_cells_at(other, used) for other in below])

    return HeaderTests(names_columns, stands_out_where_used)


def stands_out(row: Row, below: list[Row]) -> bool:
    """Whether the row looks like a header, although it may lack the names that we know.

    Its cells must be words that do not occur below. One of these must hold too:

    - Two columns have numbers or dates below, or one has and a cell names a role.
    - It begins "u,v", and the nodes below have longer names.
    - Two cells are general words for nodes, such as "user" and "friend", and no cell below is.
    """
    if len(row) < 2 or not below or any(map(is_value, row)):
        return False
    # A word that comes again below is a node's id.
    if set(filter(None, row)) & {cell for other in below if other != row for cell in other}:
        return False
    columns = [filled_cells(below[:100], column) for column in range(len(row))]
    value_columns = sum(
        bool(cells) and sum(map(is_value, cells)) > 0.9 * len(cells) for cells in columns
    )
    if value_columns >= 2 or (value_columns and any(map(names.names_a_role, row))):
        return True
    cells_below = [cell for cells in columns for cell in cells]
    if row[:2] == ["u", "v"]:
        return all(len(cell) > 1 for cells in columns[:2] for cell in cells)
    ends, ends_below = (sum(map(names.may_name_an_end, cells)) for cells in (row, cells_below))
    return ends >= 2 and not ends_below


def _is_one_of_a_series(name: str, below: list[Row]) -> bool:
    """Whether a name like "node1" has "node2" or "node3" below it, and so is a node's id."""
    if not name.lower().endswith(("1", "a")):
        return False
    sibling = re.compile(re.escape(name[:-1]) + r"(\d+|[A-Za-z])")
    return any(sibling.fullmatch(cell) for row in below for cell in row)


def _cells_at(row: Row, columns: list[int]) -> Row:
    return [row[column] if column < len(row) else "" for column in columns]
