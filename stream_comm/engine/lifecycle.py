"""Which community keeps which id, and the births, deaths, merges and splits that a person hears of.

A community is *announced* once it is plain: the clearer it is, the fewer re-solves it must last.
Each node has an *last_home*: the announced community that was last its home. Comparing anchors with
homes shows what became of each one, however many small steps it took, and whatever fragments came
and went between.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_comm.engine.counters import Plan
from stream_comm.model import thresholds
from stream_comm.model.matching import Overlaps, match, overlaps_of
from stream_comm.support.arrays import (
    NONE,
    Array,
    Bools,
    Float64s,
    Int32s,
    Int64s,
    Ints,
    places_in,
)
from stream_comm.support.sums import counted

# An last_home is an id, or one of these. A node's first home is a guess, and anchors nothing.
_NEW, _SEEN_ONCE = 0, -1


class Registry(NamedTuple):
    """The communities that lifecycle events speak of, or soon may."""

    announced: Int64s  # ids, rising
    size: Int64s  # beside them: the size when it was last clear
    candidates: Int64s  # ids that were clear at the last review and are not announced yet
    clear_for: Float64s  # beside them: for how many re-solves' worth of change they have been clear


class Review(NamedTuple):
    """What one re-solve's cover means for ids and lifecycles."""

    ids: Int64s  # for each community. A new one's is provisional: see `review`
    last_home: Int64s
    registry: Registry
    events: list[dict[str, Any]]


def empty_registry() -> Registry:
    return Registry(*(np.zeros(0, kind) for kind in ("i8", "i8", "i8", "f8")))


def review(
    registry: Registry,
    last_home: Int64s,
    home: Int32s,
    ids: Int64s,
    clarity: Float64s,
    size: Int64s,
    plan: Plan,
) -> Review:
    """`ids`, `clarity` and `size` are for each community, and the id is 0 where there is none yet.

    Community c then gets the provisional id -2 - c. `size` leaves out dormant members.
    """
    announced = registry.announced
    is_anchored = np.isin(last_home, announced)
    moves = overlaps_of(np.searchsorted(announced, last_home[is_anchored]), home[is_anchored])
    survivors = np.bincount(moves.old, moves.shared, len(announced))
    residents = counted(home, len(ids))
    ids = _inherit(announced, survivors, match(moves, len(residents)), moves, ids)
    ids = np.where(ids == 0, -2 - np.arange(len(ids)), ids)

    was_announced = np.isin(ids, announced)
    clear, candidates = clarity >= 1, places_in(registry.candidates, ids)
    clear_for = np.where(
        candidates == NONE, 0, np.append(registry.clear_for, 0)[candidates] + plan.progress
    )
    proven = (clarity * (1 + clear_for) >= thresholds.ANNOUNCED_CLARITY) | plan.announces_all
    newly = clear & proven & ~was_announced & (size > 0)
    is_announced = was_announced | newly
    events = [
        *_endings(registry, survivors, moves, ids, is_announced, size),
        *_beginnings(announced, residents, moves, ids, newly, size),
    ]
    waiting = clear & ~is_announced & (size > 0)
    last_clear = residents.copy()
    faded = was_announced & ~clear
    last_clear[faded] = registry.size[np.searchsorted(announced, ids[faded])]
    registry = Registry(
        ids[is_announced], last_clear[is_announced], ids[waiting], clear_for[waiting]
    )

    settled = is_announced[home] & (plan.announces_all | newly[home] | (last_home != _NEW))
    last_home = np.where(settled, ids[home], np.where(is_anchored, last_home, _SEEN_ONCE))
    return Review(ids, last_home, registry, events)


def announce_births(
    registry: Registry, ids: Int64s, size: Int32s
) -> tuple[Registry, list[dict[str, Any]]]:
    """Between re-solves: announce those of these communities that are not announced yet."""
    is_new = np.append(registry.announced, NONE)[np.searchsorted(registry.announced, ids)] != ids
    if not is_new.any():
        return registry, []
    ids, size = ids[is_new], size[is_new]
    announced, waiting = np.append(registry.announced, ids), ~np.isin(registry.candidates, ids)
    order = np.argsort(announced)
    sizes = np.append(registry.size, size)[order]
    after = Registry(
        announced[order], sizes, registry.candidates[waiting], registry.clear_for[waiting]
    )
    return after, _births(ids, size)


