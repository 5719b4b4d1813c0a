"""Weight that is taken back under a window, so that it does not expire a second time.

A subtraction undoes the newest weight of its edge. So the edge always weighs what the events in the
window would give by themselves. Say the window is 10 seconds:

| Second | Event | Weight | Why |
|---|---|---|---|
| 0 | add 1 | 1 | |
| 4 | add 3 | 4 | |
| 5 | subtract 1 | 3 | It undoes 1 of the 3 |
| 6 | add 1 | 4 | |
| 10 | | 3 | The first event expires |
| 14 | | 1 | The second expires, with the 2 that are left of it |

The window's heap cannot be searched for the contribution to undo. So a subtraction leaves a row
that says how much is `left` of all the contributions before it. When one of those expires, it takes
no more than that. A side's rows form a list, newest first, which each expiry walks. The list stays
short, since a subtraction replaces the rows that have as much left as it has.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.graph.edges import Edges, find_edge, side_of, side_weight
from stream_comm.support.arrays import NONE, Int64s, Structs
from stream_comm.support.compiled import inline, kernel

SUBTRACTION = np.dtype(
    [
        ("serial", "i8"),  # it covers the side's contributions with a lower one
        ("left", "f8"),  # the weight of those that is still in the window
        ("contributions", "i4"),  # how many those are; 0 if the row is of no more use
        ("older", "i4"),  # the side's next row, counted from 1; 0 for none
        ("u", "i4"),  # the source
        ("v", "i4"),
    ],
    align=True,
)


class Subtractions(NamedTuple):
    """The rows of all sides, in the order in which they were made."""

    rows: Structs  # SUBTRACTION
    used: Int64s  # one number


@inline
def is_used_up(rest: float, before: float) -> bool:
    """Whether a weight has fallen to nothing but a rounding error, as 0.1 + 0.2 - 0.3 does."""
    return rest <= 1e-9 * before


@kernel
def note_subtraction(
    edges: Edges, subtractions: Subtractions, side: int, ends: tuple[int, int], left: float
) -> None:
    """Record that only `left` remains of the side's contributions so far."""
    rows, history = subtractions.rows, edges.history[side]
    older = history.subtraction
    while older and rows[older - 1].left >= left:
        rows[older - 1].contributions = 0
        older = rows[older - 1].older
    row = rows[subtractions.used[0]]
    row.serial, row.left, row.contributions = edges.totals[0].serial, left, history.contributions
    row.older, row.u, row.v = older, ends[0], ends[1]
    subtractions.used[0] += 1
    history.subtraction, history.residue = subtractions.used[0], 0.0


@inline
def take_remainder(rows: Structs, newest: int, serial: int, weight: float) -> float:
    """Return what is left of an expiring contribution, and take it out of its side's rows."""
    number, first_after = newest, 0
    while number and rows[number - 1].serial > serial:
        number, first_after = rows[number - 1].older, number
    if not first_after:
        return weight
    left_of_older = rows[number - 1].left if number else 0.0
    remainder = max(min(weight, rows[first_after - 1].left - left_of_older), 0.0)
    while newest != number:
        row = rows[newest - 1]
        row.left -= remainder
        row.contributions -= 1
        newest = row.older
    return remainder


@kernel
def drop_unused(edges: Edges, subtractions: Subtractions) -> None:
    """Remove the rows that cover no contribution any more, and link the rest anew."""
    rows, kept = subtractions.rows[: subtractions.used[0]], 0
    for row in rows:
        edge = find_edge(edges, row.u, row.v)
        side = side_of(edges, edge, row.u, row.v)
        if edge != NONE:
            edges.history[side].subtraction = 0
        if edge == NONE or not side_weight(edges, side) or row.serial <= edges.history[side].since:
            row.contributions = 0
    for row in rows:
        if row.contributions:
            history = edges.history[side_of(edges, find_edge(edges, row.u, row.v), row.u, row.v)]
            rows[kept] = row
            rows[kept].older, history.subtraction = history.subtraction, kept + 1
            kept += 1
    subtractions.used[0] = kept
