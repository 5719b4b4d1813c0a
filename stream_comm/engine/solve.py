"""The re-solve: from a frozen graph and its present cover to a better cover.

Stages propose and one score decides, so that they do not undo each other. Restructuring settles
which communities there are. Seeded walks and weight redistribution propose memberships, and the
evidence picks among them. Last, whoever gained too little goes back to where they were.
"""

from dataclasses import dataclass, replace

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.connected import connected
from stream_comm.methods.description import clear_share, profile_of, savings
from stream_comm.methods.dissolve import dissolve
from stream_comm.methods.evidence import Terms, terms_of
from stream_comm.methods.louvain import leiden, penalty_of
from stream_comm.methods.matching import match, overlaps_of
from stream_comm.methods.memberships import Memberships, as_rows, memberships_of
from stream_comm.methods.overlap_model import Model, fit_model
from stream_comm.methods.overlaps import Sweeper
from stream_comm.methods.partitions import inside_weight, label_count, renumbered
from stream_comm.methods.propagation import propagate
from stream_comm.methods.resolution import estimate_resolution
from stream_comm.methods.restructure import merge, split
from stream_comm.methods.seeding import Seeds, follow_seeds
from stream_comm.methods.similarity import connectivity, reach, shared_neighbor_similarity
from stream_comm.methods.sparse_walk import new_ranked, walk

CLEAR = 0.5  # with this share of nodes in clear communities, the graph has a clear structure

_SMALL = 700_000  # arcs: up to here, every re-solve can afford to start afresh as well
_FRESH_ROUNDS = 6
_FRESH_MARGIN = 0.003  # of the savings, by which a fresh start must win
_WALK_SWEEPS = 2
_SWEEPS = 5
_SAMPLED_ARCS = {False: 150_000, True: 3_000_000}  # at unsure nodes, by whether to be thorough
import os

OFF = set(os.environ.get("OFF", "").split(","))


@dataclass(frozen=True)
class Solution:
    """A cover as one row a membership, by node and home first, and what was learned with it."""

    node: Array
    community: Array
    resolution: float
    model: Model
    trusted: bool  # the model fits a clear structure, so the evidence may move homes too
    labelled: Array  # for each label of the seeds, its community

    @property
    def home(self) -> Array:
        return self.community[np.diff(self.node, prepend=NONE) != 0]


@dataclass(frozen=True)
class Problem:
    graph: Adjacency  # every node has an edge
    before: Solution
    seeds: Seeds
    auto: bool  # the resolution is ours to choose
    region: Array | None  # the only nodes that may move, if little has changed
    thorough: bool
    random: np.random.Generator

    @property
    def free(self) -> Array:
        return np.ones(len(self.graph.degree), bool) if self.region is None else self.region


def solve(problem: Problem) -> Solution:
    """Communities that carry on one of `before` have its number."""
    graph, seeds = problem.graph, problem.seeds
    home, resolution = _restructure(problem)
    pinned = np.bincount(seeds.node, minlength=len(home)) > 0
    free = problem.free & ~pinned
    if len(seeds.node):
        home = follow_seeds(graph, home, seeds)
        home = propagate(graph, home, np.flatnonzero(free), penalty_of(graph, resolution))
    number = _numbers_like(problem.before, home, label_count(seeds.label))
    labelled = number[: label_count(seeds.label)]
    start = replace(problem.before, resolution=resolution, labelled=labelled)
    found = _redistribute(problem, start, number[home], free)
    node, community = connected(graph, found.node, found.community, problem.free, pinned)
    return replace(found, node=node, community=community)


def review(problem: Problem) -> Solution:
    """In place of `solve`: leaves the cover alone, and only fits the model to it."""
    cover = _cover_of(problem, problem.before, label_count(problem.before.community))
    return replace(problem.before, model=fit_model(problem.graph, cover))


def _restructure(problem: Problem) -> tuple[Array, float]:
    graph, before = problem.graph, problem.before
    home, resolution = _improve(problem, before.home, before.resolution)
    if problem.region is not None:
        return home, resolution
    # A stream starts sparse, so its communities grow out of fragments and can be stuck in them.
    profile = profile_of(graph, home)
    doubtful = problem.thorough and clear_share(profile) < 0.9
    if (len(graph.neighbors) <= _SMALL or doubtful) and "fresh" not in OFF:
        fresh = _improve(problem, *_start_afresh(problem))
        saved = savings(profile)
        if savings(profile_of(graph, fresh[0])) > saved + _FRESH_MARGIN * abs(saved) + 2:
            return fresh
    return home, resolution


def _start_afresh(problem: Problem) -> tuple[Array, float]:
    home, resolution = None, 1.0 if problem.auto else problem.before.resolution
    for _ in range(_FRESH_ROUNDS):
        home = leiden(problem.graph, resolution, problem.random.permutation, home)
        last, resolution = resolution, _resolution_for(problem, home, resolution)
        if abs(resolution / last - 1) < 0.02:
            break
    assert home is not None
    return home, resolution