def with_new_births(registry: Registry, last_home: Int64s, home_id: Int64s) -> Int64s:
    """With the members of the communities that were announced since the last review."""
    fresh = registry.announced[~np.isin(registry.announced, last_home)]
    return np.where(np.isin(home_id, fresh), home_id, last_home)


def with_real_ids(reviewed: Review, next_id: int) -> Review:
    """The review with ids from `next_id` on in place of the provisional ones."""
    provisional = reviewed.ids[reviewed.ids < 0]
    real = np.zeros(-provisional.min(initial=-1), np.int64)
    real[-2 - provisional] = next_id + np.arange(len(provisional))

    def fixed(ids: Int64s) -> Int64s:
        ids, is_provisional = ids.copy(), ids < _SEEN_ONCE
        ids[is_provisional] = real[-2 - ids[is_provisional]]
        return ids

    def named(id_: int) -> int:
        return int(real[-2 - id_]) if id_ < _SEEN_ONCE else id_

    events = [
        event
        | {"id": named(event["id"])}
        | {key: [*map(named, event[key])] for key in ("from", "into") if key in event}
        for event in reviewed.events
    ]
    announced, size, candidates, clear_for = reviewed.registry
    order = np.argsort(fixed(announced))
    registry = Registry(fixed(announced)[order], size[order], fixed(candidates), clear_for)
    return Review(fixed(reviewed.ids), fixed(reviewed.last_home), registry, events)


def _inherit(
    announced: Int64s, survivors: Array, predecessor: Int64s, moves: Overlaps, ids: Int64s
) -> Int64s:
    """An announced id goes where most of its members went, and not to what they left behind."""
    holder = np.isin(ids, announced[survivors > 0])
    largest = moves.largest_of(moves.old)
    stayed = largest[ids[moves.new[largest]] == announced[moves.old[largest]]]
    holder[moves.new[stayed]] = np.isin(moves.old[stayed], predecessor)
    ids = np.where(holder, 0, ids)
    ids[predecessor != NONE] = announced[predecessor[predecessor != NONE]]
    return ids


def _endings(
    registry: Registry,
    survivors: Array,
    moves: Overlaps,
    ids: Int64s,
    is_announced: Bools,
    size: Int64s,
) -> list[dict[str, Any]]:
    ended = ~np.isin(registry.announced, ids)
    largest = moves.largest_of(moves.old)
    absorbed: dict[int, list[int]] = {}
    for row in largest[ended[moves.old[largest]]].tolist():
        old, new, shared = moves.old[row], moves.new[row], moves.shared[row]
        remnant = thresholds.REMNANT * registry.size[old]
        enough = max(thresholds.MAJORITY * survivors[old], remnant)
        if is_announced[new] and shared >= enough:
            absorbed.setdefault(new, []).append(int(registry.announced[old]))
            ended[old] = False
    deaths = [
        {"event": "death", "id": id_, "size": 0} for id_ in registry.announced[ended].tolist()
    ]
    return deaths + [
        {
            "event": "merge",
            "id": int(ids[new]),
            "from": [int(ids[new]), *old],
            "size": int(size[new]),
        }
        for new, old in absorbed.items()
    ]


def _beginnings(
    announced: Int64s, residents: Int64s, moves: Overlaps, ids: Int64s, newly: Bools, size: Int64s
) -> list[dict[str, Any]]:
    largest = moves.largest_of(moves.new)
    old, new, shared = (column[largest] for column in moves)
    is_part = (
        newly[new] & (shared >= thresholds.MAJORITY * residents[new]) & np.isin(announced[old], ids)
    )
    parts: dict[int, list[int]] = {}
    for parent, part in zip(
        announced[old[is_part]].tolist(), ids[new[is_part]].tolist(), strict=True
    ):
        parts.setdefault(parent, []).append(part)
    born = newly.copy()
    born[new[is_part]] = False
    is_parent = np.isin(ids, list(parts))
    return [
        {"event": "split", "id": id_, "into": [id_, *parts[id_]], "size": count}
        for id_, count in zip(ids[is_parent].tolist(), size[is_parent].tolist(), strict=True)
    ] + _births(ids[born], size[born])


def _births(ids: Int64s, size: Ints) -> list[dict[str, Any]]:
    rows = zip(ids.tolist(), size.tolist(), strict=True)
    return [{"event": "birth", "id": id_, "size": count} for id_, count in rows]
