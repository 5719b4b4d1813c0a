"""The graph of communities, kept so small that its memory grows with the nodes and not the edges.

In full it can have a third as many links as the graph has edges, nearly all of them single stray
edges. So in a large graph the light links are sampled. A link that could justify a merge is far
heavier than those.
"""

from stream_comm.cover.aggregation import aggregate
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import fetched
from stream_comm.model import budgets
from stream_comm.model.description_length import Profile
from stream_comm.support.arrays import Int32s


def community_graph(graph: Adjacency, home: Int32s, profile: Profile) -> Adjacency:
    """Return the graph with a node for each community. Its light links may be a sample."""
    if graph.degree.sum() <= budgets.ALL_LINKS:
        return fetched(aggregate(graph, home))
    most_links = (profile.size + budgets.OWN_LINKS) * max(budgets.ALL_LINKS / len(home), 1)
    outward_weight = profile.volume - profile.inside
    return fetched(aggregate(graph, home, lightest=outward_weight / most_links))
