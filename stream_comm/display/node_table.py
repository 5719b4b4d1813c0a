"""What users tell of their nodes beside the graph: a name for people, and any other attributes."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stream_comm.events.texts import LazyTexts, pack
from stream_comm.graph.ids import NodeIds
from stream_comm.support.arrays import NONE, Int32s

NAME = "name"

NodeRow = tuple[str, Mapping[str, str]]  # a node's id, and its attributes. One may be its NAME


class Column(NamedTuple):
    """One attribute of all nodes."""

    values: list[str]  # the distinct ones
    code: Int32s  # for each row: an index into `values`, or NONE. One more NONE is at the end


class NodeTable:
    """A row for each node. It never changes, so any thread may read it."""

    def __init__(self, rows: Iterable[NodeRow] = ()) -> None:
        """Where a node comes twice, the first value of each attribute stands."""
        self._row_of: dict[str, int] = {}
        cells: dict[str, dict[int, str]] = {}
        for node, attributes in rows:
            row = self._row_of.setdefault(node, len(self._row_of))
            for attribute, value in attributes.items():
                if value:
                    cells.setdefault(attribute, {}).setdefault(row, value)
        self.columns = {attribute: self._column(it) for attribute, it in cells.items()}

    def __len__(self) -> int:
        return len(self._row_of)

    def __contains__(self, node: str) -> bool:
        return node in self._row_of

    @property
    def has_attributes(self) -> bool:
        return bool(self.columns.keys() - {NAME})

    def rows(self) -> Iterable[NodeRow]:
        return ((node, self._cells(row)) for node, row in self._row_of.items())

    def name_of(self, node: str) -> str | None:
        if (column := self.columns.get(NAME)) is None:
            return None
        code = column.code[self._row_of.get(node, NONE)]
        return None if code == NONE else column.values[code]

    def shown(self, node: str) -> str:
        """Return the node's name, or else its id."""
        return self.name_of(node) or node

    def attributes_of(self, node: str) -> dict[str, str]:
        """Return all but the name."""
        cells = self._cells(self._row_of.get(node, NONE))
        return {attribute: value for attribute, value in cells.items() if attribute != NAME}

    def with_names(self, items: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """Return copies of these records, with a name beside each node that they mention."""
        return [self._with_names({**item}) for item in items]

    def rows_of(self, nodes: Sequence[str]) -> Int32s:
        """Return each node's row, or NONE."""
        return self._ids.find_all(nodes.texts if isinstance(nodes, LazyTexts) else pack(nodes))

    @cached_property
    def _ids(self) -> NodeIds:
        return NodeIds.restore(pack(list(self._row_of)), np.zeros(0, np.int32))

    def _with_names(self, item: dict[str, Any]) -> dict[str, Any]:
        if "node" in item:
            item["name"] = self.name_of(item["node"])
        if "last_stranger" in item:
            item["last_stranger_name"] = self.name_of(item["last_stranger"])
        if "leaders" in item:
            item["leader_names"] = [*map(self.shown, item["leaders"])]
        return item

    def _cells(self, row: int) -> dict[str, str]:
        codes = ((attribute, it, it.code[row]) for attribute, it in self.columns.items())
        return {attribute: it.values[code] for attribute, it, code in codes if code != NONE}

    def _column(self, cells: dict[int, str]) -> Column:
        code_of = {value: code for code, value in enumerate(dict.fromkeys(cells.values()))}
        code = np.full(len(self) + 1, NONE, np.int32)
        code[list(cells)] = [*map(code_of.__getitem__, cells.values())]
        return Column(list(code_of), code)
