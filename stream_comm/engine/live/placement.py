"""Placing a node that has just arrived, as CLAG does (Kozdoba and Mannor 2015).

The node joins the community from which a walk is most likely to meet its neighbours: the one with
the largest sum, over its neighbours y, of weight(node, y) * weight(y, community) / volume. That is
the limit of the paper's running counts (Lemma 2.1), which forgets removed edges and needs no k.
"""

from stream_comm.cover.memberships import Memberships
from stream_comm.engine.live.communities import Communities, move, open_slot
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.edges import Edges
from stream_comm.model.evidence import Scratch
from stream_comm.support.arrays import NONE, Int32s
from stream_comm.support.compiled import kernel
from stream_comm.support.node_queue import NodeQueue, peek, queue_length
from stream_comm.support.tally import Tally, add, clear


@kernel
def list_arrivals(graph: Adjacency, cover: Memberships, active: NodeQueue, arrivals: Int32s) -> int:
    """Write to `arrivals` the active nodes that have no home yet, and return their number."""
    count = 0
    for ahead in range(queue_length(active)):
        node = arrivals[count] = peek(active, ahead)
        count += cover.home[node] == NONE and graph.degree[node] > 0
    return count


@kernel
def place_arrivals(
    edges: Edges, communities: Communities, scratch: Scratch, arrivals: Int32s, most: int
) -> None:
    """Give each node a home, which is a new community if no neighbour has one yet.

    Only the first `most` neighbours of any node are read.
    """
    for node in arrivals:
        slot = _best_community(edges.graph, communities.cover, node, scratch.tally, most)
        scratch.chosen[0] = open_slot(communities) if slot == NONE else slot
        move(edges, communities, node, scratch.chosen[:1])


@kernel
def _best_community(
    graph: Adjacency, cover: Memberships, node: int, tally: Tally, most: int
) -> int:
    """Return the community that the node should join, or NONE if no neighbour has one yet."""
    clear(tally)
    for arc in range(graph.start[node], graph.start[node] + min(graph.degree[node], most)):
        other, weight = graph.neighbors[arc], graph.weights[arc]
        if cover.home[other] == NONE:
            continue
        add(tally, cover.home[other], weight)  # the neighbour may be its community's only member
        read = min(graph.degree[other], most)  # these arcs stand for all of the neighbour's
        for onward_arc in range(graph.start[other], graph.start[other] + read):
            community = cover.home[graph.neighbors[onward_arc]]
            if community != NONE:
                add(
                    tally,
                    community,
                    weight * graph.weights[onward_arc] * graph.degree[other] / read,
                )
    best, best_score = NONE, 0.0
    for community in tally.keys[: tally.used[0]]:
        score = tally.total[community] / cover.volume[community]
        if score > best_score:
            best, best_score = community, score
    return best
