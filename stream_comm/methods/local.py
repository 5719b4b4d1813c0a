"""The community around one node: add neighbours while a quality function rises.

The four functions are those of Danisch and Tabourier's lecture on community detection.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stream_comm.graph.finished import FinishedGraph
from stream_comm.methods.cliques import CliqueSearch
from stream_comm.methods.result import MethodResult, from_lists
from stream_comm.support.arrays import Float64s, Int32s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice

_ROUNDING = 1e-9  # a smaller relative rise in quality is taken for a rounding error


class SetCounts(NamedTuple):
    """What the quality functions need to know of a set of nodes. Arrays describe several sets."""

    size: Float64s
    links_in: Float64s  # with both ends in the set
    links_out: Float64s  # with one end in the set
    triangles_in: Float64s  # with three nodes in the set
    triangles_out: Float64s  # with two nodes in the set


def link_ratio(counts: SetCounts) -> Float64s:
    return counts.links_in / (counts.links_in + counts.links_out)


def edit_distance(counts: SetCounts) -> Float64s:
    """Count the links to add and remove to make the set an isolated clique, and negate that."""
    return counts.links_in - counts.size * (counts.size - 1) / 2 - counts.links_out


def triangle_density(counts: SetCounts) -> Float64s:
    return counts.triangles_in / counts.size


def cohesion(counts: SetCounts) -> Float64s:
    """Return the cohesion of Friggeri, Chelius and Fleury.

    It is the part of the set's triples that are triangles, times the part of its triangles that lie
    wholly inside.
    """
    triples = counts.size * (counts.size - 1) * (counts.size - 2) / 6
    triangles = counts.triangles_in + counts.triangles_out
    return counts.triangles_in**2 / np.maximum(triples * triangles, 1)


QUALITIES: dict[str, Callable[[SetCounts], Float64s]] = {
    "link-ratio": link_ratio,
    "edit-distance": edit_distance,
    "triangle-density": triangle_density,
    "cohesion": cohesion,
}


def local(
    graph: FinishedGraph,
    seed: int,
    node: Sequence[str],
    quality: str = "link-ratio",
    start: str = "clique",
    pick: str = "best",
) -> MethodResult:
    """Grow a community greedily around each given node (Danisch and Tabourier's lecture).

    The lecture starts from the node alone, and adds any neighbour that raises the quality. The
    first steps then often lead into another community, and a second node makes no triangle. So by
    default we start from the node's largest clique, and add the best neighbour.

    Each step reads all of the community's neighbours, which is slow at tens of thousands of nodes.
    """
    check_choice("start", start, ("clique", "node"))
    check_choice("quality", quality, tuple(QUALITIES))
    check_choice("pick", pick, ("best", "random"))
    number = graph.numbers(node)
    for name in node:
        if name not in number:
            raise InputError(f"node {name!r} is not in the graph")
    random, score = np.random.default_rng(seed), QUALITIES[quality]
    cliques, communities = CliqueSearch(graph.adjacency), []
    for name in node:
        community = _GrowingCommunity(graph, quality)
        for member in cliques.largest_around(number[name]) if start == "clique" else [number[name]]:
            community.add(member)
        while len(frontier := community.frontier):
            now = score(SetCounts(*community.counts))
            rise = score(SetCounts(*community.counts_with(frontier))) - now
            helpful = np.flatnonzero(rise > _ROUNDING * abs(now))
            if len(helpful) == 0:
                break
            chosen = rise.astype(np.float32).argmax() if pick == "best" else random.choice(helpful)
            community.add(frontier[chosen])
        communities.append(np.flatnonzero(community.is_member))
    return replace(from_lists(communities), labels=dict(enumerate(node)))


class _GrowingCommunity:
    """A growing set of nodes, which keeps track of what each other node would add to its counts."""

    def __init__(self, graph: FinishedGraph, quality: str) -> None:
        self.matrix = graph.matrix if quality == "link-ratio" else graph.pattern
        self.needs_triangles = quality in ("triangle-density", "cohesion")
        self.counts = np.zeros(len(SetCounts._fields))
        self.frontier = np.zeros(0, np.int32)
        self.is_member = np.zeros(len(graph.names), bool)
        self.strength = self.matrix.sum(axis=1)
        # For each node: its links into the set, and its triangles with two members and with one.
        self.links, self.closed, self.open, self._marks = np.zeros((4, len(graph.names)))

    def counts_with(self, nodes: Int32s) -> Float64s:
        """Return the set's counts if one of these nodes were added: a column for each node."""
        links, closed = self.links[nodes], self.closed[nodes]
        out = self.strength[nodes] - 2 * links
        added = [np.ones(len(nodes)), links, out, closed, self.open[nodes] - closed]
        return self.counts[:, None] + added

    def add(self, node: int) -> None:
        self.counts = self.counts_with(np.array([node]))[:, 0]
        row = slice(self.matrix.indptr[node], self.matrix.indptr[node + 1])
        neighbors = self.matrix.indices[row]
        new = neighbors[(self.links[neighbors] == 0) & ~self.is_member[neighbors]]
        self.frontier = np.concatenate([self.frontier[self.frontier != node], new])
        self.links[neighbors] += self.matrix.data[row]
        if self.needs_triangles:
            with_member = self._neighbors_among(neighbors, neighbors[self.is_member[neighbors]])
            self.closed[neighbors] += with_member
            self.open[neighbors] += self._neighbors_among(neighbors, neighbors) - 2 * with_member
        self.is_member[node] = True

    def _neighbors_among(self, nodes: Int32s, among: Int32s) -> Float64s:
        """For each of `nodes`, count its neighbours that are in `among`."""
        self._marks[among] = 1
        counts = self.matrix[nodes] @ self._marks
        self._marks[among] = 0
        return counts
