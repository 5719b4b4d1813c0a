"""report.html: the live page, with a bounded copy of the results inside it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stream_comm.arrays import Array
from stream_comm.service.page import saved_page
from stream_comm.service.survey import Record, Survey

LISTED_MEMBERSHIPS = 20_000
LISTED_EVENTS = 2_000


def report(
    survey: Survey,
    map_: Record,
    summary: Mapping[str, Any],
    lifecycle: Sequence[Record],
    quality: Sequence[Record],
) -> str:
    rows = _listed_rows(survey, len(map_["communities"]))
    return saved_page(
        {
            "summary": summary,
            "map": map_,
            "lifecycle": lifecycle[-LISTED_EVENTS:],
            "quality": quality,
            "whole": len(rows) == len(survey.node),
            "memberships": {
                "node": [survey.names[node] for node in survey.node[rows].tolist()],
                "community": survey.community[rows].tolist(),
                "strength": survey.strength[rows].astype(float).round(3).tolist(),
                "home": survey.is_home[rows].tolist(),
            },
        }
    )


def _listed_rows(survey: Survey, mapped: int) -> Array:
    """All memberships if they fit; or else those of the best connected nodes of each community."""
    groups = survey.groups
    if len(groups.rows) <= LISTED_MEMBERSHIPS:
        return groups.rows
    place = np.arange(LISTED_MEMBERSHIPS // mapped)
    leading = (groups.starts[:mapped, None] + place)[place < groups.sizes[:mapped, None]]
    chosen = np.zeros(len(survey.names), bool)
    chosen[survey.node[groups.rows[leading]]] = True
    return groups.rows[chosen[survey.node[groups.rows]]]
