"""The quality record, from the running totals. It is of the homes, with weights as given."""

from typing import Any

import numpy as np

from stream_comm.engine.live.communities import Communities
from stream_comm.graph.changing import ChangingGraph
from stream_comm.model import thresholds
from stream_comm.model.description_length import Profile, clear_share


def quality_of(graph: ChangingGraph, communities: Communities) -> dict[str, Any]:
    slots = communities.used_slots
    sizes = communities.cover.size[: len(slots)]
    sizes, homes = np.sort(sizes[sizes > 0]), np.flatnonzero(slots["residents"])
    # Rounding can leave a sum out of its range, after a vast weight has come and gone.
    volume = np.maximum(slots["raw_volume"][homes], 1e-9)
    inside = np.clip(slots["raw_inside"][homes], 0, volume)
    total = volume.sum() if len(homes) else 1.0
    conductance = (volume - inside) / np.maximum(np.minimum(volume, total - volume), total * 1e-12)
    clear = clear_share(Profile(*(column[homes] for column in communities.profile())))
    figures = {
        "modularity": inside.sum() / total - np.square(volume / total).sum(),
        "conductance": np.clip(conductance, 0, 1).mean() if len(homes) > 1 else 0.0,
        "overlapping_share": communities.counts["overlapping"][0] / max(graph.node_count, 1),
        "clear_share": clear,
    }
    smallest, median, largest = (
        sizes[[0, len(sizes) // 2, -1]].tolist() if len(sizes) else (0, 0, 0)
    )
    return {
        "nodes": graph.node_count,
        "edges": graph.edge_count,
        "total_weight": graph.total_weight,
        "communities": len(sizes),
        **{name: round(float(value), 6) + 0.0 for name, value in figures.items()},
        "clear_structure": clear >= thresholds.CLEAR_SHARE,
        "sizes": {"min": smallest, "median": median, "max": largest},
    }
