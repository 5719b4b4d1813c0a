"""Text ids to small numbers and back. A number is used again once its node is gone."""

from typing import NamedTuple

import numpy as np

from stream_comm.events.texts import Texts, pack, unpack
from stream_comm.graph.table import (
    entry,
    erase,
    expect,
    first_cell,
    fitted,
    hash_in,
    insert,
    new_table,
    next_cell,
    record_in,
    scramble,
)
from stream_comm.support.arrays import (
    NONE,
    Bools,
    Bytes,
    Int32s,
    Int64s,
    Ints,
    fitted_columns,
    resized,
    roomy,
)
from stream_comm.support.compiled import inline, kernel, prefetch

_SHORT = 7  # bytes that fit in a key beside their count
_AHEAD = 8  # names between asking for a row and reading it


class _Nodes(NamedTuple):
    """Where each node's name is kept."""

    key: Int64s  # int64: a short name itself, so that comparing it is one read; else its hash
    start: Int64s  # int64: where the name lies in `text`
    length: Int32s  # int32; 0 for a number that is not in use
    free: Int32s  # int32: a stack of such numbers


class NodeIds:
    """A dictionary between names and node numbers that kernels can read."""

    def __init__(self) -> None:
        self.span = 0  # every number in use is below this
        self._free = 0
        self._nodes = _Nodes(*(np.zeros(0, kind) for kind in ("i8", "i8", "i4", "i4")))
        self._text = np.zeros(0, np.uint8)
        self._text_used = 0
        self._table = new_table()

    @classmethod
    def restore(cls, names: Texts, free: Int32s) -> "NodeIds":
        """Node i gets name i. The empty names are those of `free`, the stack of unused numbers."""
        ids = cls()
        ids.span, ids._free = len(names.offsets) - 1, len(free)
        ids._nodes = fitted_columns(ids._nodes, ids.span)
        ids._nodes.free[: len(free)] = free
        ids._table = new_table(ids.span)
        ids._adopt_text(names, 0)
        _index(ids._nodes, ids._table, names)
        return ids

    def __len__(self) -> int:
        return self.span - self._free

    @property
    def free(self) -> Int32s:
        return self._nodes.free[: self._free]

    @property
    def keys(self) -> Int64s:
        """For each node, a number that depends on its name alone."""
        return self._nodes.key[: self.span]

    def number(self, names: Texts, create: Bools) -> Int32s:
        """Each name's node. An unknown name gets one where `create` is set, or else NONE."""
        self._make_room(len(create), int(names.offsets[-1] - names.offsets[0]))
        return self._look_up(names, create)

    def find_all(self, names: Texts) -> Int32s:
        """Each name's node, or NONE."""
        return self._look_up(names, np.zeros(len(names.offsets) - 1, bool))

    def find(self, name: str) -> int:
        try:
            return int(self.find_all(pack([name]))[0])
        except UnicodeEncodeError:  # half a surrogate pair is no node's name
            return NONE

    def texts(self, nodes: Ints) -> Texts:
        nodes, offsets = nodes.astype(np.int32, copy=False), np.empty(len(nodes) + 1, np.int64)
        texts = Texts(np.empty(_lay_out(self._nodes, nodes, offsets), np.uint8), offsets)
        _gather(self._nodes, self._text, nodes, texts)
        return texts

    def names(self, nodes: Ints) -> list[str]:
        return unpack(self.texts(nodes))

    def release(self, nodes: Int32s) -> None:
        _unindex(self._nodes, self._table, nodes)
        self._nodes.free[self._free : self._free + len(nodes)] = nodes
        self._free += len(nodes)

    def _look_up(self, names: Texts, create: Bools) -> Int32s:
        found, keys = np.empty(len(create), np.int32), np.empty(len(create), np.int64)
        counts = self.span, self._free, self._text_used
        self.span, self._free, self._text_used = _number(
            self._nodes, self._table, self._text, counts, names, create, keys, found
        )
        return found

    def _make_room(self, names: int, text: int) -> None:
        if self.span + names > len(self._nodes.key):
            self._nodes = fitted_columns(self._nodes, self.span + names)
        if self._text_used + text > len(self._text):
            self._adopt_text(self.texts(np.arange(self.span)), text)
        self._table = fitted(self._table, self.span + names)

    def _adopt_text(self, names: Texts, spare: int) -> None:
        self._text_used = len(names.data)
        self._text = resized(names.data, roomy(self._text_used + spare + self.span))
        self._nodes.start[: self.span] = names.offsets[:-1]
        self._nodes.length[: self.span] = np.diff(names.offsets)


