"""The first half of a re-solve: which communities there are, as a partition."""

from typing import NamedTuple

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.engine.problem import Problem
from stream_comm.methods.description import CLEAR, Profile, clear_share, profile_of, savings
from stream_comm.methods.dissolve import dissolve
from stream_comm.methods.divide import stay_apart
from stream_comm.methods.louvain import leiden, penalty_of
from stream_comm.methods.matching import overlaps_of
from stream_comm.methods.partitions import label_count, renumbered
from stream_comm.methods.propagation import propagate
from stream_comm.methods.resolution import estimate_resolution
from stream_comm.methods.restructure import merge, split

_BEYOND_DOUBT = 0.99  # with this share of nodes in clear communities, a fresh start finds no more
_FRESH_ROUNDS = 6
_FRESH_MARGIN = 0.003  # of the savings, by which a fresh start must win
_COARSE = 0.6  # the resolution for a few large sparse communities, which 1 cuts up by chance


class _Candidate(NamedTuple):
    home: Array
    resolution: float
    profile: Profile

    def beats(self, other: "_Candidate") -> bool:
        saved = savings(other.profile)
        is_better = savings(self.profile) > saved + _FRESH_MARGIN * abs(saved) + 2
        return is_better and clear_share(self.profile) >= CLEAR


def find_homes(problem: Problem) -> tuple[Array, float]:
    """Returns each node's home, and the resolution."""
    best = _improve(problem, problem.before.home, problem.before.tuning.resolution)
    # A stream starts sparse, so its communities grow out of fragments and can be stuck in them.
    clear = clear_share(best.profile)
    in_doubt = problem.small or (clear < _BEYOND_DOUBT and (problem.final or clear >= CLEAR))
    if problem.region is None and problem.deep and in_doubt:
        fresh = _start_afresh(problem, 1.0 if problem.auto else best.resolution)
        best = fresh if fresh.beats(best) else best
    if (
        problem.region is None
        and problem.final
        and problem.auto
        and clear_share(best.profile) < CLEAR
    ):
        fresh = _start_afresh(problem, _COARSE)
        best = fresh if fresh.beats(best) else best
    return _undo_bad_merges(problem, best.home) if problem.auto else best.home, best.resolution


def _start_afresh(problem: Problem, resolution: float) -> _Candidate:
    graph, order = problem.graph, problem.random.permutation
    home = leiden(graph, resolution, order)
    for _ in range(_FRESH_ROUNDS):
        home = leiden(graph, resolution, order, home)
        last, resolution = resolution, _candidate(problem, home, resolution).resolution
        if abs(resolution / last - 1) < 0.03:
            break
    return _improve(problem, home, resolution)


def _improve(problem: Problem, home: Array, resolution: float) -> _Candidate:
    graph, free, order = problem.graph, problem.free, np.flatnonzero(problem.free)
    home = split(graph, renumbered(home), resolution, problem.auto, free)
    home = merge(graph, home, resolution, problem.auto, free, climb=problem.auto and problem.deep)
    if problem.auto:
        home = dissolve(graph, home, free)
    if problem.deep:  # or else it is the last one's, which the live step has kept up
        resolution = _candidate(problem, home, resolution).resolution
    home = renumbered(propagate(graph, home, order, penalty_of(graph, resolution)))
    return _candidate(problem, home, resolution)


def _candidate(problem: Problem, home: Array, resolution: float) -> _Candidate:
    profile = profile_of(problem.graph, home)
    if problem.auto and problem.region is None:
        resolution = estimate_resolution(profile.inside, profile.volume, resolution)
    return _Candidate(home, resolution, profile)


def _undo_bad_merges(problem: Problem, home: Array) -> Array:
    """Restructuring sees only homes, so it would merge communities that share a few members."""
    before = problem.before
    moves = overlaps_of(before.home, home)
    old, new, shared = (column[moves.largest_of(moves.old)] for column in moves)
    whole = (shared >= 3) & (2 * shared > np.bincount(before.home)[old])
    merged = whole & (np.bincount(new, whole)[new] > 1)
    if not merged.any():
        return home
    group = np.full(label_count(before.community), NONE, np.int32)
    group[old[merged]] = new[merged]
    rows = group[before.community] != NONE
    node, part = before.node[rows], before.community[rows]
    apart = stay_apart(problem.graph, node, part, group[part], before.tuning.model)
    back = np.isin(before.home, apart) & (group[before.home] == home)
    return renumbered(np.where(back, label_count(home) + before.home, home))
