"""A hash table in one array, with linear probing. It is used for node ids and for edges.

An entry has 32 bits, and 0 is an empty cell. Its low bits hold the index of a record, plus 1. The
bits that are left hold the high bits of the key's hash. The caller keeps the keys in its records,
and compares them only where those bits agree.
"""

import numpy as np

from stream_comm.support.arrays import Int32s, Ints
from stream_comm.support.compiled import inline, prefetch

_MIN_CELLS = 64
_MAX_LOAD = 0.7  # past this, runs of full cells get long


def new_table(entries: int = 0) -> Int32s:
    """Return an empty table for the records below index `entries`. Its size is a power of two."""
    return np.zeros(max(_MIN_CELLS, 1 << int(entries / _MAX_LOAD).bit_length()), np.int32)


def suits(table: Int32s, entries: int) -> bool:
    """Whether the table has room for so many entries, and is not far too large."""
    return len(table) / 16 - _MIN_CELLS <= entries <= len(table) * _MAX_LOAD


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
def first_cell(table: Ints, hashed: int) -> int:
    """Return the cell at which the search for this hash begins."""
    return hashed & (len(table) - 1)


@inline
def next_cell(table: Ints, cell: int) -> int:
    return (cell + 1) & (len(table) - 1)


@inline
def entry(table: Int32s, hashed: int, record: int) -> int:
    """Pack a hash and a record's index into the value of a cell."""
    return hashed & -len(table) | (record + 1)


@inline
def may_match(table: Int32s, cell: int, hashed: int) -> bool:
    """Whether the cell's entry could be that of a key with this hash."""
    return (table[cell] ^ hashed) < len(table)


@inline
def record_in(table: Int32s, cell: int) -> int:
    """Return the index of the cell's record, or NONE for an empty cell."""
    return (table[cell] & (len(table) - 1)) - 1


@inline
def prefetch_first_cell(table: Int32s, hashed: int) -> None:
    prefetch(table, first_cell(table, hashed))


@inline
def insert(table: Int32s, hashed: int, record: int) -> None:
    """Add an entry for a key that is not in the table yet."""
    cell = first_cell(table, hashed)
    while table[cell]:
        cell = next_cell(table, cell)
    table[cell] = entry(table, hashed, record)


@inline
def fill_hole(table: Int32s, hole: int, cell: int, hashed: int) -> int:
    """Move the cell's entry into an earlier hole, if its search passes that. Return the hole now.

    To erase an entry, empty its cell, and call this for each later one up to the next empty cell.
    """
    mask = len(table) - 1
    if (cell - hashed) & mask < (cell - hole) & mask:
        return hole
    table[hole], table[cell] = table[cell], 0
    return cell
