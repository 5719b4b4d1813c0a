"""The mapping between node names and node numbers. A number is reused once its node is gone."""

from typing import NamedTuple

import numpy as np

from stream_comm.events.texts import Texts, pack, unpack
from stream_comm.graph.table import (
    entry,
    fill_hole,
    first_cell,
    insert,
    may_match,
    new_table,
    next_cell,
    prefetch_first_cell,
    record_in,
    scramble,
    suits,
)
from stream_comm.support.arrays import (
    NONE,
    Bools,
    Bytes,
    Int32s,
    Int64s,
    Ints,
    capacity_for,
    fitted_columns,
    resized,
)
from stream_comm.support.compiled import inline, kernel, prefetch

_MAX_SHORT_BYTES = 7  # a name this short fits in its key, beside its length
_PREFETCH_DISTANCE = 8  # in names


class _NameColumns(NamedTuple):
    """For each node number: where its name is kept."""

    key: Int64s  # a short name itself, so that comparing it is one read; or a long name's hash
    start: Int64s  # where the name begins in the text buffer
    length: Int32s  # in bytes; 0 for a number that is not in use
    free: Int32s  # not by node: a stack of the unused numbers


class NodeIds:
    """A dictionary between names and node numbers that kernels can read."""

    def __init__(self) -> None:
        self.span = 0  # every number in use is below this
        self._free = 0  # the height of the stack of unused numbers
        self._nodes = _NameColumns(*(np.zeros(0, kind) for kind in ("i8", "i8", "i4", "i4")))
        self._text = np.zeros(0, np.uint8)
        self._text_used = 0
        self._table = new_table()

    @classmethod
    def restore(cls, names: Texts, free: Int32s) -> "NodeIds":
        """Build the mapping in which node i has name i.

        `free` is the stack of unused numbers, whose names are empty.
        """
        ids = cls()
        ids.span, ids._free = len(names.offsets) - 1, len(free)
        ids._nodes = fitted_columns(ids._nodes, ids.span)
        ids._nodes.free[: len(free)] = free
        ids._table = new_table(ids.span)
        ids._replace_text(names, 0)
        _write_keys(ids._nodes, names)
        _index(ids._nodes, ids._table, ids.span)
        return ids

    def __len__(self) -> int:
        return self.span - self._free

    @property
    def free(self) -> Int32s:
        """The unused numbers below `span`. The last one is reused first."""
        return self._nodes.free[: self._free]

    @property
    def keys(self) -> Int64s:
        """For each node, a number that depends only on its name."""
        return self._nodes.key[: self.span]

    def number(self, names: Texts, create: Bools) -> Int32s:
        """Return each name's node. An unknown name is added if its `create` is set, else NONE."""
        self._make_room(len(create), int(names.offsets[-1] - names.offsets[0]))
        return self._look_up(names, create)

    def find_all(self, names: Texts) -> Int32s:
        """Return each name's node, or NONE."""
        return self._look_up(names, np.zeros(len(names.offsets) - 1, bool))

    def find(self, name: str) -> int:
        """Return the name's node, or NONE."""
        try:
            return int(self.find_all(pack([name]))[0])
        except UnicodeEncodeError:  # half a surrogate pair is no node's name
            return NONE

    def texts(self, nodes: Ints) -> Texts:
        """Return the names of these nodes, packed as UTF-8."""
        nodes, offsets = nodes.astype(np.int32, copy=False), np.empty(len(nodes) + 1, np.int64)
        texts = Texts(np.empty(_write_offsets(self._nodes, nodes, offsets), np.uint8), offsets)
        _copy_names(self._nodes, self._text, nodes, texts)
        return texts

    def names(self, nodes: Ints) -> list[str]:
        return unpack(self.texts(nodes))

    def release(self, nodes: Int32s) -> None:
        """Forget the names of these nodes, and free their numbers for reuse."""
        _unindex(self._nodes, self._table, nodes)
        self._nodes.free[self._free : self._free + len(nodes)] = nodes
        self._free += len(nodes)

    def _look_up(self, names: Texts, create: Bools) -> Int32s:
        found, keys = np.empty(len(create), np.int32), np.empty(len(create), np.int64)
        counts = self.span, self._free, self._text_used
        self.span, self._free, self._text_used = _find_or_add(
            self._nodes, self._table, self._text, counts, names, create, keys, found
        )
        return found

    def _make_room(self, names: int, text: int) -> None:
        """Make room for so many more names, with `text` bytes in total."""
        if self.span + names > len(self._nodes.key):
            self._nodes = fitted_columns(self._nodes, self.span + names)
        if self._text_used + text > len(self._text):
            self._replace_text(self.texts(np.arange(self.span)), text)
        if not suits(self._table, self.span + names):
            self._table = new_table(self.span + names)
            _index(self._nodes, self._table, self.span)

    def _replace_text(self, names: Texts, spare: int) -> None:
        """Start a new text buffer from the names of all nodes, with `spare` bytes to add more."""
        self._text_used = len(names.data)
        self._text = resized(names.data, capacity_for(self._text_used + spare + self.span))
        self._nodes.start[: self.span] = names.offsets[:-1]
        self._nodes.length[: self.span] = np.diff(names.offsets)


