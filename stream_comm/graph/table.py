"""A hash table in one array, with linear probing. It is used for node ids and for edges.

An entry packs a key's hash with the index of its record, and 0 is an empty cell. The caller keeps
the keys in its records, and compares them only where the hashes agree.
"""

import numpy as np

from stream_comm.support.arrays import Int64s
from stream_comm.support.compiled import inline, kernel, prefetch

_MIN_CELLS = 64
_MAX_LOAD = 0.7  # past this, runs of full cells get long


def new_table(entries: int = 0) -> Int64s:
    """Return an empty table with room for so many entries. Its size is a power of two."""
    return np.zeros(max(_MIN_CELLS, 1 << int(entries / _MAX_LOAD).bit_length()), np.int64)


def fitted_table(table: Int64s, entries: int) -> Int64s:
    """Return the table if its size suits so many entries, or else a larger or smaller copy."""
    if len(table) / 16 - _MIN_CELLS <= entries <= len(table) * _MAX_LOAD:
        return table
    copy = new_table(entries)
    _copy_entries(table, copy)
    return copy


@inline
def mix(key: int) -> int:
    """Hash an integer to 64 well-mixed bits, with the finalizer of SplitMix64."""
    bits = np.uint64(key)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inline
def scramble(key: int) -> int:
    """Hash an integer to 31 well-mixed bits, so that the result is never negative."""
    return (mix(key) >> 33) & 0x7FFFFFFF


@inline
def first_cell(table: Int64s, hashed: int) -> int:
    """Return the cell at which the search for this hash begins."""
    return hashed & (len(table) - 1)


@inline
def next_cell(table: Int64s, cell: int) -> int:
    return (cell + 1) & (len(table) - 1)


@inline
def entry(hashed: int, record: int) -> int:
    """Pack a hash and a record's index into the value of a cell."""
    return (hashed << 32) | (record + 1)


@inline
def hash_in(table: Int64s, cell: int) -> int:
    return table[cell] >> 32


@inline
def record_in(table: Int64s, cell: int) -> int:
    """Return the index of the cell's record, or NONE for an empty cell."""
    return (table[cell] & 0xFFFFFFFF) - 1


@inline
def prefetch_first_cell(table: Int64s, hashed: int) -> None:
    prefetch(table, first_cell(table, hashed))


@inline
def insert(table: Int64s, hashed: int, record: int) -> None:
    """Add an entry for a key that is not in the table yet."""
    cell = first_cell(table, hashed)
    while table[cell]:
        cell = next_cell(table, cell)
    table[cell] = entry(hashed, record)


@kernel
def erase(table: Int64s, hole: int) -> None:
    """Empty the cell `hole`, and move back the later entries that a search would then miss."""
    mask = len(table) - 1
    cell = next_cell(table, hole)
    while table[cell]:
        from_first_cell, from_hole = (cell - hash_in(table, cell)) & mask, (cell - hole) & mask
        if from_first_cell >= from_hole:  # a search for this entry passes the hole
            table[hole] = table[cell]
            hole = cell
        cell = next_cell(table, cell)
    table[hole] = 0


@kernel
def _copy_entries(table: Int64s, copy: Int64s) -> None:
    for cell in range(len(table)):
        if table[cell]:
            insert(copy, hash_in(table, cell), record_in(table, cell))
