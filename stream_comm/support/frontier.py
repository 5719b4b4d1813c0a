"""The frontier of a best-first search: a heap of nodes whose values can rise."""

from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import Float64s, Int32s, Int64s
from stream_comm.support.compiled import inline, kernel


class Frontier(NamedTuple):
    """A max-heap of nodes by value. Among equal values, the lower node comes first.

    A node keeps its value after it is taken. Set that value to 0 before offering the node again.
    """

    value: Float64s  # for each node; 0 until it is offered
    place: Int32s  # for each node that waits: where it is in the heap
    heap: Int32s
    size: Int64s  # one number: how many nodes are in the heap


def new_frontier(nodes: int) -> Frontier:
    place, heap = np.empty((2, nodes), np.int32)
    return Frontier(np.zeros(nodes), place, heap, np.zeros(1, np.int64))


@inline
def offer(frontier: Frontier, node: int, value: float) -> None:
    """Insert the node with this value, or raise its value. A lower value is ignored.

    The value must not be above that of the last node taken.
    """
    if value <= frontier.value[node]:
        return
    place = frontier.place[node] if frontier.value[node] else frontier.size[0]
    frontier.size[0] += frontier.value[node] == 0
    frontier.value[node] = value
    while place and _is_better(frontier, node, frontier.heap[(place - 1) // 2]):
        _put(frontier, frontier.heap[(place - 1) // 2], place)
        place = (place - 1) // 2
    _put(frontier, node, place)


@kernel
def take_best(frontier: Frontier) -> int:
    """Remove and return the node of the highest value. The heap must not be empty."""
    frontier.size[0] -= 1
    heap, size = frontier.heap, frontier.size[0]
    best, last, place = heap[0], heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _is_better(frontier, heap[child + 1], heap[child]):
            child += 1
        if _is_better(frontier, last, heap[child]):
            break
        _put(frontier, heap[child], place)
        place = child
    _put(frontier, last, place)
    return best


@inline
def _is_better(frontier: Frontier, node: int, other: int) -> bool:
    value = frontier.value
    return value[node] > value[other] or (value[node] == value[other] and node < other)


@inline
def _put(frontier: Frontier, node: int, place: int) -> None:
    frontier.heap[place], frontier.place[node] = node, place
