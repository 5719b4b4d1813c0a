"""The second half of a re-solve: who is in which communities.

CLAGO's shares, seeded walks and weight redistribution propose memberships, and the evidence picks
among them. Last, whoever gained too little goes back to where they were.
"""

from collections.abc import Iterator

import numpy as np

from stream_comm.arrays import NONE, Array, resized
from stream_comm.engine.problem import Problem, Solution, Tuning
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.description import CLEAR, clear_share, profile_of
from stream_comm.methods.divide import divide
from stream_comm.methods.memberships import as_rows, memberships_of
from stream_comm.methods.overlap_model import fit_model
from stream_comm.methods.overlaps import Sweeper
from stream_comm.methods.partitions import inside_weight, label_count
from stream_comm.methods.similarity import connectivity, reach, shared_neighbor_similarity
from stream_comm.methods.sparse_walk import new_ranked, walk

_GENEROUS = 0.2  # of the prior in the first sweep, so that overlap is found where there was none
_SWEEPS = 4
_DIVISIONS = 3  # rounds, each of which takes parts off the last one's parts
_ARCS_AT_ONCE = 5_000_000
_WALK_SWEEPS = 2
_PATH_EFFORT = 1.5  # arcs read around a community, for each of its own
_SAMPLED_ARCS = 50_000  # at unsure nodes; sampling reads each some hundred times
_SAMPLED_ARCS_IF_FINAL = 2_000_000


def redistribute(problem: Problem, start: Solution) -> Solution:
    clear = clear_share(profile_of(problem.graph, start.home)) >= CLEAR
    work = _Work(problem, start, may_trust=problem.auto and clear)
    if clear or problem.final or problem.small:
        work.choose()
    if problem.auto and clear and problem.deep:
        work.divide()
    if work.tuning.trusted and problem.deep and problem.region is None:
        work.take_consensus()
    work.hold_steady()
    node, community = as_rows(work.sweeper.cover, np.arange(len(start.home)))
    return Solution(node, community, work.tuning, start.labelled)


class _Work:
    def __init__(self, problem: Problem, start: Solution, may_trust: bool) -> None:
        self._problem, self._graph, self._may_trust = problem, problem.graph, may_trust
        self.tuning = start.tuning._replace(trusted=start.tuning.trusted and may_trust)
        graph, home, old_home = problem.graph, start.home, problem.before.home
        room = max(label_count(start.community), label_count(problem.before.community))
        # Outside the region, only the members of a merge or a split are free.
        moved = home != old_home
        traffic = np.bincount(home, moved, room) + np.bincount(old_home, moved, room)
        self._free = (problem.free | (traffic > 1)[home]) & ~problem.pinned
        proposed = np.zeros((len(home), 0), np.int32)
        if problem.deep and (may_trust or problem.final or problem.small):
            walks = _walk_proposals(graph, home, self._free)
            proposed = np.hstack((walks, _path_proposals(graph, home)))
        self.sweeper = Sweeper(graph, start.cover(graph, room), self._free, proposed)

    def choose(self) -> None:
        """Sweep and refit in turn. Dispersion is what is left once overlap explains all it can."""
        if self._problem.region is not None:
            self._sweep(times=_SWEEPS)
            return
        cover = self.sweeper.cover
        self.tuning = self.tuning._replace(model=fit_model(self._graph, cover, 1.0, _GENEROUS))
        self._sweep()
        model = fit_model(self._graph, cover)
        trusted = self._may_trust and model.fits
        self.sweeper.revisit((cover.held > 1) | (trusted != self.tuning.trusted))
        for _ in range(_SWEEPS):
            self.tuning = Tuning(self.tuning.resolution, model, trusted)
            if self._sweep() <= len(self._free) // 1000:
                break
            model = fit_model(self._graph, cover, model.dispersion)

    def divide(self) -> None:
        graph, sweeper = self._graph, self.sweeper
        free = self._free
        for _ in range(_DIVISIONS):
            node, community = as_rows(sweeper.cover, np.arange(len(free)))
            divisible = np.bincount(community, free[node], len(sweeper.cover.size)) > 0
            parts = community
            for chosen in _in_shares(divisible, sweeper.cover.load):
                chosen = resized(chosen, max(len(chosen), label_count(parts)))
                parts = divide(graph, node, parts, self.tuning.model, chosen, self._problem.pinned)
            divided = node[(np.bincount(community, parts != community) > 0)[community]]
            if not len(divided):
                return
            sweeper.cover = memberships_of(node, parts, graph.strength, label_count(parts))
            self._free[divided] = ~self._problem.pinned[divided]
            sweeper.revisit(divided)
            self._sweep(times=2)
            free = np.bincount(divided, minlength=len(free)) > 0

    def take_consensus(self) -> None:
        affordable = _SAMPLED_ARCS_IF_FINAL if self._problem.final else _SAMPLED_ARCS
        if self._graph.degree[self.sweeper.unsure].sum() <= affordable:
            self.sweeper.take_consensus(self.tuning.terms(self.sweeper.cover), self._problem.random)

    def hold_steady(self) -> None:
        before, terms = self._problem.before, self.tuning.terms(self.sweeper.cover, reluctance=1.0)
        self.sweeper.hold_steady(terms, before.node, before.community)

    def _sweep(self, times: int = 1) -> int:
        return sum(self.sweeper.sweep(self.tuning.terms(self.sweeper.cover)) for _ in range(times))


def _in_shares(chosen: Array, load: Array) -> Iterator[Array]:
    """The chosen communities, some at a time, to keep the peak of memory low."""
    share = np.cumsum(load * chosen) // _ARCS_AT_ONCE
    return (chosen & (share == number) for number in np.unique(share[chosen]))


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
