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
from stream_comm.support.arrays import Array, Float64s, Int32s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice

_ROUNDING = 1e-9  # relative: a smaller rise in quality is none


class Counts(NamedTuple):
    """Of a set of nodes, or in arrays, of several."""

    size: Float64s
    links_in: Float64s  # with both ends in the set
    links_out: Float64s  # with one
    triangles_in: Float64s  # with three nodes in the set
    triangles_out: Float64s  # with two


def link_ratio(counts: Counts) -> Float64s:
    return counts.links_in / (counts.links_in + counts.links_out)


def edit_distance(counts: Counts) -> Array:
    """Negated: the links to add and remove that would make the set a clique on its own."""
    return counts.links_in - counts.size * (counts.size - 1) / 2 - counts.links_out


def triangle_density(counts: Counts) -> Array:
    return counts.triangles_in / counts.size


def cohesion(counts: Counts) -> Array:
    """Of Friggeri, Chelius and Fleury."""
    triples = counts.size * (counts.size - 1) * (counts.size - 2) / 6
    return counts.triangles_in**2 / np.maximum(
        triples * (counts.triangles_in + counts.triangles_out), 1
    )


QUALITIES: dict[str, Callable[[Counts], Array]] = {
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
    """Greedy local expansion (Danisch and Tabourier's lecture): a community around each node.

    The lecture starts from the node alone, and adds any neighbour that helps. The first steps then
    often lead into another community, and a second node makes no triangle. So by default we start
    from the node's largest clique, and add the best neighbour.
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
        community = _Community(graph, quality)
        for member in cliques.largest_around(number[name]) if start == "clique" else [number[name]]:
            community.add(member)
        while len(frontier := community.frontier):
            now = score(Counts(*community.counts))
            rise = score(Counts(*community.counts_with(frontier))) - now
            helpful = np.flatnonzero(rise > _ROUNDING * abs(now))
            if len(helpful) == 0:
                break
            chosen = rise.astype(np.float32).argmax() if pick == "best" else random.choice(helpful)
            community.add(frontier[chosen])
        communities.append(np.flatnonzero(community.is_member))
    return replace(from_lists(communities), labels=dict(enumerate(node)))


class _Community:
    """A growing set, and what each node would add to its counts."""

    def __init__(self, graph: FinishedGraph, quality: str) -> None:
        self.matrix = graph.matrix if quality == "link-ratio" else graph.pattern
        self.needs_triangles = quality in ("triangle-density", "cohesion")
        self.counts = np.zeros(len(Counts._fields))
        self.frontier = np.zeros(0, np.int32)
        self.is_member = np.zeros(len(graph.names), bool)
        self.strength = self.matrix.sum(axis=1)
        # For each node: its links into the set, and its triangles with two members and with one.
        self.links, self.closed, self.open, self._marks = np.zeros((4, len(graph.names)))

    def counts_with(self, nodes: Int32s) -> Float64s:
        links, closed = self.links[nodes], self.closed[nodes]
        out = self.strength[nodes] - 2 * links
        added = [np.ones(len(nodes)), links, out, closed, self.open[nodes] - closed]
        return self.counts[:, None] + added

    def add(self, node: int) -> None:
        self.counts = self.counts_with(np.array([node]))[:, 0]
        row = slice(self.matrix.indptr[node], self.matrix.indptr[node + 1])
        near = self.matrix.indices[row]
        new = near[(self.links[near] == 0) & ~self.is_member[near]]
        self.frontier = np.concatenate([self.frontier[self.frontier != node], new])
        self.links[near] += self.matrix.data[row]
        if self.needs_triangles:
            with_member = self._neighbors_among(near, near[self.is_member[near]])
            self.closed[near] += with_member
            self.open[near] += self._neighbors_among(near, near) - 2 * with_member
        self.is_member[node] = True

    def _neighbors_among(self, nodes: Int32s, among: Array) -> Array:
        self._marks[among] = 1
        counts = self.matrix[nodes] @ self._marks
        self._marks[among] = 0
        return counts
