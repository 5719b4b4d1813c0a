"""report.html: the live page, with a bounded copy of the results inside it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stream_comm.ports.results import Overview, Record, saved_page
from stream_comm.ports.tools import Array

LISTED_MEMBERSHIPS = 20_000
LISTED_EVENTS = 2_000


def report(
    overview: Overview,
    map_: Record,
    summary: Mapping[str, Any],
    lifecycle: Sequence[Record],
    quality: Sequence[Record],
) -> str:
    rows = _listed_rows(overview, len(map_["communities"]))
    return saved_page(
        {
            "summary": summary,
            "map": map_,
            "lifecycle": lifecycle[-LISTED_EVENTS:],
            "quality": quality,
            "whole": len(rows) == len(overview.cover.node),
            "memberships": {
                "node": [overview.cover.names[node] for node in overview.cover.node[rows].tolist()],
                "community": overview.cover.community[rows].tolist(),
                "strength": overview.cover.strength[rows].astype(float).round(3).tolist(),
                "home": overview.cover.is_home[rows].tolist(),
            },
        }
    )


def _listed_rows(overview: Overview, mapped: int) -> Array:
    """All memberships if they fit; or else those of the best connected nodes of each community."""
    groups = overview.groups
    if len(groups.rows) <= LISTED_MEMBERSHIPS:
        return groups.rows
    place = np.arange(LISTED_MEMBERSHIPS // mapped)
    leading = (groups.starts[:mapped, None] + place)[place < groups.sizes[:mapped, None]]
    chosen = np.zeros(len(overview.cover.names), bool)
    chosen[overview.cover.node[groups.rows[leading]]] = True
    return groups.rows[chosen[overview.cover.node[groups.rows]]]
