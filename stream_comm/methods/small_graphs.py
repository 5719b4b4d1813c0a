"""Three classic methods for small graphs, which need NetworkX and refuse past a stated size."""

from itertools import islice
from types import ModuleType
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from stream_comm.cover.rows import Rows
from stream_comm.graph.finished import FinishedGraph
from stream_comm.methods.modularity import chosen_resolution
from stream_comm.methods.result import MethodResult, from_lists, partition, table
from stream_comm.support.arrays import Int32s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_count

MAX_EDGES = {"clique-percolation": 200_000, "girvan-newman": 1_000, "agglomerative": 30_000}
MAX_CLIQUES = 250_000  # maximal cliques
MAX_CLIQUE_PAIRS = 100_000_000  # pairs of cliques with a common node, counted at each such node


def clique_percolation(graph: FinishedGraph, k: int = 3) -> MethodResult:
    """Find overlapping communities by clique percolation (Palla et al. 2005).

    A community is a union of k-cliques that are chained by sharing k - 1 nodes. The method ignores
    weights, and leaves out the nodes that are in no k-clique. It refuses a graph beyond MAX_EDGES,
    MAX_CLIQUES or MAX_CLIQUE_PAIRS.
    """
    check_count("k", k, 2)
    networkx, network = _as_networkx(graph, "clique-percolation")
    maximal = list(islice(networkx.find_cliques(network), MAX_CLIQUES + 1))
    cliques = from_lists([np.array(clique) for clique in maximal if len(clique) >= k])
    if len(maximal) > MAX_CLIQUES or np.square(np.bincount(cliques.node)).sum() > MAX_CLIQUE_PAIRS:
        raise InputError(
            f"clique-percolation takes at most {MAX_CLIQUES:,} maximal cliques, which meet at most "
            f"{MAX_CLIQUE_PAIRS:,} times, and this graph is denser; try the method auto"
        )
    members = table(cliques, len(graph.names)).astype(np.int32)
    _, union = connected_components(members.T @ members >= k - 1, directed=False)
    communities = table(Rows(cliques.node, union[cliques.community]), len(graph.names))
    return MethodResult(*communities.nonzero())


def girvan_newman(graph: FinishedGraph, k: int | None = None) -> MethodResult:
    """Find a partition by removing edges of high betweenness (Girvan and Newman 2002).

    It removes the edge with the most betweenness for its weight, again and again, until the graph
    has k connected parts. Without k, it returns the partition of best modularity on the way. Each
    removal recomputes the betweenness in its part, so a graph beyond MAX_EDGES is refused.
    """
    if k is not None:
        check_count("k", k, 1, len(graph.names))
    networkx, network = _as_networkx(graph, "girvan-newman")
    parts, home = connected_components(graph.matrix, directed=False)
    best, betweenness, changed = home.copy(), {}, set(network)
    while network.number_of_edges() and (k is None or parts < k):
        part = networkx.Graph(network.edges(sorted(changed)))
        for edge, paths in networkx.edge_betweenness_centrality(part, normalized=False).items():
            betweenness[min(edge), max(edge)] = np.float32(paths / network.edges[edge]["weight"])
        source, target = max(betweenness, key=betweenness.__getitem__)
        network.remove_edge(source, target)
        del betweenness[source, target]
        changed = networkx.node_connected_component(network, source)
        if target not in changed:
            home[list(changed)], parts = parts, parts + 1
            changed |= networkx.node_connected_component(network, target)
            if k is not None or graph.modularity(home) > graph.modularity(best) + 1e-9:
                best = home.copy()
    return partition(best)


def agglomerative(
    graph: FinishedGraph, k: int | None = None, resolution: float | str = 1.0
) -> MethodResult:
    """Find a partition by greedy agglomeration (Clauset, Newman and Moore 2004).

    It merges the two communities that gain most modularity, until there are k or, without k, until
    no merge gains. It refuses a graph beyond MAX_EDGES.
    """
    if k is not None:
        check_count("k", k, 1, len(graph.names))
    networkx, network = _as_networkx(graph, "agglomerative")
    merge = networkx.community.greedy_modularity_communities

    def home_at(resolution: float) -> Int32s:
        home = np.zeros(len(graph.names), np.int32)
        for id_, members in enumerate(merge(network, "weight", resolution, k or 1, k)):
            home[list(members)] = id_
        return home

    return partition(home_at(chosen_resolution(resolution, graph, home_at)))


def _as_networkx(graph: FinishedGraph, method: str) -> tuple[ModuleType, Any]:
    """Return the module `networkx` and the graph in its form, or refuse a graph too large."""
    if len(graph.sources) > MAX_EDGES[method]:
        raise InputError(
            f"{method} takes at most {MAX_EDGES[method]:,} edges, and this graph has "
            f"{len(graph.sources):,}; try the method auto"
        )
    try:
        import networkx
    except ImportError:
        raise InputError(f"{method} needs NetworkX: pip install networkx") from None
    network = networkx.Graph()
    columns = (graph.sources, graph.targets, graph.relative_weights.astype(np.float32))
    network.add_weighted_edges_from(zip(*(column.tolist() for column in columns), strict=True))
    return networkx, network