@inline
def _key(names: Texts, index: int) -> int:
    """Return a name's 64-bit key. A short name's is positive and unique, a long one's negative."""
    start, end = names.offsets[index], names.offsets[index + 1]
    key = end - start
    if end - start <= _MAX_SHORT_BYTES:
        for place in range(start, end):
            key = (key << 8) | names.data[place]
        return key
    for place in range(start, end):
        key = (key ^ names.data[place]) * 0x100000001B3  # FNV-1a
    return key | (-1 << 63)


@inline
def _has_name(nodes: _NameColumns, text: Bytes, node: int, names: Texts, index: int) -> bool:
    """Whether the node's name equals the name at `index` of `names`."""
    start = names.offsets[index]
    same = nodes.length[node] == names.offsets[index + 1] - start
    for place in range(nodes.length[node] if same else 0):
        same &= text[nodes.start[node] + place] == names.data[start + place]
    return same


@kernel
def _find_or_add(
    nodes: _NameColumns,
    table: Int32s,
    text: Bytes,
    counts: tuple[int, int, int],
    names: Texts,
    create: Bools,
    keys: Int64s,
    found: Int32s,
) -> tuple[int, int, int]:
    """Write each name's node into `found`, adding the unknown names whose `create` is set.

    `counts` is (span, free numbers, bytes of text used), and its new value is returned. `keys` is
    scratch space.
    """
    span, free, text_used = counts
    for index in range(len(found)):
        keys[index] = _key(names, index)
        prefetch_first_cell(table, scramble(keys[index]))
    for index, key in enumerate(keys):
        soon = scramble(keys[min(index + _PREFETCH_DISTANCE, len(keys) - 1)])
        prefetch(nodes.key, record_in(table, first_cell(table, soon)))
        hashed = scramble(key)
        cell = first_cell(table, hashed)
        while table[cell]:
            node = record_in(table, cell)
            has_same_key = may_match(table, cell, hashed) and nodes.key[node] == key
            if has_same_key and (key > 0 or _has_name(nodes, text, node, names, index)):
                break
            cell = next_cell(table, cell)
        node = record_in(table, cell)
        if node == NONE and create[index]:
            if free:
                free -= 1
                node = nodes.free[free]
            else:
                node, span = span, span + 1
            table[cell] = entry(table, hashed, node)
            nodes.key[node], nodes.start[node] = key, text_used
            for place in range(names.offsets[index], names.offsets[index + 1]):
                text[text_used] = names.data[place]
                text_used += 1
            nodes.length[node] = text_used - nodes.start[node]
        found[index] = node
    return span, free, text_used


@kernel
def _write_keys(nodes: _NameColumns, names: Texts) -> None:
    for node in range(len(names.offsets) - 1):
        if nodes.length[node]:
            nodes.key[node] = _key(names, node)


@kernel
def _index(nodes: _NameColumns, table: Int32s, span: int) -> None:
    """Insert every node that has a name into the hash table, which must be empty."""
    for node in range(span):
        if nodes.length[node]:
            insert(table, scramble(nodes.key[node]), node)


@kernel
def _unindex(nodes: _NameColumns, table: Int32s, gone: Int32s) -> None:
    """Remove these nodes from the hash table, and mark their numbers as unused."""
    for node in gone:
        hole = first_cell(table, scramble(nodes.key[node]))
        while record_in(table, hole) != node:
            hole = next_cell(table, hole)
        table[hole], nodes.length[node], cell = 0, 0, next_cell(table, hole)
        while table[cell]:
            hole = fill_hole(table, hole, cell, scramble(nodes.key[record_in(table, cell)]))
            cell = next_cell(table, cell)


@kernel
def _write_offsets(nodes: _NameColumns, chosen: Int32s, offsets: Int64s) -> int:
    """Write where each chosen node's name starts when they are joined. Return the total bytes."""
    offsets[0] = 0
    for index, node in enumerate(chosen):
        prefetch(nodes.start, node)
        offsets[index + 1] = offsets[index] + nodes.length[node]
    return offsets[len(chosen)]


@kernel
def _copy_names(nodes: _NameColumns, text: Bytes, chosen: Int32s, texts: Texts) -> None:
    """Copy the chosen nodes' names into `texts`, whose offsets are already set."""
    for index, node in enumerate(chosen):
        prefetch(text, nodes.start[chosen[min(index + _PREFETCH_DISTANCE, len(chosen) - 1)]])
        first, start = texts.offsets[index], nodes.start[node]
        for place in range(texts.offsets[index + 1] - first):
            texts.data[first + place] = text[start + place]
