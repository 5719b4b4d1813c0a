"""IDLE: local expansion from influential nodes (Senthil 2016).

1. Take each node that no community covers yet as a seed, those of the innermost k-core first.
   Skip a seed if most of its neighbours are covered.
2. Grow the seed's largest clique while the fitness, inner weight over volume, rises. Then prune
   weak members, and drop the community if it nearly duplicates an earlier one.
3. A seed that is left without a community is taken to overlap. At the end it joins the communities
   of its neighbours.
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
from stream_comm.support.arrays import Int32s, Int64s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_flag, check_number
from stream_comm.support.wording import Option

FEW_NEIGHBORS = 4  # a seed with at most this many is skipped once over half of them are covered
MIN_SIZE = 3
DEFAULT_MIN_LINKS = 2


def idle(
    graph: FinishedGraph,
    covered_share: float = 0.8,
    prune_ratio: float = 0.3,
    duplicate_overlap: float = 0.6,
    min_links: float | None = None,
    post_process: bool = False,
) -> MethodResult:
    """Find overlapping communities by IDLE (Senthil 2016), which grows them from cliques.

    It suits sparse graphs, and slows down where a community has tens of thousands of nodes. The
    thesis calls the first four options p, w, epsilon and gamma.

    Args:
        covered_share: Skip a seed if this share of its neighbours is in communities already.
        prune_ratio: Prune a member whose weight inside is at most this times its weight outside.
        duplicate_overlap: Drop a community with this overlap coefficient with an earlier one.
        min_links: A node that no clique took joins each community where it has this many
            neighbours, or else its best. A value below 1 is a share of its weight. Default: 2.
        post_process: Report the nodes with no majority in one community as overlapping. If
            `min_links` is given, they also join further communities by it.
    """
    check_number("covered_share", covered_share, 0, 1)
    check_number("prune_ratio", prune_ratio, 0, 1)
    check_number("duplicate_overlap", duplicate_overlap, 0, 1)
    check_flag("post_process", post_process)
    links = DEFAULT_MIN_LINKS if min_links is None else min_links
    check_number("min_links", links)
    if links == 0:
        raise InputError(Option("min_links"), " must be a count of neighbours, or a share above 0")

    communities, skipped = _expand_seeds(
        graph.adjacency, covered_share, prune_ratio, duplicate_overlap
    )
    grown = table(from_lists(communities), len(graph.names))
    members = _join_neighbors(graph, grown, skipped, links)
    members = _cover_remaining_nodes(graph, members)
    overlapping = None
    if post_process:
        overlapping = _without_majority(graph, members, min_links)
        if min_links is not None:
            members = _join_neighbors(graph, members, overlapping, min_links)
    return replace(at_least(members, 1), overlapping=overlapping)


def _expand_seeds(
    graph: Adjacency, covered_share: float, prune_ratio: float, duplicate_overlap: float
) -> tuple[list[Int32s], Int64s]:
    """Grow a community from each seed. Return the communities, and the seeds that got none."""
    cliques, expansion = CliqueSearch(graph), Expansion(graph)
    covered = np.zeros(len(graph.degree), bool)
    communities: list[Int32s] = []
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
    """Measure each node's links into each community, in the unit of `min_links`.

    That is the number of its neighbours there or, if `min_links` is below 1, the share of its
    weight.
    """
    if min_links >= 1:
        return graph.pattern @ members
    return diags_array(1 / graph.matrix.sum(axis=1)) @ (graph.matrix @ members)


def _join_neighbors(
    graph: FinishedGraph, members: csr_array, nodes: Int64s, min_links: float
) -> csr_array:
    """Add these nodes to each community where they have `min_links`, or else to their best ones."""
    links = _links_into(graph, members, min_links)[nodes]
    if links.nnz == 0:
        return members
    joined = at_least(links, np.minimum(min_links, row_maxima(links)))
    added = csr_array((joined.rank, (nodes[joined.node], joined.community)), members.shape)
    return (members + added).sign()


def _cover_remaining_nodes(graph: FinishedGraph, members: csr_array) -> csr_array:
    """Give each node without a community those of the nearest node that has any.

    A connected component with no community becomes one. The thesis's loop would never end on such
    nodes.
    """
    is_covered = np.diff(members.indptr) > 0
    if is_covered.all():
        return members
    distance, _, nearest = dijkstra(
        graph.pattern, indices=np.flatnonzero(is_covered), min_only=True, return_predecessors=True
    )
    reachable = np.flatnonzero(np.isfinite(distance))
    unreachable = np.flatnonzero(np.isinf(distance))
    row, community = members[nearest[reachable]].nonzero()
    _, component = connected_components(graph.pattern[unreachable][:, unreachable], directed=False)
    new_community = int(community.max(initial=-1)) + 1 + component
    rows = Rows(
        np.concatenate([reachable[row], unreachable]), np.concatenate([community, new_community])
    )
    return table(rows, len(graph.names))


def _without_majority(graph: FinishedGraph, members: csr_array, min_links: float | None) -> Int64s:
    """Return the nodes that have no more than half of their weight in any one community.

    A node that has `min_links` into exactly one community is not among them.
    """
    most = (graph.matrix @ members).max(axis=1).toarray()
    is_firm = most > graph.matrix.sum(axis=1) / 2 * (1 + TIE)
    if min_links is not None:
        enough = at_least(_links_into(graph, members, min_links), min_links)
        is_firm |= np.bincount(enough.node, minlength=len(is_firm)) == 1
    return np.flatnonzero(~is_firm)
