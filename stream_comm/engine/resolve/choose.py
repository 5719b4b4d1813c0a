"""Overlap redistribution: every node chooses its communities by the evidence of its edges."""

from stream_comm.cover.memberships import Memberships, memberships_of
from stream_comm.cover.partition import as_cover, label_count
from stream_comm.cover.rows import Rows
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.search import CoverSearch
from stream_comm.engine.resolve.task import Task
from stream_comm.model import budgets, thresholds
from stream_comm.model.estimates import Estimates
from stream_comm.model.overlap import fit_model
from stream_comm.support.sums import summed


def begin_search(task: Task, rows: Rows) -> CoverSearch:
    """Begin a search from this cover, and decide which nodes may move in it."""
    before = task.before.rows
    room = max(label_count(rows.community), label_count(before.community))
    # Beside the free nodes, only the members of a merge or a split may move.
    moved = rows.home != before.home
    moves = summed(rows.home, moved, room) + summed(before.home, moved, room)
    movable = (task.free | (moves > 1)[rows.home]) & ~task.pinned
    return CoverSearch(task.graph, memberships_of(rows, task.graph.strength, room), movable)


def end_search(task: Task, search: CoverSearch) -> Rows:
    return search.rows()


def choose_expecting_overlap(task: Task, search: CoverSearch, estimates: Estimates) -> CoverSearch:
    """Sweep once with a prior that expects overlap, so that it is found where there was none."""
    trial_model = fit_model(
        task.graph, search.cover, thresholds.OPEN_PRIOR_AT_FIRST, dispersion=1.0
    )
    prior = trial_model.prior_for(estimates.overlap_factor)
    # Only the prior ignores dispersion, so that homes move no more easily than usual.
    trial_model = trial_model._replace(dispersion=estimates.model.dispersion)
    objective = estimates._replace(model=trial_model).objective(search.cover)
    search.sweep(objective._replace(prior=prior))
    return search


def choose_and_refit(
    task: Task, search: CoverSearch, partition: Partition, estimates: Estimates
) -> tuple[CoverSearch, Estimates]:
    """Fit the overlap model and let the nodes choose by it, in turn, until few change."""
    graph, cover = task.graph, search.cover
    is_clear = partition.is_clear(estimates)
    trusted, fitted_to = task.auto_resolution and is_clear, cover
    if not is_clear:  # overlap would explain away the noise, and so call for ever more overlap
        fitted_to = _without_overlap(task, partition)
    search.revisit((cover.held > 1) | (trusted != estimates.trusted))
    dispersion = None  # measured only before the first sweep
    for _ in range(budgets.CHOICE_SWEEPS):
        model = fit_model(graph, fitted_to, thresholds.OPEN_PRIOR, dispersion)
        estimates, dispersion = estimates._replace(model=model, trusted=trusted), model.dispersion
        changed = search.sweep(estimates.objective(cover))
        if changed.sum() <= len(changed) // budgets.SETTLED_NODES:
            break
    return search, estimates


def fit_to_homes(task: Task, partition: Partition, estimates: Estimates) -> Estimates:
    """Fit the model for the live step, in a re-solve that does not search for overlap.

    An older model may date from when the graph was a forest, and expect almost no noise. The live
    step would then explain the noise by one community that holds everyone. The dispersion stays
    as it is, because overlap that is not yet found would pass for it.
    """
    cover = _without_overlap(task, partition)
    model = fit_model(task.graph, cover, thresholds.OPEN_PRIOR, estimates.model.dispersion)
    return estimates._replace(model=model)


def choose_locally(task: Task, search: CoverSearch, estimates: Estimates) -> CoverSearch:
    """Sweep with the model as it is, so that nothing far from the changes has a reason to move."""
    for _ in range(budgets.CHOICE_SWEEPS):
        search.sweep(estimates.objective(search.cover))
    return search


def _without_overlap(task: Task, partition: Partition) -> Memberships:
    home = partition.home
    return memberships_of(as_cover(home), task.graph.strength, label_count(home))
