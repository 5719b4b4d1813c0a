"""Writing report.html: the live page, with a bounded copy of the results inside it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stream_comm.display.overview import Overview
from stream_comm.display.page import saved_page
from stream_comm.engine.changes.records import Record
from stream_comm.support.arrays import Int64s, Ints

LISTED_MEMBERSHIPS = 20_000
LISTED_EVENTS = 2_000


def report(
    overview: Overview,
    map_: Record,
    summary: Mapping[str, Any],
    extras: Record,
) -> str:
    """Return the report's HTML. `write_results` describes `extras`."""
    rows = _listed_rows(overview)
    return saved_page(
        {
            "quality": [],
            **extras,
            "summary": summary,
            "map": map_,
            "lifecycle": extras.get("lifecycle", [])[-LISTED_EVENTS:],
            "whole": len(rows) == len(overview.cover.node),
            "memberships": {
                "node": [overview.cover.names[node] for node in overview.cover.node[rows].tolist()],
                "community": overview.cover.community[rows].tolist(),
                "strength": overview.cover.strength[rows].astype(float).round(3).tolist(),
                "home": overview.cover.is_home[rows].tolist(),
                "part": _smallest_parts(overview, map_, overview.cover.node[rows]).tolist(),
            },
        }
    )


def _smallest_parts(overview: Overview, map_: Record, nodes: Ints) -> Int64s:
    """For each node, its finest community on the map below level 0; 0 if it has none."""
    mapped, part = [community["id"] for community in map_["nested"]], np.zeros(len(nodes), np.int64)
    for level, ids in sorted(overview.cover.other_levels.items(), reverse=True):
        if level < 0:
            part = np.where(np.isin(ids[nodes], mapped), ids[nodes], part)
    return part


def _listed_rows(overview: Overview) -> Int64s:
    """Return the rows of the cover that the report lists.

    These are all rows if they fit, or else those of each community's best connected nodes.
    """
    groups, mapped = overview.groups, overview.mapped
    if len(groups.rows) <= LISTED_MEMBERSHIPS:
        return groups.rows
    rows = np.arange(groups.starts[mapped])
    rank_in_community = rows - np.repeat(groups.starts[:mapped], groups.sizes[:mapped])
    best_connected = rows[np.argsort(rank_in_community, kind="stable")[:LISTED_MEMBERSHIPS]]
    chosen = np.zeros(len(overview.cover.names), bool)
    chosen[overview.cover.node[groups.rows[best_connected]]] = True
    return groups.rows[chosen[overview.cover.node[groups.rows]]]
