"""Writing report.html: the live page, with a bounded copy of the results inside it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stream_comm.display.overview import Overview
from stream_comm.display.page import saved_page
from stream_comm.engine.changes.records import Record
from stream_comm.support.arrays import Int64s, Ints

LISTED_MEMBERSHIPS = 20_000
LISTED_EDGES = 30_000
LISTED_RECORDS = 2_000  # of the lifecycle events, and of the signals


def report(overview: Overview, map_: Record, summary: Mapping[str, Any], extras: Record) -> str:
    """Return the report's HTML. `write_results` describes `extras`."""
    cover, table, rows = overview.cover, overview.captions.nodes, _listed_rows(overview)
    nodes = [cover.names[node] for node in cover.node[rows].tolist()]
    lifecycle, signals = extras.get("lifecycle", []), extras.get("signals")
    return saved_page(
        {"quality": [], "lives": {}, "seeds": [], **extras}
        | {
            "summary": summary,
            "kinds": cover.kinds,
            "map": map_ | {key: [*map(_brief, map_[key])] for key in ("communities", "nested")},
            "lifecycle": table.with_names(lifecycle[-LISTED_RECORDS:]),
            "signals": None if signals is None else table.with_names(signals[-LISTED_RECORDS:]),
            "totals": {"lifecycle": len(lifecycle), "signals": summary.get("signals")},
            "whole": len(rows) == len(cover.node),
            "memberships": {
                "node": nodes,
                "community": cover.community[rows].tolist(),
                "strength": cover.strength[rows].astype(float).round(3).tolist(),
                "home": cover.is_home[rows].tolist(),
                "part": _smallest_parts(overview, map_, cover.node[rows]).tolist(),
            },
            "nodes": [
                {"node": node, "name": table.name_of(node), "attributes": table.attributes_of(node)}
                for node in dict.fromkeys(nodes)
                if node in table
            ],
            "edges": _listed_edges(overview, rows),
        }
    )


def _brief(community: Record) -> Record:
    """Leave out the fields that say nothing, which would be half of a large report."""
    same: Record = {"leader_names": community["leaders"], "traits": []}
    same |= dict.fromkeys(("name", "description", "trend", "growth", "kinds", "label"))
    return {key: value for key, value in community.items() if same.get(key, ...) != value}


def _listed_edges(overview: Overview, rows: Int64s) -> Record | None:
    """Return all edges if they fit, with each end as the place in `rows` of that node's home."""
    cover, (sources, targets, weights) = overview.cover, overview.edges
    is_home = cover.is_home[rows]
    if overview.stride > 1 or len(sources) > LISTED_EDGES or is_home.sum() < len(cover.names):
        return None
    place = np.zeros(len(cover.names), np.int64)
    place[cover.node[rows[is_home]]] = np.flatnonzero(is_home)
    columns = {"source": place[sources], "target": place[targets], "weight": weights}
    return {name: column.tolist() for name, column in columns.items()}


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