@inline
def _key(names: Texts, index: int) -> int:
    """Positive and unique for a short name, negative for a long one."""
    start, end = names.offsets[index], names.offsets[index + 1]
    key = end - start
    if end - start <= _SHORT:
        for place in range(start, end):
            key = (key << 8) | names.data[place]
        return key
    for place in range(start, end):
        key = (key ^ names.data[place]) * 0x100000001B3  # FNV-1a
    return key | (-1 << 63)


@inline
def _has_name(nodes: _Nodes, text: Bytes, node: int, names: Texts, index: int) -> bool:
    start = names.offsets[index]
    same = nodes.length[node] == names.offsets[index + 1] - start
    for place in range(nodes.length[node] if same else 0):
        same &= text[nodes.start[node] + place] == names.data[start + place]
    return same


@kernel
def _number(
    nodes: _Nodes,
    table: Int64s,
    text: Bytes,
    counts: tuple[int, int, int],
    names: Texts,
    create: Bools,
    keys: Int64s,
    found: Int32s,
) -> tuple[int, int, int]:
    span, free, text_used = counts
    for index in range(len(found)):
        keys[index] = _key(names, index)
        expect(table, scramble(keys[index]))
    for index, key in enumerate(keys):
        soon = scramble(keys[min(index + _AHEAD, len(keys) - 1)])
        prefetch(nodes.key, record_in(table, first_cell(table, soon)))
        hashed = scramble(key)
        cell = first_cell(table, hashed)
        while table[cell]:
            node = record_in(table, cell)
            alike = hash_in(table, cell) == hashed and nodes.key[node] == key
            if alike and (key > 0 or _has_name(nodes, text, node, names, index)):
                break
            cell = next_cell(table, cell)
        node = record_in(table, cell)
        if node == NONE and create[index]:
            if free:
                free -= 1
                node = nodes.free[free]
            else:
                node, span = span, span + 1
            table[cell] = entry(hashed, node)
            nodes.key[node], nodes.start[node] = key, text_used
            for place in range(names.offsets[index], names.offsets[index + 1]):
                text[text_used] = names.data[place]
                text_used += 1
            nodes.length[node] = text_used - nodes.start[node]
        found[index] = node
    return span, free, text_used


@kernel
def _index(nodes: _Nodes, table: Int64s, names: Texts) -> None:
    for node in range(len(names.offsets) - 1):
        if nodes.length[node]:
            nodes.key[node] = _key(names, node)
            insert(table, scramble(nodes.key[node]), node)


@kernel
def _unindex(nodes: _Nodes, table: Int64s, gone: Int32s) -> None:
    for node in gone:
        cell = first_cell(table, scramble(nodes.key[node]))
        while record_in(table, cell) != node:
            cell = next_cell(table, cell)
        erase(table, cell)
        nodes.length[node] = 0


@kernel
def _lay_out(nodes: _Nodes, chosen: Int32s, offsets: Int64s) -> int:
    offsets[0] = 0
    for index, node in enumerate(chosen):
        prefetch(nodes.start, node)
        offsets[index + 1] = offsets[index] + nodes.length[node]
    return offsets[len(chosen)]


@kernel
def _gather(nodes: _Nodes, text: Bytes, chosen: Int32s, texts: Texts) -> None:
    for index, node in enumerate(chosen):
        prefetch(text, nodes.start[chosen[min(index + _AHEAD, len(chosen) - 1)]])
        first, start = texts.offsets[index], nodes.start[node]
        for place in range(texts.offsets[index + 1] - first):
            texts.data[first + place] = text[start + place]
