"""Label propagation with a volume penalty, which is also the local move of Louvain and Leiden.

A node takes the community with the largest

    weight(node, community) - penalty * strength(node) * volume(community)

where its own strength is left out of the volume, and an empty community is on offer at 0. With
`penalty = resolution / total strength` each move raises modularity. With 0 it is the plain method
of Raghavan, Albert and Kumara (2007), which floods a dense graph with one label.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import label_count, renumbered
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.shares import in_shares, neighbors_beyond, ranges_of
from stream_comm.support.arrays import NONE, Array, resized
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.node_queue import Queue, pop, push, queue_of, waiting
from stream_comm.support.sums import counted, summed
from stream_comm.support.tally import Tally, add_by_label, clear, new_tally

ROUNDING = 1e-6  # of a node's strength: a smaller gain may be rounding, and would never end
ROUNDS = 5  # in which shares hear of each other's moves; later ones move next to no node
NO_END = 2**62  # visits


class Totals(NamedTuple):
    """The totals of each community while nodes move."""

    volume: Array  # float64
    size: Array  # int64
    empty: Array  # int32: a stack of the communities without members
    reusable: int  # one below this is not put there: another share may be joining it


class _Moves(NamedTuple):
    """What one share did in one round."""

    nodes: Array
    homes: Array  # beside them. A new community's number is beyond all that there were
    woken: Array  # their neighbours in other shares, and its own nodes that still wait


def propagate(graph: Adjacency, home: Array, order: Array, penalty: float) -> Array:
    """Move the nodes in `order`, and no others, until none gains. Returns the new homes."""
    home, nodes = home.astype(np.int32), len(home)
    room = max(nodes, label_count(home))
    communities = Totals(np.zeros(room), np.zeros(room, np.int64), np.empty(room, np.int32), 0)
    empties = _add_up(graph.strength, home, communities)
    settle(
        graph, home, communities, empties, queue_of(order, nodes), penalty, new_tally(room), NO_END
    )
    return home


def propagate_in_shares(graph: Adjacency, home: Array, order: Array, penalty: float) -> Array:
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
    state: tuple[Array, Array, Array],
    order: Array,
    due: Array,
    movable: Array,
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


def _accept(moves: list[_Moves], home: Array, size: Array) -> Array:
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


@inline
def tally_homes(graph: Adjacency, home: Array, node: int, tally: Tally) -> None:
    clear(tally)
    add_by_label(tally, graph.neighbors, graph.weights, arcs(graph, node), home)


@inline
def home_score(
    tally: Tally, community: int, volume: float, strength: float, penalty: float
) -> float:
    return tally.total[community] - penalty * strength * volume


@inline
def best_home(
    tally: Tally, volume: Array, current: int, strength: float, penalty: float, floor: float
) -> tuple[int, float]:
    """The best other community, or NONE if none scores above `floor`, and the gain in moving."""
    best, best_score = NONE, floor
    for community in tally.keys[: tally.used[0]]:
        score = home_score(tally, community, volume[community], strength, penalty)
        if score > best_score and community != current:
            best, best_score = community, score
    staying = home_score(tally, current, volume[current] - strength, strength, penalty)
    return best, best_score - staying


@kernel
def _queue_due(queue: Queue, order: Array, due: Array, first: int, stop: int) -> None:
    for node in order:
        if first <= node < stop and due[node]:
            push(queue, node)


@kernel
def _add_up(strength: Array, home: Array, communities: Totals) -> int:
    """Returns how many are empty."""
    for node, label in enumerate(home):
        communities.volume[label] += strength[node]
        communities.size[label] += 1
    empties = 0
    for label, size in enumerate(communities.size):
        communities.empty[empties] = label
        empties += size == 0
    return empties


@kernel
def settle(
    graph: Adjacency,
    home: Array,
    communities: Totals,
    empties: int,
    queue: Queue,
    penalty: float,
    tally: Tally,
    visits: int,
) -> None:
    while waiting(queue) and visits:
        node, visits = pop(queue), visits - 1
        current, strength = home[node], graph.strength[node]
        tally_homes(graph, home, node, tally)
        best, gain = best_home(tally, communities.volume, current, strength, penalty, 0.0)
        if gain <= ROUNDING * strength or (best == NONE and communities.size[current] == 1):
            continue
        if best == NONE:
            empties -= 1
            best = communities.empty[empties]
        home[node] = best
        communities.volume[best] += strength
        communities.volume[current] -= strength
        communities.size[best] += 1
        communities.size[current] -= 1
        if communities.size[current] == 0 and current >= communities.reusable:
            communities.empty[empties] = current
            empties += 1
        for arc in arcs(graph, node):
            if home[graph.neighbors[arc]] != best:
                push(queue, graph.neighbors[arc])
