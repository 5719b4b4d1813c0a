"""The graph of communities, in memory that follows the nodes and not the edges.

In full it can have a third as many edges as the graph, nearly all of them single strays. So in a
large graph the light links are sampled. Those that could join two communities are far heavier.
"""

from stream_comm.cover.aggregation import aggregate
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import fetched
from stream_comm.model import thresholds
from stream_comm.model.description_length import Profile
from stream_comm.support.arrays import Int32s


def community_graph(graph: Adjacency, home: Int32s, profile: Profile) -> Adjacency:
    if graph.degree.sum() <= thresholds.ALL_LINKS:
        return fetched(aggregate(graph, home))
    room = (profile.size + thresholds.OWN_LINKS) * max(thresholds.ALL_LINKS / len(home), 1)
    return fetched(aggregate(graph, home, lightest=(profile.volume - profile.inside) / room))
