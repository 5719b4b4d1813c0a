"""Files that say which node is in which community: seeds, and covers such as a ground truth."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stream_comm.errors import InputError
from stream_comm.events.records import seed_labels
from stream_comm.events.values import node_id, node_ids, shown
from stream_comm_connectors.files import cells
from stream_comm_connectors.files.dialect import HeaderTests, Row, Table, sniff, usual_width
from stream_comm_connectors.files.roles import plain_name, stands_out
from stream_comm_connectors.files.spelling import typed_id
from stream_comm_connectors.files.stream import InputFile
from stream_comm_connectors.files.text import Text, open_text

_GROUP = "(community|cluster|class|group|module|partition|department|category|team|club|truth)"
_NODE_NAMES = ("node", "(node|vertex|user|member|seed)(id|name)?|id", "name|person")
_COMMUNITY_NAMES = ("community", f"(modularity)?{_GROUP}(id|name|label)?|communities", "labels?")
_OWN_HEADER = ["node", "community", "strength", "label"]


def read_seeds(path: Path | str, encoding: str | None = None) -> dict[str, list[str]]:
    """Each node's labels, from a table with a row a membership."""
    labels = defaultdict(list)
    with InputFile(path) as file:
        text = open_text(file, encoding)
        for node, label in _memberships(text, _sniffed(text), is_seeds=True):
            labels[node].append(label)
    for node, its_labels in labels.items():
        try:
            labels[node] = seed_labels(its_labels)
        except InputError as error:
            raise InputError(f"{text.name}, node {shown(node)}: {error}") from None
    return dict(labels)


def read_cover(path: Path | str, encoding: str | None = None) -> dict[str, list[str]]:
    """Each community's members, from a file with a line a community or a row a membership."""
    members: dict[str, dict[str, None]] = defaultdict(dict)
    with InputFile(path) as file:
        text = open_text(file, encoding)
        table = None if ".cmty" in Path(text.name).name.lower() else _sniffed(text)
        if table is None or not _lists_memberships(table, text):
            return _communities_by_line(text, table.delimiter if table else "")
        for node, community in _memberships(text, table, is_seeds=False):
            members[community][node] = None
    return {community: list(nodes) for community, nodes in members.items()}


def _sniffed(text: Text) -> Table:
    tests = HeaderTests(lambda row, _: None not in _named_columns(row, False), _is_odd_header)
    return sniff(text.sample, None, None, tests)


def _is_odd_header(row: Row, below: list[Row]) -> bool:
    if len(row) != 2:
        return False
    has_known_name = _named_columns(row, False) != (None, None)
    is_new = not any(row[0] == other[0] or row[1:] == other[1:] for other in below)
    ids_are_numbers = bool(below) and all(other[0].isdigit() for other in below)
    is_word_above_numbers = ids_are_numbers and not row[0].isdigit()
    return is_new and (has_known_name or is_word_above_numbers or stands_out(row, below))


def _named_columns(header: Row, is_seeds: bool) -> tuple[int | None, int | None]:
    def find(patterns: tuple[str, ...]) -> int | None:
        names = list(enumerate(map(plain_name, header)))
        return next((c for p in patterns for c, name in names if re.fullmatch(p, name)), None)

    # In Gephi's tables a label is the node's own name, but a seed's label is its community.
    return find(_NODE_NAMES), find(("label",) * is_seeds + _COMMUNITY_NAMES)


def _lists_memberships(table: Table, text: Text) -> bool:
    if table.header or not table.rows:
        return bool(table.header)
    if sum(len(row) == 2 for row in table.rows) < 0.9 * len(table.rows):
        return False
    labels = [row[-1] for row in table.rows]
    return len(set(labels)) < len(labels) or text.suffix in (".csv", ".tsv")


def _columns(table: Table, name: str, is_seeds: bool) -> tuple[int, int]:
    node, community = _named_columns(table.header or [], is_seeds)
    if node is not None and community is not None:
        return node, community
    if len(table.header or []) > 2 or (not table.header and usual_width(table.rows) > 2):
        raise InputError(
            f"{name}: cannot tell the node and the label in {shown(table.header or table.rows[0])};"
            " give the file a header that names those two columns node and label"
        )
    return (1, 0) if node == 1 or community == 0 else (0, 1)


def _memberships(text: Text, table: Table, is_seeds: bool) -> Iterator[tuple[str, str]]:
    columns = _columns(table, text.name, is_seeds)
    width = len(table.header or columns)
    is_own = [name.lower() for name in table.header or []] == _OWN_HEADER
    for rows in cells.split_blocks(text.blocks, table.syntax):
        is_data = (rows.state >= cells.DATA) & (rows.line > table.skip_lines)
        for row in np.flatnonzero(is_data).tolist():
            values = cells.cells_of(rows, row, width + 1)
            try:
                if fault := cells.FAULTS.get(rows.state[row]):
                    raise InputError(fault)
                if len(values) > width:
                    raise InputError(f"more than {width} columns; write a row for each membership")
                node, label = (values[c] if c < len(values) else "" for c in columns)
                if values == table.header or (is_own and not label):
                    continue
                if is_own:  # we put a quote before whatever a spreadsheet would take for a formula
                    node, label = node.removeprefix("'"), label.removeprefix("'")
                else:
                    node, label = typed_id(node), typed_id(label)
                yield node_id(node, "node"), node_id(label, "label")
            except InputError as error:
                raise InputError(f"{text.name}, line {rows.line[row]}: {error}") from None


def _communities_by_line(text: Text, delimiter: str) -> dict[str, list[str]]:
    """Ids stand as they are between tabs, with no quoting. Without tabs, spaces separate them."""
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
            raise InputError(f"{text.name}, line {number}: {error}") from None
        communities[str(number)] = list(dict.fromkeys(members))
    return communities
