"""Adding up weight by community around one node, which nearly every method does."""

from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import Float32s, Float64s, Int32s, Int64s
from stream_comm.support.compiled import inline


class Tally(NamedTuple):
    """Sums of positive amounts by key. Clearing costs the keys used, not all that there are."""

    total: Float64s  # float64, for each key
    keys: Int32s  # int32: the keys in use, in the order of their first amount
    used: Int64s  # int64, one number: how many keys are in use


def new_tally(keys: int) -> Tally:
    return Tally(np.zeros(keys), np.zeros(keys + 1, np.int32), np.zeros(1, np.int64))


@inline
def add(tally: Tally, key: int, amount: float) -> None:
    # Written without a branch, which the processor would guess wrong half of the time.
    tally.keys[tally.used[0]] = key
    tally.used[0] += (tally.total[key] == 0) & (amount > 0)
    tally.total[key] += amount


@inline
def add_by_label(
    tally: Tally, items: Int32s, amounts: Float32s, places: range, labels: Int32s
) -> None:
    """`add` each amount at these places under its item's label, with the count in a register."""
    used = tally.used[0]
    for place in places:
        key = tally.keys[used] = labels[items[place]]
        used += (tally.total[key] == 0) & (amounts[place] > 0)
        tally.total[key] += amounts[place]
    tally.used[0] = used


@inline
def clear(tally: Tally) -> None:
    for index in range(tally.used[0]):
        tally.total[tally.keys[index]] = 0
    tally.used[0] = 0
