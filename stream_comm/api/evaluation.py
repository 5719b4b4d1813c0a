"""`stream_comm.evaluate`: every score of a cover."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeVar

from stream_comm.api.conversions import as_cover, as_graph
from stream_comm.events.values import shown
from stream_comm.scores.agreement import agreement
from stream_comm.scores.quality import quality
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_flag

Level = TypeVar("Level")


def evaluate(
    cover: Any,
    truth: Any = None,
    graph: Any = None,
    *,
    common_nodes: bool = False,
    level: int | None = None,
) -> dict[str, float | None]:
    """Score a cover against the known communities, against its graph, or both.

    A cover is a result of `detect`, or a list or dict of communities, each a collection of node
    ids. The graph is anything that `detect` takes. Covers are compared over the nodes of either,
    or with `common_nodes` over those of both. A score for partitions is None if there is overlap.
    With `level`, that partition of the cover's hierarchy is scored.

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
        scores |= quality(cover, as_graph(graph))
    return scores


def at_level(levels: Mapping[int, Level], level: int) -> Level:
    if not isinstance(level, Integral) or level not in levels:
        known = ", ".join(map(str, levels))
        raise InputError(f"the cover has no level {shown(level)}, only {known}")
    return levels[level]
