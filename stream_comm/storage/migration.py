"""Convert the contents of an older checkpoint to the current format. Nothing is lost.

The old keys here are those of released formats, so they must never change.
"""

from typing import Any

import numpy as np

from stream_comm.support.arrays import NONE, Array

State = tuple[dict[str, Any], dict[str, Array]]

_ARRAYS_RENAMED_IN_FORMAT_3 = {
    "communities.nodes.anchor": "communities.nodes.last_home",
    "registry.watched": "registry.candidates",
    "registry.stood": "registry.clear_for",
}
_TIMELINE_KEYS_RENAMED_IN_FORMAT_3 = {
    "unmoved": "votes_since_advance",
    "recent": "recent_events",
    "opposed": "outvoted_by",
}


def upgraded(version: int, meta: dict[str, Any], arrays: dict[str, Array]) -> State:
    """Convert `meta` and `arrays` from format `version` in place, and return them."""
    if version == 1:
        meta["settings"] |= {"overlap_factor": 1.0, "level_changes": False, "directed": False}
        _add_votes(meta, arrays)
        _convert_registry(arrays)
        _add_live_totals(meta, arrays)
        _add_levels(meta, arrays)
        _add_memory_and_damping(meta["graph"], arrays)
    if version <= 2:
        if "graph.remembered" in arrays:  # the file holds edges, unlike a cluster's main file
            _add_evidence(arrays)
            _add_subtractions(arrays)
        if meta:  # a shard's part has none
            _add_fields_of_format_3(meta, arrays)
    return meta, arrays


# From format 2 to 3.


def _add_evidence(arrays: dict[str, Array]) -> None:
    """Build each edge's EVIDENCE from format 2's history and remembered weights.

    A graph with no window gets empty columns: it has no evidence until the next event with a time.
    """
    weight, heaviest = arrays["graph.edges.weight"], arrays.pop("graph.history.heaviest")
    last_time, remembered = arrays.pop("graph.history.last_time"), arrays.pop("graph.remembered")
    sides = len(heaviest) // max(len(weight), 1)
    weight = weight if sides else weight[:0]
    is_remembered, first_side = weight == 0, slice(None, None, max(sides, 1))
    counted = np.where(is_remembered, heaviest[first_side], weight)
    share = np.ones(len(weight))
    share[is_remembered] = np.minimum(remembered, 1)  # damped weights, which are about 1 in full
    columns = {
        "time": np.where(is_remembered, last_time[first_side], -np.inf),
        "counted": np.minimum(counted, 1e38),
        "share": share,
        "duration": np.zeros(len(weight)),
        "flags": np.where(counted > 2, 16, 0),  # RECURS, which is assumed of a heavy edge
    }
    arrays |= {f"graph.evidence.{name}": column for name, column in columns.items()}


def _add_subtractions(arrays: dict[str, Array]) -> None:
    """Add the table of weight that was taken back, with no rows."""
    arrays["graph.history.subtraction"] = np.zeros(len(arrays["graph.history.since"]), np.int32)
    for column in "serial", "left", "contributions", "older", "u", "v":
        arrays[f"graph.subtractions.{column}"] = np.zeros(0, np.int32)


