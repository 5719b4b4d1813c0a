"""What `--no-resolve` does in place of the stages: it fits the model, and moves no node."""

from stream_comm.cover.memberships import memberships_of
from stream_comm.cover.partition import label_count
from stream_comm.engine.resolve.task import Solution, Task
from stream_comm.model import thresholds
from stream_comm.model.overlap import fit_model


def refit(task: Task) -> Solution:
    graph, (rows, estimates, labelled) = task.graph, task.before
    if not len(rows.node):
        return task.before
    cover = memberships_of(rows, graph.strength, label_count(rows.community))
    most = thresholds.DISPERSION_RISE * estimates.model.dispersion
    dispersion = min(fit_model(graph, cover, thresholds.OPEN_PRIOR_LIVE).dispersion, most)
    model = fit_model(graph, cover, thresholds.OPEN_PRIOR_LIVE, dispersion)
    return Solution(rows, estimates._replace(model=model, trusted=task.auto), labelled)
