"""The second half of a re-solve: who is in which communities.

CLAGO's shares, seeded walks and weight redistribution propose memberships, and the evidence picks
among them. Last, whoever gained too little goes back to where they were.
"""

from dataclasses import replace

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.engine.problem import Problem, Solution
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.description import CLEAR, clear_share, profile_of
from stream_comm.methods.divide import divide
from stream_comm.methods.evidence import Terms, terms_of
from stream_comm.methods.memberships import as_rows, memberships_of
from stream_comm.methods.overlap_model import fit_model
from stream_comm.methods.overlaps import Sweeper
from stream_comm.methods.partitions import inside_weight, label_count
from stream_comm.methods.similarity import connectivity, reach, shared_neighbor_similarity
from stream_comm.methods.sparse_walk import new_ranked, walk

_GENEROUS = 0.2  # of the prior in the first sweep, so that overlap is found where there was none
_SWEEPS = 4
_DIVISIONS = 3  # rounds, each of which takes parts off the last one's parts
_WALK_SWEEPS = 2
_PATH_EFFORT = 1.5  # arcs read around a community, for each of its own
_SAMPLED_ARCS = 50_000  # at unsure nodes; sampling reads each some hundred times
_SAMPLED_ARCS_IF_FINAL = 2_000_000


def redistribute(problem: Problem, start: Solution) -> Solution:
    clear = clear_share(profile_of(problem.graph, start.home)) >= CLEAR
    work = _Work(problem, start)
    if clear or problem.final or problem.small:
        work.choose(may_trust=problem.auto and clear)
    if problem.auto and clear:
        for _ in range(_DIVISIONS if problem.deep else 1):
            if not work.divide():
                break
    if work.trusted and clear and problem.region is None:
        work.take_consensus()
    work.hold_steady()
    node, community = as_rows(work.cover, np.arange(len(start.home)))
    trusted = work.trusted and clear
    return replace(start, node=node, community=community, model=work.model, trusted=trusted)


class _Work:
    def __init__(self, problem: Problem, start: Solution) -> None:
        self._problem, self._start, self._graph = problem, start, problem.graph
        self.model, self.trusted = start.model, start.trusted
        room = max(label_count(start.community), label_count(problem.before.community))
        moved = start.home != problem.before.home
        traffic = np.bincount(start.home, moved, room) + np.bincount(problem.before.home, moved, room)
        self._free = (problem.free | (traffic > 1)[start.home]) & ~problem.pinned
        self.cover = start.cover(self._graph, room)
        self._proposed = np.zeros((len(start.home), 0), np.int32)
        if problem.deep:
            walks = _walk_proposals(self._graph, start.home, self._free)
            self._proposed = np.hstack((walks, _path_proposals(self._graph, start.home)))
        self._sweeper = Sweeper(self._graph, self.cover, self._free, self._proposed)

    def choose(self, may_trust: bool) -> None:
        """Sweep and refit in turn. Dispersion is what is left once overlap explains all it can."""
        refit = self._problem.region is None
        if refit:
            self.model = fit_model(self._graph, self.cover, dispersion=1.0, generosity=_GENEROUS)
        self._sweeper.sweep(self._terms())
        for number in range(_SWEEPS):
            if refit:
                dispersion = self.model.dispersion if number else None
                self.model = fit_model(self._graph, self.cover, dispersion)
                was_trusted, self.trusted = self.trusted, may_trust and self.model.fits
                if number == 0 or was_trusted != self.trusted:
                    self._sweeper.revisit((self.cover.held > 1) | (was_trusted != self.trusted))
            if self._sweeper.sweep(self._terms()) <= len(self._free) // 1000:
                break

    def divide(self) -> bool:
        """Returns whether any community was divided."""
        node, community = as_rows(self.cover, np.arange(len(self._free)))
        free = np.bincount(community, self._free[node], len(self.cover.size)) > 0
        free[self._start.labelled] = False
        parts = divide(self._graph, node, community, self.model, free)
        if np.array_equal(parts, community):
            return False
        self.cover = memberships_of(node, parts, self._graph.strength, label_count(parts))
        divided = np.bincount(community, parts != community)[community] > 0
        self._free[node[divided]] = ~self._problem.pinned[node[divided]]
        self._sweeper.cover = self.cover
        self._sweeper.revisit(node[divided])
        for _ in range(2):
            self._sweeper.sweep(self._terms())
        return True

    def take_consensus(self) -> None:
        affordable = _SAMPLED_ARCS_IF_FINAL if self._problem.final else _SAMPLED_ARCS
        if self._graph.degree[self._sweeper.unsure].sum() <= affordable:
            self._sweeper.take_consensus(self._terms(), self._problem.random)

    def hold_steady(self) -> None:
        before = self._problem.before.cover(self._graph, len(self.cover.size))
        self._sweeper.hold_steady(self._terms(reluctance=1.0), before, np.flatnonzero(self._free))

    def _terms(self, reluctance: float = 0.0) -> Terms:
        return terms_of(self.model, self.cover, self._start.resolution, not self.trusted, reluctance)


def _walk_proposals(graph: Adjacency, home: Array, free: Array) -> Array:
    """Where walks from each node end. The seeds are the pins and each community's firmer half."""
    firmness = inside_weight(graph, home) / graph.strength
    usual = np.bincount(home, firmness) / np.maximum(np.bincount(home), 1)
    affinities = new_ranked(len(home), 3)
    affinities.community[:, 0], affinities.value[:, 0] = home, 1
    walk(graph, affinities, np.flatnonzero(free & (firmness < usual[home])), _WALK_SWEEPS)
    return affinities.community[:, :2]


def _path_proposals(graph: Adjacency, home: Array) -> Array:
    """The two communities to which weight redistribution gives each node the best path."""
    similar = shared_neighbor_similarity(graph)
    node, community, similarity = reach(similar, home, connectivity(similar, home)[1], _PATH_EFFORT)
    order = np.lexsort((-similarity, node))
    node, community = node[order], community[order]
    place = np.arange(len(node)) - np.searchsorted(node, node)
    proposed = np.full((len(home), 2), NONE, np.int32)
    proposed[node[place < 2], place[place < 2]] = community[place < 2]
    return proposed
