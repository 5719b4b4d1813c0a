"""Reading files that say which node is in which community: seeds, and covers such as a truth."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stream_comm.events.records import seed_labels
from stream_comm.events.values import node_id, node_ids, shown
from stream_comm.files.reading import cells
from stream_comm.files.reading.dialect import SniffedTable, sniff
from stream_comm.files.reading.headers import HeaderTests, stands_out
from stream_comm.files.reading.literals import as_number, cell_as_id
from stream_comm.files.reading.names import normalized_name
from stream_comm.files.reading.sample import Row, filled_cells, usual_width
from stream_comm.files.reading.stream import InputFile
from stream_comm.files.reading.text import Text, open_text
from stream_comm.support.errors import InputError

_GROUP = "(community|cluster|class|group|module|partition|department|category|team|club|truth)"
_NODE_NAMES = ("node", "(node|vertex|user|member|seed)(id|name)?|id", "name|person")
_COMMUNITY_NAMES = ("community", f"(modularity)?{_GROUP}(id|name|label)?|communities", "labels?")
_NUMBER_LIST = re.compile(r"\d+( \d+)*")
_LEVELS_HEADER = ["node", "level", "community"]
_MEMBERSHIPS_HEADER = ["node", "community", "strength", "label"]


class _MembershipColumns(NamedTuple):
    """The index of each column in a table of memberships, and how many columns it has."""

    node: int
    label: int
    affinity: int | None
    width: int
    level: int | None = None


def read_seeds(path: Path | str, encoding: str | None = None) -> dict[str, dict[str, float]]:
    """Return each node's affinity to each of its labels, from a table with a row per membership."""
    seeds: dict[str, dict[str, float]] = defaultdict(dict)
    with InputFile(path) as file:
        text = open_text(file, encoding, unless_utf8=True)
        for node, label, affinity, level in _memberships(
            text, _sniff_memberships(text), is_seeds=True
        ):
            if level == 0:
                seeds[node][label] = affinity
    for node, affinities in seeds.items():
        try:
            seed_labels([label for label, affinity in affinities.items() if affinity])
        except InputError as error:
            raise InputError(f"{text.name}, node {shown(node)}: ", error.message) from None
    return dict(seeds)


def read_cover(path: Path | str, encoding: str | None = None) -> dict[str, list[str]]:
    """Return each community's members. The file has a line per community or per membership."""
    return read_levels(path, encoding)[0]


def read_levels(path: Path | str, encoding: str | None = None) -> dict[int, dict[str, list[str]]]:
    """Return each community's members at each level. Only a levels.csv has more than level 0."""
    levels: dict[int, dict[str, dict[str, None]]] = {0: {}}
    with InputFile(path) as file:
        text = open_text(file, encoding, unless_utf8=True)
        table = None if ".cmty" in Path(text.name).name.lower() else _sniff_memberships(text)
        if table is None or not _lists_memberships(table, text):
            return {0: _communities_by_line(text, table.delimiter if table else "")}
        for node, community, affinity, level in _memberships(text, table, is_seeds=False):
            if affinity:
                levels.setdefault(level, {}).setdefault(community, {})[node] = None
    return {
        level: {community: list(nodes) for community, nodes in members.items()}
        for level, members in sorted(levels.items())
    }


def _sniff_memberships(text: Text) -> SniffedTable:
    tests = HeaderTests(lambda row, _: None not in _named_columns(row, False), _is_unusual_header)
    return sniff(text.sample, None, None, tests)


def _is_unusual_header(row: Row, below: list[Row]) -> bool:
    """Whether a row of two cells is a header, although we do not know both of its names."""
    if len(row) != 2:
        return False
    has_known_name = _named_columns(row, False) != (None, None)
    is_new = not any(row[0] == other[0] or row[1:] == other[1:] for other in below)
    ids_are_numbers = bool(below) and all(other[0].isdigit() for other in below)
    is_word_above_numbers = ids_are_numbers and not row[0].isdigit()
    return is_new and (has_known_name or is_word_above_numbers or stands_out(row, below))


def _named_columns(header: Row, is_seeds: bool) -> tuple[int | None, int | None]:
    """Return the columns whose names say node and community, each None if there is none."""

    def find(patterns: tuple[str, ...]) -> int | None:
        names = list(enumerate(map(normalized_name, header)))
        found = (at for pattern in patterns for at, name in names if re.fullmatch(pattern, name))
        return next(found, None)

    # In Gephi's tables a label is the node's own name, but a seed's label is its community.
    return find(_NODE_NAMES), find(("label",) * is_seeds + _COMMUNITY_NAMES)


