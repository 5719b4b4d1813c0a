"""Parallel label propagation, on shares of the graph that exchange their moves between rounds.

A share is a range of nodes (see `graph/shares.py`). A round has two steps:

1. Each share moves its own nodes, in parallel with the others and as if their nodes stood still.
2. The moves are applied, share after share. The next round visits the nodes that they affect.

Say the neighbours 3 and 900 are each alone, and in different shares. In step 1, each joins the
other's community. In step 2, the move of node 3 is applied, which empties its old community. So the
move of node 900 into that community is refused, and the two end up together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import label_count, renumbered
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import in_shares, neighbors_beyond, ranges_of
from stream_comm.kernels.propagation import CommunityTotals, move_queued_nodes, propagate
from stream_comm.support.arrays import Bools, Float64s, Int32s, Int64s, Ints
from stream_comm.support.compiled import kernel
from stream_comm.support.node_queue import NodeQueue, push, queue_of
from stream_comm.support.sums import counted, summed
from stream_comm.support.tally import new_tally

ROUNDS = 5  # further rounds would move almost no node


class _Moves(NamedTuple):
    """What one share did in one round."""

    nodes: Int64s  # the nodes that moved
    homes: Int32s  # their new homes; a new community has a higher number than all existing ones
    to_revisit: Int64s  # their neighbours in other shares, and the nodes that are still queued


def propagate_in_shares(graph: Adjacency, home: Ints, order: Ints, penalty: float) -> Int32s:
    """Move the nodes in `order` as `propagate` does, but in parallel. Return each node's new home.

    In one round, a share makes at most as many visits as it has nodes. If it ran until no node
    gained, it would form communities of only its own nodes. Where the true communities are weak, it
    would never leave those again.
    """
    if len(ranges_of(graph)) == 1:
        return propagate(graph, home, order, penalty)
    home, movable = home.astype(np.int32), counted(order, len(home)) > 0
    order, due = order.astype(np.int32, copy=False), movable
    for _ in range(ROUNDS):
        size, shares = counted(home), ranges_of(graph, due)
        state = home, summed(home, graph.strength), size
        due_order = order[due.take(order)]
        moves = in_shares(graph, _move_in_shares, shares, state, due_order, movable, penalty)
        due = _apply_moves(moves, home, size) & movable
        if not due.any():
            break
    return home


def _move_in_shares(
    graph: Adjacency,
    shares: Iterator[slice],
    state: tuple[Int32s, Float64s, Int64s],
    order: Int32s,
    movable: Bools,
    penalty: float,
) -> Iterator[_Moves]:
    """Yield each share's moves in one round. The nodes in `order` are visited first.

    `state` has each node's home, and each community's volume and size, at the start of the round.
    """
    before, volume, size = state
    home, queue, listed = before.copy(), queue_of(order[:0], len(before)), np.zeros_like(movable)
    most = len(size) + len(before)
    own_volume, own_size, tally = np.zeros(most), np.zeros(most, np.int64), new_tally(most)
    for nodes in shares:
        room = len(size) + nodes.stop - nodes.start
        empty = np.arange(room - 1, len(size) - 1, -1, dtype=np.int32)
        for own, shared in (own_volume, volume), (own_size, size):
            own[: len(size)], own[len(size) : room] = shared, 0
        totals = CommunityTotals(own_volume, own_size, empty, len(size))
        queue.barred[nodes] = ~movable[nodes]
        _queue_own(queue, order, nodes.start, nodes.stop)
        max_visits = nodes.stop - nodes.start
        move_queued_nodes(graph, home, totals, len(empty), queue, penalty, tally, max_visits)
        still_queued = nodes.start + np.flatnonzero(queue.barred[nodes] & movable[nodes])
        moved = nodes.start + np.flatnonzero(home[nodes] != before[nodes])
        to_revisit = neighbors_beyond(graph, moved, nodes, listed)
        yield _Moves(moved, home[moved], np.append(to_revisit, still_queued))
        # Undo the moves, so that the next share starts from the same state.
        home[nodes], queue.barred[nodes], queue.extent[:] = before[nodes], True, 0


def _apply_moves(moves: list[_Moves], home: Int32s, size: Int64s) -> Bools:
    """Apply the moves to `home`, share after share. Return for each node whether to visit it again.

    A move into a community that an earlier share has emptied is refused. Otherwise two neighbours
    that are each alone would swap their communities for ever.
    """
    due, next_label = np.zeros(len(home), bool), len(size)
    for nodes, homes, to_revisit in moves:
        is_new = homes >= len(size)
        is_accepted = is_new | (size.take(homes, mode="clip") > 0)
        np.add.at(size, homes[is_accepted & ~is_new], 1)
        np.subtract.at(size, home[nodes[is_accepted]], 1)
        # Every share numbered its new communities from `len(size)`. Make those numbers distinct.
        homes[is_new] = next_label + renumbered(homes[is_new] - len(size))
        next_label = max(next_label, label_count(homes))
        home[nodes[is_accepted]] = homes[is_accepted]
        due[to_revisit] = due[nodes[~is_accepted]] = True
    return due


@kernel
def _queue_own(queue: NodeQueue, order: Int32s, first: int, stop: int) -> None:
    for node in order:
        if first <= node < stop:
            push(queue, node)
