"""`stream_comm.evaluate`: every score of a cover."""

import logging
from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeVar

from stream_comm.api.conversions import as_cover, as_graph, other_reading
from stream_comm.api.graphs import is_igraph
from stream_comm.api.types import CoverLike, EventsLike
from stream_comm.cover.named import Cover
from stream_comm.events.values import shown
from stream_comm.graph.finished import FinishedGraph
from stream_comm.scores.agreement import agreement
from stream_comm.scores.quality import quality
from stream_comm.scores.tables import members_of
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_flag

_log = logging.getLogger(__name__)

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
            node's label or labels; igraph's clusters; or a table with the columns node and
            community.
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
    finished = None if graph is None else as_graph(graph)
    found, known = as_cover(cover, "cover"), None if truth is None else as_cover(truth, "truth")
    found = _as_meant(cover, found, graph, finished or known, truth)
    if level is not None:
        found = at_level(found.hierarchy, level)
    scores: dict[str, float | None] = {}
    if known is not None:
        known = _as_meant(truth, known, graph, found, cover)
        if found.names and known.names and set(found.names).isdisjoint(known.names):
            _log.warning("The cover and the truth have no node in common, so every score is 0.")
        scores |= agreement(found, known, common_nodes)
    if finished is not None:
        members = members_of(found)
        if members and finished.names and not finished.numbers(members):
            raise InputError(
                f"no node of the cover is in the graph: it has {shown(members[:3])}, and the graph "
                f"{shown(finished.names[:3])}"
            )
        scores |= quality(found, finished)
    return scores


def _as_meant(given: Any, cover: Cover, graph: Any, beside: Any, other: Any) -> Cover:
    """Of two ways to read what was `given`, the one that names more of the nodes `beside` it."""
    second = other_reading(given)
    if second is None:
        return cover
    is_clustering = hasattr(given, "graph")
    shared = [len(set(it.names).intersection(beside.names)) for it in (cover, second)]
    if shared[1] > shared[0] or (is_clustering and is_igraph(graph)):
        return second
    if is_clustering and shared[1] == shared[0] and not hasattr(other, "graph"):
        _log.warning("igraph's clusters are read by index. To go by name, give their graph too.")
    return cover


def at_level(levels: Mapping[int, Level], level: int) -> Level:
    if not isinstance(level, Integral) or level not in levels:
        known = ", ".join(map(str, levels))
        raise InputError(f"the cover has no level {shown(level)}, only {known}")
    return levels[level]
