"""A queue of the nodes that wait for a visit: first in, first out, and each at most once."""

from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import NONE, Bools, Int32s, Int64s, Ints
from stream_comm.support.compiled import inline, kernel


class NodeQueue(NamedTuple):
    """A ring buffer of nodes."""

    ring: Int32s  # with a place for each node
    barred: Bools  # for each node: whether `push` ignores it, as it is waiting or is excluded
    extent: Int64s  # two numbers: the place of the first node, and how many wait


def empty_queue(nodes: int) -> NodeQueue:
    return NodeQueue(np.zeros(nodes, np.int32), np.zeros(nodes, bool), np.zeros(2, np.int64))


def queue_of(order: Ints, nodes: int) -> NodeQueue:
    """Return a queue of the nodes in `order`, which bars all other nodes for good."""
    queue = empty_queue(nodes)
    queue.ring[: len(order)] = order
    queue.barred[:] = True
    queue.extent[1] = len(order)
    return queue


def waiting_nodes(queue: NodeQueue) -> Int32s:
    first, count = queue.extent.tolist()
    return queue.ring.take(np.arange(first, first + count), mode="wrap")


def take_all(queue: NodeQueue) -> Int32s:
    """Empty the queue, and return the nodes that were waiting, in order."""
    nodes = waiting_nodes(queue)
    queue.barred[nodes], queue.extent[:] = False, 0
    return nodes


@inline
def _place(queue: NodeQueue, ahead: int) -> int:
    """Return the index in the ring that is `ahead` places after the first waiting node."""
    place = queue.extent[0] + ahead
    return place - len(queue.ring) if place >= len(queue.ring) else place


@inline
def push(queue: NodeQueue, node: int) -> None:
    """Append the node, unless it is barred."""
    if not queue.barred[node]:
        queue.barred[node] = True
        queue.ring[_place(queue, queue.extent[1])] = node
        queue.extent[1] += 1


@inline
def queue_length(queue: NodeQueue) -> int:
    """Return how many nodes are in the queue."""
    return queue.extent[1]


@inline
def peek(queue: NodeQueue, ahead: int) -> int:
    """Return the node that is `ahead` places after the first, or NONE if the queue is shorter."""
    return queue.ring[_place(queue, ahead)] if ahead < queue_length(queue) else NONE


@inline
def pop(queue: NodeQueue) -> int:
    node = queue.ring[queue.extent[0]]
    queue.barred[node] = False
    queue.extent[0] = _place(queue, 1)
    queue.extent[1] -= 1
    return node


@kernel
def queue_all(queue: NodeQueue, nodes: Int32s) -> None:
    for node in nodes:
        push(queue, node)
