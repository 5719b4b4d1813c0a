"""A hash table in one array, which finds both node ids and edges.

An entry packs a key's hash with the index of its record; 0 is an empty cell. The caller keeps the
keys, and compares them only where the hashes agree. Collisions go to the next cell.
"""

import numpy as np

from stream_comm.support.arrays import Int64s
from stream_comm.support.compiled import inline, kernel, prefetch

_SMALLEST = 64
_FULLEST = 0.7  # past this, runs of full cells get long


def new_table(entries: int = 0) -> Int64s:
    return np.zeros(max(_SMALLEST, 1 << int(entries / _FULLEST).bit_length()), np.int64)


def fitted(table: Int64s, entries: int) -> Int64s:
    """This table, or a larger or smaller copy of it, with room for so many entries."""
    if len(table) / 16 - _SMALLEST <= entries <= len(table) * _FULLEST:
        return table
    copy = new_table(entries)
    _copy_entries(table, copy)
    return copy


@inline
def mix(key: int) -> int:
    """64 well-mixed bits (the finish of SplitMix64)."""
    bits = np.uint64(key)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inline
def scramble(key: int) -> int:
    """31 such bits."""
    return (mix(key) >> 33) & 0x7FFFFFFF


@inline
def first_cell(table: Int64s, hashed: int) -> int:
    return hashed & (len(table) - 1)


@inline
def next_cell(table: Int64s, cell: int) -> int:
    return (cell + 1) & (len(table) - 1)


@inline
def entry(hashed: int, record: int) -> int:
    return (hashed << 32) | (record + 1)


@inline
def hash_in(table: Int64s, cell: int) -> int:
    return table[cell] >> 32


@inline
def record_in(table: Int64s, cell: int) -> int:
    """The record's index, or NONE for an empty cell."""
    return (table[cell] & 0xFFFFFFFF) - 1


@inline
def expect(table: Int64s, hashed: int) -> None:
    prefetch(table, first_cell(table, hashed))


@inline
def insert(table: Int64s, hashed: int, record: int) -> None:
    """Add a key that is known not to be there."""
    cell = first_cell(table, hashed)
    while table[cell]:
        cell = next_cell(table, cell)
    table[cell] = entry(hashed, record)


@kernel
def erase(table: Int64s, hole: int) -> None:
    """Empty a cell, and pull back the entries that could then no longer be reached."""
    mask = len(table) - 1
    cell = next_cell(table, hole)
    while table[cell]:
        if (cell - hash_in(table, cell)) & mask >= (cell - hole) & mask:
            table[hole] = table[cell]
            hole = cell
        cell = next_cell(table, cell)
    table[hole] = 0


@kernel
def _copy_entries(table: Int64s, copy: Int64s) -> None:
    for cell in range(len(table)):
        if table[cell]:
            insert(copy, hash_in(table, cell), record_in(table, cell))
