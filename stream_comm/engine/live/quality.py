"""The figures of a quality record, from the running totals.

Modularity and conductance are those of the homes, with the weights as given.
"""

from typing import Any

import numpy as np

from stream_comm.engine.live.communities import Communities
from stream_comm.events.limits import MIN_WEIGHT
from stream_comm.graph.changing import ChangingGraph
from stream_comm.model.description_length import Hints, clear_share, has_structure
from stream_comm.support.arrays import rows_of


def quality_of(graph: ChangingGraph, communities: Communities, hints: Hints) -> dict[str, Any]:
    slots = communities.used_slots
    sizes, homes = np.sort(slots["present"]), np.flatnonzero(slots["present_residents"])
    sizes = sizes[np.searchsorted(sizes, 1) :]  # without the zeros
    # Rounding can leave a sum out of its range, after a vast weight has come and gone.
    volume = np.maximum(slots["raw_volume"][homes], MIN_WEIGHT)
    inside = np.clip(slots["raw_inside"][homes], 0, volume)
    total, nodes = volume.sum() if len(homes) else 1.0, int(communities.counts["present"][0])
    conductance = (volume - inside) / np.maximum(np.minimum(volume, total - volume), MIN_WEIGHT)
    non_empty = np.flatnonzero(slots["residents"])
    profile, hints = rows_of(communities.profile(), non_empty), hints.restricted_to(non_empty)
    share = clear_share(profile, hints)
    figures = {
        "modularity": inside.sum() / total - np.square(volume / total).sum(),
        "conductance": np.clip(conductance, 0, 1).mean() if len(homes) > 1 else 0.0,
        "overlapping_share": communities.counts["overlapping"][0] / max(nodes, 1),
        "clear_share": share if nodes else 0.0,
    }
    smallest, median, largest = (
        sizes[[0, len(sizes) // 2, -1]].tolist() if len(sizes) else (0, 0, 0)
    )
    return {
        "nodes": nodes,
        "edges": graph.edge_count,
        "total_weight": graph.total_weight,
        "communities": len(sizes),
        **{name: round(float(value), 6) + 0.0 for name, value in figures.items()},  # no -0.0
        "clear_structure": nodes > 0 and has_structure(profile, share),
        "sizes": {"min": smallest, "median": median, "max": largest},
    }
