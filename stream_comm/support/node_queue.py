"""The nodes that wait for another look: first in, first out, and each at most once."""

from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import NONE, Bools, Int32s, Int64s, Ints
from stream_comm.support.compiled import inline, kernel


class Queue(NamedTuple):
    """A ring buffer of nodes."""

    ring: Int32s  # int32, with a place for each node
    barred: Bools  # bool, for each node: it is waiting already, or is never to be looked at
    extent: Int64s  # int64, two numbers: the place of the first node, and how many wait


def empty_queue(nodes: int) -> Queue:
    return Queue(np.zeros(nodes, np.int32), np.zeros(nodes, bool), np.zeros(2, np.int64))


def queue_of(order: Ints, nodes: int) -> Queue:
    """A queue that holds these nodes, and will never take another."""
    queue = empty_queue(nodes)
    queue.ring[: len(order)] = order
    queue.barred[:] = True
    queue.extent[1] = len(order)
    return queue


def waiting_nodes(queue: Queue) -> Int32s:
    first, count = queue.extent.tolist()
    return queue.ring.take(np.arange(first, first + count), mode="wrap")


def take_all(queue: Queue) -> Int32s:
    nodes = waiting_nodes(queue)
    queue.barred[nodes], queue.extent[:] = False, 0
    return nodes


@inline
def _place(queue: Queue, ahead: int) -> int:
    place = queue.extent[0] + ahead
    return place - len(queue.ring) if place >= len(queue.ring) else place


@inline
def push(queue: Queue, node: int) -> None:
    if not queue.barred[node]:
        queue.barred[node] = True
        queue.ring[_place(queue, queue.extent[1])] = node
        queue.extent[1] += 1


@inline
def waiting(queue: Queue) -> int:
    return queue.extent[1]


@inline
def peek(queue: Queue, ahead: int) -> int:
    return queue.ring[_place(queue, ahead)] if ahead < waiting(queue) else NONE


@inline
def pop(queue: Queue) -> int:
    node = queue.ring[queue.extent[0]]
    queue.barred[node] = False
    queue.extent[0] = _place(queue, 1)
    queue.extent[1] -= 1
    return node


@kernel
def queue_all(queue: Queue, nodes: Int32s) -> None:
    for node in nodes:
        push(queue, node)
