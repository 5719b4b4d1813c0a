"""Label propagation in shares, which trade their moves between rounds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import label_count, renumbered
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import in_shares, neighbors_beyond, ranges_of
from stream_comm.kernels.propagation import Totals, propagate, settle
from stream_comm.support.arrays import Bools, Float64s, Int32s, Int64s, Ints, resized
from stream_comm.support.compiled import kernel
from stream_comm.support.node_queue import Queue, push, queue_of
from stream_comm.support.sums import counted, summed
from stream_comm.support.tally import new_tally

ROUNDS = 5  # in which shares hear of each other's moves; later ones move next to no node


class _Moves(NamedTuple):
    """What one share did in one round."""

    nodes: Int64s
    homes: Int32s  # beside them. A new community's number is beyond all that there were
    woken: Int64s  # their neighbours in other shares, and its own nodes that still wait


def propagate_in_shares(graph: Adjacency, home: Int32s, order: Ints, penalty: float) -> Int32s:
    """The same in a few rounds. In each, every share works as if the others stood still.

    A round ends after as many visits as the share has nodes. One that settled alone would make
    communities of its own nodes, and on a faint graph never leave them.
    """
    if len(ranges_of(graph)) == 1:
        return propagate(graph, home, order, penalty)
    home, movable = home.astype(np.int32), counted(order, len(home)) > 0
    order, due = order.astype(np.int32, copy=False), movable
    for _ in range(ROUNDS):
        state = home, summed(home, graph.strength), counted(home)
        shares = ranges_of(graph, due)
        moves = in_shares(graph, _settle_shares, shares, state, order, due, movable, penalty)
        due = _accept(moves, home, state[2]) & movable
        if not due.any():
            break
    return home


def _settle_shares(
    graph: Adjacency,
    shares: Iterator[slice],
    state: tuple[Int32s, Float64s, Int64s],
    order: Int32s,
    due: Bools,
    movable: Bools,
    penalty: float,
) -> Iterator[_Moves]:
    before, volume, size = state
    home, queue, listed = before.copy(), queue_of(order[:0], len(before)), np.zeros_like(due)
    for nodes in shares:
        room = len(size) + nodes.stop - nodes.start
        empty = np.arange(room - 1, len(size) - 1, -1, dtype=np.int32)
        communities = Totals(resized(volume, room), resized(size, room), empty, len(size))
        queue.barred[nodes] = ~movable[nodes]
        _queue_due(queue, order, due, nodes.start, nodes.stop)
        settle(graph, home, communities, len(empty), queue, penalty, new_tally(room), len(empty))
        waiting_still = nodes.start + np.flatnonzero(queue.barred[nodes] & movable[nodes])
        moved = nodes.start + np.flatnonzero(home[nodes] != before[nodes])
        woken = neighbors_beyond(graph, moved, nodes, listed)
        yield _Moves(moved, home[moved], np.append(woken, waiting_still))
        home[nodes], queue.barred[nodes], queue.extent[:] = before[nodes], True, 0


def _accept(moves: list[_Moves], home: Int32s, size: Int64s) -> Bools:
    """Make the moves in `home`, share after share. Says of each node whether to look at it again.

    Nobody joins what an earlier share has left empty, or two lone neighbours would swap for ever.
    """
    due, room = np.zeros(len(home), bool), len(size)
    for nodes, homes, woken in moves:
        is_new = homes >= len(size)
        is_accepted = is_new | (size.take(homes, mode="clip") > 0)
        np.add.at(size, homes[is_accepted & ~is_new], 1)
        np.subtract.at(size, home[nodes[is_accepted]], 1)
        homes[is_new] = room + renumbered(homes[is_new] - len(size))
        room = max(room, label_count(homes))
        home[nodes[is_accepted]] = homes[is_accepted]
        due[woken] = due[nodes[~is_accepted]] = True
    return due


@kernel
def _queue_due(queue: Queue, order: Int32s, due: Bools, first: int, stop: int) -> None:
    for node in order:
        if first <= node < stop and due[node]:
            push(queue, node)
