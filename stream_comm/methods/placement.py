"""Placing a node that has just arrived, as CLAG does (Kozdoba and Mannor 2015).

The node joins the community from which a walk is most likely to meet its neighbours: the one with
the largest sum, over its neighbours y, of weight(node, y) * weight(y, community) / volume. That is
the limit of the paper's running counts (Lemma 2.1), which forgets removed edges and needs no k.
"""

from stream_comm.arrays import NONE
from stream_comm.compiled import step
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.memberships import Memberships
from stream_comm.methods.tally import Tally, add, clear

_MOST_READ = 12  # neighbours of a node; the others are taken to be like them


@step
def place(graph: Adjacency, cover: Memberships, node: int, tally: Tally) -> int:
    """The community to join, or NONE if no neighbour has one yet."""
    clear(tally)
    for arc in range(graph.start[node], graph.start[node] + min(graph.degree[node], _MOST_READ)):
        other, weight = graph.neighbors[arc], graph.weights[arc]
        if cover.home[other] == NONE:
            continue
        add(tally, cover.home[other], weight)  # the neighbour may be its community's only member
        read = min(graph.degree[other], _MOST_READ)
        for far in range(graph.start[other], graph.start[other] + read):
            community = cover.home[graph.neighbors[far]]
            if community != NONE:
                add(tally, community, weight * graph.weights[far] * graph.degree[other] / read)
    best, best_score = NONE, 0.0
    for community in tally.keys[: tally.used[0]]:
        score = tally.total[community] / cover.volume[community]
        if score > best_score:
            best, best_score = community, score
    return best
