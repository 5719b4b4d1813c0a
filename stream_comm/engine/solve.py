"""The re-solve: from a frozen graph and its present cover to a better cover.

Stages propose and one score decides, so that they do not undo each other. Restructuring settles
which communities there are, the seeds name some of them, and redistribution settles who is in
which.
"""

from dataclasses import replace

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.engine.homes import find_homes
from stream_comm.engine.problem import Problem, Solution, Tuning
from stream_comm.engine.redistribute import redistribute
from stream_comm.methods.connected import connected
from stream_comm.methods.description import CLEAR, clear_share, profile_of
from stream_comm.methods.louvain import penalty_of
from stream_comm.methods.matching import match, overlaps_of
from stream_comm.methods.overlap_model import fit_model
from stream_comm.methods.partitions import label_count
from stream_comm.methods.propagation import propagate
from stream_comm.methods.seeding import follow_seeds

_FAINT = 0.9  # the share of nodes in clear communities
_ENCORES = 2
_DISPERSION_RISE = 1.05  # from one refit to the next


def solve(problem: Problem) -> Solution:
    """A community that carries on one of `problem.before` has its number."""
    found = _solve_once(problem)
    if problem.final and problem.region is None:
        # Where the structure is faint, each half of the work leaves the other more to find.
        for _ in range(_ENCORES):
            if not CLEAR <= clear_share(profile_of(problem.graph, found.home)) < _FAINT:
                break
            found = _solve_once(replace(problem, before=found))
    return found


def _solve_once(problem: Problem) -> Solution:
    graph, seeds = problem.graph, problem.seeds
    home, resolution = find_homes(problem)
    if len(seeds.node):
        home = follow_seeds(graph, home, seeds)
        order = np.flatnonzero(problem.free & ~problem.pinned)
        home = propagate(graph, home, order, penalty_of(graph, resolution))
    tuning = problem.before.tuning._replace(resolution=resolution)
    found = redistribute(problem, replace(_rehomed(problem, home), tuning=tuning))
    node, community = connected(graph, found.node, found.community, problem.free, problem.pinned)
    return replace(found, node=node, community=community)


def refit(problem: Problem) -> Solution:
    """In place of `solve`: leaves the cover alone, and only fits the model to it."""
    graph, before = problem.graph, problem.before
    if not len(before.node):
        return before
    cover = before.cover(graph, label_count(before.community))
    # Overlap that is not found yet looks like dispersion, which would keep it from being found.
    dispersion = min(
        fit_model(graph, cover).dispersion, _DISPERSION_RISE * before.tuning.model.dispersion
    )
    model = fit_model(graph, cover, dispersion, generosity=0.02)
    tuning = Tuning(before.tuning.resolution, model, problem.auto and model.fits)
    return replace(before, tuning=tuning)


def _rehomed(problem: Problem, home: Array) -> Solution:
    """The new homes, with the extra communities that still exist. Seeds have only their labels'."""
    before, seeds, pinned = problem.before, problem.seeds, problem.pinned
    number = _numbers_like(before, home, label_count(seeds.label))
    home, labelled = number[home], number[: label_count(seeds.label)]

    is_new_home = before.community == home[before.node]
    # A node whose new home was one of its extras keeps its old home too.
    swapped = np.bincount(before.node, is_new_home) > 0
    exists = np.bincount(home, minlength=label_count(before.community)) > 0
    kept = (~before.is_home | swapped[before.node]) & ~is_new_home
    kept &= exists[before.community] & ~pinned[before.node]
    node = np.concatenate((np.flatnonzero(~pinned), before.node[kept], seeds.node), dtype=np.int32)
    community = np.concatenate((home[~pinned], before.community[kept], labelled[seeds.label]))
    order = np.argsort(node, kind="stable")
    return replace(before, node=node[order], community=community[order], labelled=labelled)


def _numbers_like(before: Solution, home: Array, least: int) -> Array:
    """A number for each community of `home`: that of the one it carries on, or a new one."""
    number = match(overlaps_of(before.home, home), np.bincount(home, minlength=least))
    new = number == NONE
    number[new] = label_count(before.community) + np.arange(new.sum())
    return number.astype(np.int32)