def _add_fields_of_format_3(meta: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Give format 3's new settings and counters their defaults, and rename the changed keys."""
    meta["settings"] |= {"half_life": "auto", "batch_span": None}
    meta["settings"] |= {"communities": None, "bipartite": None}
    meta["settings"] |= {"signals": False, "signal_factor": 1.0}
    meta["names"] = {}
    meta["graph"]["faded_at"] = None
    for timeline in meta["graph"]["clock"]["lines"].values():
        for old, new in _TIMELINE_KEYS_RENAMED_IN_FORMAT_3.items():
            timeline[new] = timeline.pop(old)
    has_window = meta["settings"]["window"] is not None
    meta["graph"]["totals"] |= {"has_evidence": int(has_window), "recurrences": 0}
    meta["communities"] |= {"forgetting": {}, "oldest_evidence": None, "confirmed": False}
    meta["progress"]["needs_final"] = meta["progress"].pop("rough")
    for old, new in _ARRAYS_RENAMED_IN_FORMAT_3.items():
        arrays[new] = arrays.pop(old)
    arrays["communities.nodes.is_known"] = np.ones(len(arrays["communities.nodes.last_home"]), bool)
    of_tests = "last_contact", "last_turn", "untested", "unreviewed", "last_stranger", "left"
    for name in *of_tests, "is_target":
        arrays[f"communities.nodes.{name}"] = np.zeros(len(arrays["communities.nodes.last_home"]))


# From format 1 to 2.


def _convert_registry(arrays: dict[str, Array]) -> None:
    """Move the arrays `told.*` to `registry.*`, and add the column that format 1 lacks."""
    for old, new in ("told", "announced"), ("size", "size"), ("watched", "watched"):
        arrays[f"registry.{new}"] = arrays.pop(f"told.{old}")
    arrays["registry.stood"] = np.zeros(len(arrays["registry.watched"]))


def _add_live_totals(meta: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Convert the live cover's sums for each node and community, and add the new ones.

    Format 1 had no dormant nodes, and kept its sums of raw weight in units of the median.
    """
    cover_meta, unit = meta["communities"], meta["graph"]["totals"]["unit"]
    nodes, slots = len(arrays["communities.nodes.anchor"]), len(arrays["communities.slots.id"])

    def take(name: str) -> Array:
        return arrays.pop(f"communities.{name}")

    added = {
        "nodes.disturbance": take("nodes.unrest"),
        "nodes.present": np.bincount(arrays["communities.node"], minlength=nodes) > 0,
        "slots.raw_inside": take("slots.given_inside") * unit,
        "slots.raw_volume": take("slots.given_volume") * unit,
        "prior": take("prior")
        / cover_meta["dispersion"] ** 4,  # format 2 applies this factor on use
    }
    take("slots.residents")
    added["slots.new_ends"] = np.zeros(slots)
    arrays |= {f"communities.{name}": array for name, array in added.items()}
    cover_meta |= {"naming": 0.0, "weight_trust": None, "prediction": {}}


def _add_votes(meta: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Give each partition a timeline with no open votes, and add the empty arrays of format 2.

    Format 1 accepted every timestamp up to a year ahead, unless the user had set another limit.
    """
    if meta["settings"]["max_time_jump"] == 365 * 86400:
        meta["settings"]["max_time_jump"] = None
    graph = meta["graph"]
    no_votes = {"ahead": [[]], "behind": [[]], "unmoved": 0, "recent": 1.0, "opposed": 0}
    latest = graph["clock"].pop("latest")
    lines = {partition: no_votes | {"latest": time} for partition, time in latest.items()}
    graph["clock"] |= {"late": graph.pop("late"), "doubted": 0, "lines": lines}
    graph["clock"]["horizon"] = max(latest.values(), default=None)
    for column in "time", "serial", "weight", "u", "v":
        arrays[f"graph.waiting.{column}"] = arrays[f"graph.window.{column}"][:0]
    arrays["graph.directions"] = np.zeros(0)


def _add_levels(meta: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Add a single level with no leaves. Each node gets its leaf when the state is opened."""
    meta["communities"] |= {"levels": 1, "finer_levels": 0}
    arrays["communities.leaf"] = np.full(len(arrays["communities.nodes.anchor"]), NONE, np.int32)
    arrays["communities.paths"] = np.zeros(0, np.int64)


def _add_memory_and_damping(graph: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Add the default damping, and the fields for remembered edges, of which there are none.

    That default is the damping that format 1 always used, so no damped weight changes.
    """
    totals = graph["totals"]
    graph["damping"] = {"unit": totals.pop("unit")}
    totals |= {
        "remembered": 0,
        "most_edges": totals["edges"],
        "most_in_window": totals["in_window"],
    }
    in_window = len(arrays["graph.history.since"])
    arrays["graph.history.heaviest"] = arrays["graph.edges.weight"][:in_window].copy()
    arrays["graph.history.last_time"] = np.zeros(in_window)
    arrays["graph.remembered"] = np.zeros(0)
