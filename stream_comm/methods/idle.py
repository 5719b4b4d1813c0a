"""IDLE: local expansion from influential nodes (Senthil 2016).

Each node that no community covers yet is a seed, those of the innermost k-core first. Its largest
clique grows while the fitness, inner weight over volume, rises. Weak members are then pruned, and a
near-duplicate is dropped. A seed that yields no community is taken to overlap, and at the end it
joins those of its neighbours.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra

from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.finished import FinishedGraph
from stream_comm.methods.cliques import CliqueSearch, core_numbers
from stream_comm.methods.expansion import Expansion
from stream_comm.methods.result import TIE, MethodResult, at_least, from_lists, row_maxima, table
from stream_comm.support.arrays import Array, Int32s, Int64s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_flag, check_number

FEW_NEIGHBORS = 4  # a seed with no more is skipped once over half of them are covered
MIN_SIZE = 3
USUAL_LINKS = 2


def idle(
    graph: FinishedGraph,
    covered_share: float = 0.8,
    prune_ratio: float = 0.3,
    duplicate_overlap: float = 0.6,
    min_links: float | None = None,
    post_process: bool = False,
) -> MethodResult:
    """IDLE (Senthil 2016): overlapping communities, grown from cliques around influential nodes.

    It suits sparse graphs, and slows down where a community has tens of thousands of nodes. The
    thesis calls the first four parameters p, w, epsilon and gamma.
    """
    check_number("covered_share", covered_share, 0, 1)
    check_number("prune_ratio", prune_ratio, 0, 1)
    check_number("duplicate_overlap", duplicate_overlap, 0, 1)
    check_flag("post_process", post_process)
    links = USUAL_LINKS if min_links is None else min_links
    check_number("min_links", links)
    if links == 0:
        raise InputError("min_links must be a count of neighbours, or a share above 0")

    communities, skipped = _expand_seeds(
        graph.adjacency, covered_share, prune_ratio, duplicate_overlap
    )
    grown = table(from_lists(communities), len(graph.names))
    members = _assigned(graph, grown, skipped, links)
    members = _with_all_nodes(graph, members)
    overlapping = None
    if post_process:
        overlapping = _without_majority(graph, members, min_links)
        if min_links is not None:
            members = _assigned(graph, members, overlapping, min_links)
    return replace(at_least(members, 1), overlapping=overlapping)


def _expand_seeds(
    graph: Adjacency, covered_share: float, prune_ratio: float, duplicate_overlap: float
) -> tuple[list[Int32s], Int64s]:
    """The communities, and the seeds that did not end up in one of their own."""
    cliques, expansion = CliqueSearch(graph), Expansion(graph)
    covered = np.zeros(len(graph.degree), bool)
    communities: list[Array] = []
    communities_of: dict[int, list[int]] = defaultdict(list)
    skipped = []

    def is_surrounded(seed: int) -> bool:
        start, degree = graph.start[seed], graph.degree[seed]
        share = np.count_nonzero(covered[graph.neighbors[start : start + degree]]) / degree
        return share > 0.5 if degree <= FEW_NEIGHBORS else share >= covered_share

    def is_duplicate(members: Int32s) -> bool:
        known = members[covered[members]].tolist()
        shared = Counter(chain.from_iterable(map(communities_of.__getitem__, known)))
        return any(
            count / min(len(members), len(communities[other])) >= duplicate_overlap
            for other, count in shared.items()
        )

    for seed in np.lexsort((-graph.degree, -core_numbers(graph))).tolist():
        if covered[seed]:
            continue
        if not is_surrounded(seed):
            members = expansion.community_of(cliques.largest_around(seed), prune_ratio)
            if len(members) >= MIN_SIZE and not is_duplicate(members):
                covered[members] = True
                for node in members.tolist():
                    communities_of[node].append(len(communities))
                communities.append(members)
        if not covered[seed]:
            skipped.append(seed)
    return communities, np.array(skipped, np.int64)


def _links_into(graph: FinishedGraph, members: csr_array, min_links: float) -> csr_array:
    """Each node's neighbours in each community, or its share of weight if `min_links` is one."""
    if min_links >= 1:
        return graph.pattern @ members
    return diags_array(1 / graph.matrix.sum(axis=1)) @ (graph.matrix @ members)


def _assigned(
    graph: FinishedGraph, members: csr_array, nodes: Int64s, min_links: float
) -> csr_array:
    """These nodes also join where they have `min_links`, or failing that, the most."""
    links = _links_into(graph, members, min_links)[nodes]
    if links.nnz == 0:
        return members
    joined = at_least(links, np.minimum(min_links, row_maxima(links)))
    added = csr_array((joined.rank, (nodes[joined.node], joined.community)), members.shape)
    return (members + added).sign()


def _with_all_nodes(graph: FinishedGraph, members: csr_array) -> csr_array:
    """A node that is still left follows the nearest member. A component with none is a community.

    The thesis's loop would never end on such nodes.
    """
    is_covered = np.diff(members.indptr) > 0
    if is_covered.all():
        return members
    distance, _, nearest = dijkstra(
        graph.pattern, indices=np.flatnonzero(is_covered), min_only=True, return_predecessors=True
    )
    near, far = np.flatnonzero(np.isfinite(distance)), np.flatnonzero(np.isinf(distance))
    row, community = members[nearest[near]].nonzero()
    _, component = connected_components(graph.pattern[far][:, far], directed=False)
    own = int(community.max(initial=-1)) + 1 + component
    rows = Rows(np.concatenate([near[row], far]), np.concatenate([community, own]))
    return table(rows, len(graph.names))


def _without_majority(graph: FinishedGraph, members: csr_array, min_links: float | None) -> Int64s:
    """Post-processing: the nodes that no one community holds firmly."""
    most = (graph.matrix @ members).max(axis=1).toarray()
    is_firm = most > graph.matrix.sum(axis=1) / 2 * (1 + TIE)
    if min_links is not None:
        enough = at_least(_links_into(graph, members, min_links), min_links)
        is_firm |= np.bincount(enough.node, minlength=len(is_firm)) == 1
    return np.flatnonzero(~is_firm)
