"""What `--no-resolve` does in place of the stages: it fits the model, and moves no node."""

from stream_comm.cover.memberships import memberships_of
from stream_comm.cover.partition import label_count
from stream_comm.engine.resolve.choose import begin_search, choose_hopefully
from stream_comm.engine.resolve.task import Solution, Task
from stream_comm.model import thresholds
from stream_comm.model.overlap import fit_model


def refit(task: Task) -> Solution:
    graph, (rows, estimates, labelled) = task.graph, task.before
    if not (task.whole and len(rows.node)):
        return task.before
    estimates, dispersion = estimates._replace(trusted=task.auto), estimates.model.dispersion
    if task.thorough:
        # Unfound overlap would pass for dispersion, so that is measured after a trial sweep.
        hopeful = estimates._replace(model=estimates.model._replace(dispersion=1.0))
        trial = choose_hopefully(task, begin_search(task, rows), hopeful).cover
        dispersion = fit_model(graph, trial, thresholds.OPEN_PRIOR_LIVE).dispersion
    cover = memberships_of(rows, graph.strength, label_count(rows.community))
    model = fit_model(graph, cover, thresholds.OPEN_PRIOR_LIVE, dispersion)
    return Solution(rows, estimates._replace(model=model), labelled)
