"""The stages that find the levels around the new cover. `engine/levels/` does the work."""

from stream_comm.cover.rows import Rows
from stream_comm.engine.levels.hierarchy import Hierarchy
from stream_comm.engine.levels.solve import solve_levels
from stream_comm.engine.resolve.draft import Draft
from stream_comm.engine.resolve.task import Task
from stream_comm.model.description_length import clear_share, has_structure


def may_have_levels(task: Task, draft: Draft) -> bool:
    """Whether there were levels, or the homes are more than chance. Chance gives levels too."""
    if task.effort.is_hurried and task.was_featureless:
        return len(task.levels.numbers) > 1
    profile = draft.partition.profile
    hints = task.hints(draft.partition.home, draft.estimates, len(profile.size))
    return len(task.levels.numbers) > 1 or has_structure(profile, clear_share(profile, hints))


def search_levels(task: Task, rows: Rows) -> Hierarchy:
    """Improve the levels that there are, and look for further ones."""
    return solve_levels(task.graph, rows, task.levels, True, task.is_target)


def keep_levels(task: Task, rows: Rows) -> Hierarchy:
    """Fit the levels that there are to the new homes, with as little change as possible."""
    return solve_levels(task.graph, rows, task.levels, False, task.is_target)
