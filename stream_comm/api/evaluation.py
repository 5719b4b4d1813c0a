"""`stream_comm.evaluate`: every score of a cover."""

import logging
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, TypeVar

from stream_comm.api.conversions import as_cover, as_graph, clusters_by_name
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

    A cover is a set of communities, which may overlap. A truth gives scores such as `onmi_lfk`,
    `f1` and `ari`, and a graph such as `modularity`; docs/methods.md lists them all. A score that
    is defined only for partitions is None if communities overlap.

    Args:
        cover: A `Cover`; a list or dict of communities, each a collection of nodes; a dict of each
            node's label; igraph's clusters; or a table with the columns node and community.
        truth: The known communities, in any of those forms.
        graph: Anything that `detect` takes.
        common_nodes: Compare only the nodes that are in both covers, and not all nodes.
        level: Score the partition at this level of the cover's hierarchy. A lower one is finer.

    >>> evaluate([["a", "b"], ["c", "d"]], graph=[("a", "b"), ("c", "d")])["modularity"]
    0.5
    """
    if truth is None and graph is None:
        raise InputError("give a truth to compare the cover with, a graph to score it on, or both")
    check_flag("common_nodes", common_nodes)
    finished = None if graph is None else as_graph(graph)
    found, known = as_cover(cover, "cover"), None if truth is None else as_cover(truth, "truth")
    # igraph's clusters hold vertex indexes, but the other arguments may use the vertices' names.
    if is_igraph(graph):
        found, known = clusters_by_name(cover) or found, clusters_by_name(truth) or known
    elif not (hasattr(cover, "graph") and hasattr(truth, "graph")):  # unless both are igraph's
        found = _by_name_or_index(cover, found, (finished or known or found).names)
        known = known and _by_name_or_index(truth, known, found.names)
    if level is not None:
        found = select_level(found.hierarchy, level)
    scores: dict[str, float | None] = {}
    if known is not None:
        if found.names and known.names and set(found.names).isdisjoint(known.names):
            _log.warning("The cover and the truth have no node in common, so they cannot agree.")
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


def _by_name_or_index(given: Any, by_index: Cover, nodes: Sequence[str]) -> Cover:
    """Return igraph's clusters by vertex name or by index, whichever matches more of `nodes`.

    For any other kind of cover, return `by_index`.
    """
    by_name = clusters_by_name(given)
    if by_name is None or by_name == by_index:
        return by_index
    name_matches = len(set(by_name.names).intersection(nodes))
    index_matches = len(set(by_index.names).intersection(nodes))
    if name_matches == index_matches:
        _log.warning("igraph's clusters are read by index. To go by name, give their graph too.")
    return by_name if name_matches > index_matches else by_index


def select_level(levels: Mapping[int, Level], level: int) -> Level:
    """Return `levels[level]`, or raise an InputError that lists the levels."""
    if not isinstance(level, Integral) or level not in levels:
        known = ", ".join(map(str, levels))
        raise InputError(f"the cover has no level {shown(level)}, only {known}")
    return levels[level]