def _lists_memberships(table: SniffedTable, text: Text) -> bool:
    """Whether each row is one membership. Otherwise each line lists a whole community."""
    if table.header or not table.rows:
        return bool(table.header)
    if sum(len(row) == 2 for row in table.rows) < 0.9 * len(table.rows):
        return False
    labels = [row[-1] for row in table.rows]
    return len(set(labels)) < len(labels) or text.suffix in (".csv", ".tsv")


def _find_columns(table: SniffedTable, name: str, is_seeds: bool) -> _MembershipColumns:
    """Find the columns by the header, or else by position. `name` is the file's, for errors."""
    header = table.header or []
    if [name.lower() for name in header] == _LEVELS_HEADER:
        return _MembershipColumns(0, 2, None, 3, level=1)
    node, label = _named_columns(header, is_seeds)
    if node is not None and label is not None:
        names = list(map(normalized_name, header))
        affinity = names.index("affinity") if "affinity" in names else None
        return _MembershipColumns(node, label, affinity, len(header))
    thirds = filled_cells(table.rows, 2)
    if not header and thirds and all(0 <= _number_or_nan(cell) <= 1 for cell in thirds):
        return _MembershipColumns(0, 1, 2, 3)
    if (len(header) or usual_width(table.rows)) > 2:
        raise InputError(
            f"{name}: cannot tell the node and the label in {shown(header or table.rows[0])};"
            " give the file a header that names those two columns node and label"
        )
    return (
        _MembershipColumns(1, 0, None, 2)
        if node == 1 or label == 0
        else _MembershipColumns(0, 1, None, 2)
    )


def _memberships(
    text: Text, table: SniffedTable, is_seeds: bool
) -> Iterator[tuple[str, str, float, int]]:
    """Yield (node, community, affinity, level) for each membership in the table."""
    columns = _find_columns(table, text.name, is_seeds)
    is_our_output = [name.lower() for name in table.header or []] in (
        _MEMBERSHIPS_HEADER,
        _LEVELS_HEADER,
    )
    # We put a quote before whatever a spreadsheet would take for a formula.
    as_id = (lambda cell: cell.removeprefix("'")) if is_our_output else cell_as_id
    # The LFR benchmark lists all of a node's communities in one cell.
    has_lists = not table.header and all(map(_NUMBER_LIST.fullmatch, filled_cells(table.rows, 1)))
    for rows in cells.split_blocks(text.blocks, table.syntax):
        for state, line, row in zip(
            rows.state.tolist(), rows.line.tolist(), cells.all_cells(rows), strict=True
        ):
            if state < cells.DATA or line <= table.skip_lines or row == table.header:
                continue
            try:
                if state in cells.FAULTS:
                    raise InputError(cells.FAULTS[state])
                if len(row) > columns.width:
                    raise InputError(f"more than {columns.width} columns; write a row a membership")
                row += [""] * (columns.width - len(row))
                node, labels = node_id(as_id(row[columns.node]), "node"), as_id(row[columns.label])
                affinity = 1.0 if columns.affinity is None else _affinity(row[columns.affinity])
                level = 0 if columns.level is None else _level(row[columns.level])
                if labels or not is_our_output:
                    for label in labels.split(" ") if has_lists else [labels]:
                        yield node, node_id(label, "label"), affinity, level
            except InputError as error:
                raise InputError(f"{text.name}, line {line}: ", error.message) from None


def _level(cell: str) -> int:
    if not re.fullmatch(r"-?[0-9]{1,9}", cell):
        raise InputError(f"the level {shown(cell)} is not a whole number")
    return int(cell)


def _affinity(cell: str) -> float:
    affinity = _number_or_nan(cell) if cell else 1.0
    if not 0 <= affinity <= 1:
        raise InputError(f"the affinity {shown(cell)} is not a number from 0 to 1")
    return affinity


def _number_or_nan(cell: str) -> float:
    number = as_number(cell)
    return math.nan if number is None else number


def _communities_by_line(text: Text, delimiter: str) -> dict[str, list[str]]:
    """Read each line as a community, which is named by its line number.

    Ids between tabs are taken as they are, with no quoting. In a file with no tabs, the delimiter
    or spaces separate them.
    """
    content = b"".join(block.data for block in text.blocks).decode(errors="surrogateescape")
    has_tabs = "\t" in content
    separator = "\t" if has_tabs else delimiter.strip() or None
    communities = {}
    for number, line in enumerate(content.split("\n"), 1):
        if not line.strip() or (line.startswith(("# ", "% ")) and "\t" not in line):
            continue
        ids = [cell if has_tabs else cell.strip() for cell in line.split(separator)]
        try:
            members = node_ids(list(filter(None, ids)), "node")
        except InputError as error:
            raise InputError(f"{text.name}, line {number}: ", error.message) from None
        communities[str(number)] = list(dict.fromkeys(members))
    return communities
