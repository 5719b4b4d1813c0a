"""A sparse accumulator, with which nearly every method sums one node's edges by community."""

from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import Float32s, Float64s, Int32s, Int64s
from stream_comm.support.compiled import inline


class Tally(NamedTuple):
    """Sums of positive amounts by key. Clearing takes time only for the keys that are in use."""

    total: Float64s  # for each key
    keys: Int32s  # the keys in use, in the order of their first amount
    used: Int64s  # one number: how many keys are in use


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
    """For each of the places, `add` its amount under the key `labels[items[place]]`.

    This is faster than a loop over `add`, because the count of keys stays in a register.
    """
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