def _improve(problem: Problem, home: Array, resolution: float) -> tuple[Array, float]:
    graph, free, order = problem.graph, problem.free, np.flatnonzero(problem.free)
    home = renumbered(propagate(graph, home, order, penalty_of(graph, resolution)))
    home = split(graph, home, resolution, problem.auto, free)
    home = merge(graph, home, resolution, problem.auto, free)
    if problem.auto and 'dissolve' not in OFF:
        home = dissolve(graph, home, free)
    resolution = _resolution_for(problem, home, resolution)
    return renumbered(propagate(graph, home, order, penalty_of(graph, resolution))), resolution


def _resolution_for(problem: Problem, home: Array, last: float) -> float:
    if not problem.auto or problem.region is not None:
        return last
    profile = profile_of(problem.graph, home)
    return estimate_resolution(profile.inside, profile.volume, last)


def _numbers_like(before: Solution, home: Array, least: int) -> Array:
    """A number for each community of `home`: that of the one it carries on, or a new one."""
    number = match(overlaps_of(before.home, home), np.bincount(home, minlength=least))
    new = number == NONE
    number[new] = label_count(before.community) + np.arange(new.sum())
    return number.astype(np.int32)


def _cover_of(problem: Problem, solution: Solution, room: int) -> Memberships:
    return memberships_of(solution.node, solution.community, problem.graph.strength, room)


def _redistribute(problem: Problem, start: Solution, home: Array, free: Array) -> Solution:
    graph, whole = problem.graph, problem.region is None
    room = max(label_count(start.community), label_count(home), label_count(start.labelled))
    clear = clear_share(profile_of(graph, home)) >= CLEAR
    cover = _cover_of(problem, _rehomed(start, home, problem.seeds), room)
    proposed = np.hstack((_walk_proposals(graph, home, free), _path_proposals(graph, home)))
    sweeper = Sweeper(graph, cover, free, proposed)

    model, trusted = start.model, start.trusted

    def terms(reluctance: float = 0.0) -> Terms:
        return terms_of(model, cover, start.resolution, not trusted, reluctance)

    for number in range(_SWEEPS):
        if whole and number == 0:
            model = fit_model(graph, cover, dispersion=1.0, generosity=0.2)
        elif whole:
            model = fit_model(graph, cover, None if number == 1 else model.dispersion)
            trusted = problem.auto and clear and model.fits
        if sweeper.sweep(terms()) <= len(home) // 1000 and number:
            break
    if (
        trusted
        and graph.degree[sweeper.unsure].sum() <= _SAMPLED_ARCS[problem.thorough]
        and "sample" not in OFF
    ):
        sweeper.take_consensus(terms(), problem.random)
    if "steady" not in OFF:
        sweeper.hold_steady(terms(1.0), _cover_of(problem, start, room), np.flatnonzero(free))
    node, community = as_rows(cover, np.arange(len(home)))
    return replace(start, node=node, community=community, model=model, trusted=trusted)


def _rehomed(start: Solution, home: Array, seeds: Seeds) -> Solution:
    """The new homes, with the extra communities that still exist. Seeds have only their labels'."""
    pinned = np.bincount(seeds.node, minlength=len(home)) > 0
    is_home = np.diff(start.node, prepend=NONE) != 0
    new_home = home[start.node]
    # A node that only changed the order of its communities keeps them all.
    swapped = np.bincount(start.node, ~is_home & (start.community == new_home)) > 0
    exists = np.bincount(home, minlength=label_count(start.community)) > 0
    kept = (~is_home | swapped[start.node]) & (start.community != new_home)
    kept &= exists[start.community] & ~pinned[start.node]
    node = np.concatenate((np.flatnonzero(~pinned), start.node[kept], seeds.node))
    community = np.concatenate((home[~pinned], start.community[kept], start.labelled[seeds.label]))
    order = np.argsort(node, kind="stable")
    return replace(start, node=node[order], community=community[order])


def _walk_proposals(graph: Adjacency, home: Array, free: Array) -> Array:
    """Where walks from each node end. The seeds are the pins and each community's firmer half."""
    firmness = inside_weight(graph, home) / graph.strength
    usual = np.bincount(home, firmness) / np.maximum(np.bincount(home), 1)
    affinities = new_ranked(len(home), 3)
    affinities.community[:, 0], affinities.value[:, 0] = home, 1
    if "walk" not in OFF:
        walk(graph, affinities, np.flatnonzero(free & (firmness < usual[home])), _WALK_SWEEPS)
    return affinities.community[:, :2]


def _path_proposals(graph: Adjacency, home: Array) -> Array:
    """The two communities to which weight redistribution gives each node the best path."""
    proposed = np.full((len(home), 2), NONE, np.int32)
    if "path" in OFF:
        return proposed
    similar = shared_neighbor_similarity(graph)
    node, community, similarity = reach(similar, home, connectivity(similar, home)[1], effort=1.5)
    order = np.lexsort((-similarity, node))
    node, community = node[order], community[order]
    place = np.arange(len(node)) - np.searchsorted(node, node)
    proposed[node[place < 2], place[place < 2]] = community[place < 2]
    return proposed
