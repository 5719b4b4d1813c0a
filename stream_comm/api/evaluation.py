"""`stream_comm.evaluate`: every score of a cover."""

from collections.abc import Mapping
from numbers import Integral
from typing import TypeVar

from stream_comm.api.conversions import as_cover, as_graph
from stream_comm.api.types import CoverLike, EventsLike
from stream_comm.events.values import shown
from stream_comm.graph.finished import FinishedGraph
from stream_comm.scores.agreement import agreement
from stream_comm.scores.quality import quality
from stream_comm.scores.tables import members_of
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_flag

Level = TypeVar("Level")


def evaluate(
    cover: CoverLike,
    truth: CoverLike | None = None,
    graph: EventsLike | FinishedGraph | None = None,
    *,
    common_nodes: bool = False,
    level: int | None = None,
) -> dict[str, float | None]:
    """Score a cover against the known communities, against its graph, or both.

    A score for partitions is None if there is overlap.

    Args:
        cover: A `Cover`; a list or dict of communities, each a collection of nodes; a dict of each
            node's label; or a table with the columns node and community.
        truth: The known communities, in any of those forms.
        graph: Anything that `detect` takes.
        common_nodes: Compare over the nodes of both covers, and not over those of either.
        level: Score this partition of the cover's hierarchy.

    >>> evaluate([["a", "b"], ["c", "d"]], graph=[("a", "b"), ("c", "d")])["modularity"]
    0.5
    """
    if truth is None and graph is None:
        raise InputError("give a truth to compare the cover with, a graph to score it on, or both")
    check_flag("common_nodes", common_nodes)
    cover = as_cover(cover, "cover")
    if level is not None:
        cover = at_level(cover.hierarchy, level)
    scores: dict[str, float | None] = {}
    if truth is not None:
        scores |= agreement(cover, as_cover(truth, "truth"), common_nodes)
    if graph is not None:
        finished, members = as_graph(graph), members_of(cover)
        if members and finished.names and not finished.numbers(members):
            raise InputError(
                f"no node of the cover is in the graph: it has {shown(members[:3])}, and the graph "
                f"{shown(finished.names[:3])}"
            )
        scores |= quality(cover, finished)
    return scores


def at_level(levels: Mapping[int, Level], level: int) -> Level:
    if not isinstance(level, Integral) or level not in levels:
        known = ", ".join(map(str, levels))
        raise InputError(f"the cover has no level {shown(level)}, only {known}")
    return levels[level]
