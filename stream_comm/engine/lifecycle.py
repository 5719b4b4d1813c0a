"""Which community keeps which id, and the births, deaths, merges and splits that a person hears of.

A community is *told* once it has been clear at two reviews running. Each node has an *anchor*: the
told community that was last its home. Comparing anchors with homes shows what became of each told
community, however many small steps it took, and whatever fragments came and went between.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.methods.matching import Overlaps, match, overlaps_of

# An anchor is an id, or one of these. A node's first home is a guess, and anchors nothing.
_NEW, _SEEN_ONCE = 0, -1

_MAJORITY = 0.5
_REMNANT = 0.25  # of its size when it was last clear: with fewer left, a community has died


class Register(NamedTuple):
    told: Array  # ids, rising
    size: Array  # beside them: the size when it was last clear
    watched: Array  # ids that were clear at the last review and are not told yet


class Review(NamedTuple):
    ids: Array  # for each community. A new one's is provisional: see `review`
    anchor: Array
    register: Register
    events: list[dict[str, Any]]


def empty_register() -> Register:
    return Register(*(np.zeros(0, np.int64) for _ in Register._fields))


def review(
    register: Register,
    anchor: Array,
    home: Array,
    ids: Array,
    clear: Array,
    size: Array,
    final: bool,
) -> Review:
    """`ids`, `clear` and `size` are for each community, and the id is 0 where there is none yet.

    Community c then gets the provisional id -2 - c. A `final` review does not wait for a second.
    """
    told = register.told
    is_anchored = np.isin(anchor, told)
    moves = overlaps_of(np.where(is_anchored, np.searchsorted(told, anchor), NONE), home)
    survivors = np.bincount(moves.old, moves.shared, len(told))
    residents = np.bincount(home, minlength=len(ids))
    ids = _inherit(told, survivors, match(moves, residents), moves, ids * (size > 0))
    ids = np.where(ids == 0, -2 - np.arange(len(ids)), ids)

    was_told = np.isin(ids, told)
    newly = clear & ~was_told & (final | np.isin(ids, register.watched))
    is_told = was_told | newly
    events = [
        *_endings(register, survivors, moves, ids, is_told, size),
        *_beginnings(told, residents, moves, ids, newly, size),
    ]
    last_clear = residents.copy()
    faded = was_told & ~clear
    last_clear[faded] = register.size[np.searchsorted(told, ids[faded])]
    register = Register(ids[is_told], last_clear[is_told], ids[clear & ~is_told])

    settled = is_told[home] & (final | newly[home] | (anchor != _NEW))
    anchor = np.where(settled, ids[home], np.where(is_anchored, anchor, _SEEN_ONCE))
    return Review(ids, anchor, register, events)


def with_real_ids(found: Review, real: Array) -> Review:
    """The review with `real[c]` in place of community c's provisional id."""

    def fixed(ids: Array) -> Array:
        return (
            np.where(ids < _SEEN_ONCE, real[np.clip(-2 - ids, 0, None)], ids) if len(real) else ids
        )

    told, size, watched = found.register
    order = np.argsort(fixed(told))
    events = [
        {
            key: fixed(np.array(value)).tolist() if key in ("id", "from", "into") else value
            for key, value in event.items()
        }
        for event in found.events
    ]
    register = Register(fixed(told)[order], size[order], fixed(watched))
    return Review(fixed(found.ids), fixed(found.anchor), register, events)


def _inherit(told: Array, survivors: Array, heir_of: Array, moves: Overlaps, ids: Array) -> Array:
    """A told id goes where most of its members went. What they left behind does not keep it."""
    holder = np.isin(ids, told[survivors > 0])
    largest = moves.largest_of(moves.old)
    stayed = largest[ids[moves.new[largest]] == told[moves.old[largest]]]
    holder[moves.new[stayed]] = np.isin(moves.old[stayed], heir_of)
    ids = np.where(holder, 0, ids)
    ids[heir_of != NONE] = told[heir_of[heir_of != NONE]]
    return ids


def _endings(
    register: Register, survivors: Array, moves: Overlaps, ids: Array, is_told: Array, size: Array
) -> list[dict[str, Any]]:
    ended = ~np.isin(register.told, ids)
    largest = moves.largest_of(moves.old)
    absorbed: dict[int, list[int]] = {}
    for row in largest[ended[moves.old[largest]]].tolist():
        old, new, shared = moves.old[row], moves.new[row], moves.shared[row]
        enough = max(_MAJORITY * survivors[old], _REMNANT * register.size[old], 2)
        if is_told[new] and shared >= enough:
            absorbed.setdefault(new, []).append(int(register.told[old]))
            ended[old] = False
    deaths = [{"event": "death", "id": id_, "size": 0} for id_ in register.told[ended].tolist()]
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
    told: Array, residents: Array, moves: Overlaps, ids: Array, newly: Array, size: Array
) -> list[dict[str, Any]]:
    largest = moves.largest_of(moves.new)
    old, new, shared = (column[largest] for column in moves)
    is_part = newly[new] & (shared >= _MAJORITY * residents[new]) & np.isin(told[old], ids)
    parts: dict[int, list[int]] = {}
    for parent, part in zip(told[old[is_part]].tolist(), ids[new[is_part]].tolist(), strict=True):
        parts.setdefault(parent, []).append(part)
    born = newly.copy()
    born[new[is_part]] = False
    is_parent = np.isin(ids, list(parts))
    return [
        {"event": "split", "id": id_, "into": [id_, *parts[id_]], "size": count}
        for id_, count in zip(ids[is_parent].tolist(), size[is_parent].tolist(), strict=True)
    ] + [
        {"event": "birth", "id": id_, "size": count}
        for id_, count in zip(ids[born].tolist(), size[born].tolist(), strict=True)
    ]
