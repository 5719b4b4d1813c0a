"""What `--no-resolve` does in place of the stages: it fits the model, and moves no node."""

from stream_comm.cover.memberships import memberships_of
from stream_comm.cover.partition import label_count
from stream_comm.engine.effort import Effort
from stream_comm.engine.resolve.choose import begin_search, choose_expecting_overlap
from stream_comm.engine.resolve.task import Solution, Task
from stream_comm.model import thresholds
from stream_comm.model.overlap import fit_model


def refit(task: Task) -> Solution:
    """Return the cover as it is, with the overlap model fitted to it anew."""
    graph, (rows, estimates, labelled) = task.graph, task.before
    if task.effort is Effort.LOCAL or not len(rows.node):
        return task.before
    estimates, dispersion = (
        estimates._replace(trusted=task.auto_resolution),
        estimates.model.dispersion,
    )
    if task.effort >= Effort.THOROUGH:
        # Unfound overlap would pass for dispersion, so that is measured after a trial sweep.
        undispersed = estimates._replace(model=estimates.model._replace(dispersion=1.0))
        trial = choose_expecting_overlap(task, begin_search(task, rows), undispersed).cover
        dispersion = fit_model(graph, trial, thresholds.OPEN_PRIOR_LIVE).dispersion
    cover = memberships_of(rows, graph.strength, label_count(rows.community))
    model = fit_model(graph, cover, thresholds.OPEN_PRIOR_LIVE, dispersion)
    return Solution(rows, estimates._replace(model=model), labelled)
