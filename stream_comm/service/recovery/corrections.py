"""The records that take a consumer from what it knows to what the engine holds."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from stream_comm.engine.changes.records import Record
from stream_comm.engine.published import Published

Value = TypeVar("Value")


class Correction(NamedTuple):
    """The nodes whose record must be published again, and any lifecycle events to go with them."""

    memberships: list[bytes]
    levels: list[bytes]
    events: list[Record]

    def without(self, other: "Correction") -> "Correction":
        """Return this with none of the other's nodes."""
        memberships, levels = set(other.memberships), set(other.levels)
        return Correction(
            [node for node in self.memberships if node not in memberships],
            [node for node in self.levels if node not in levels],
            self.events,
        )


def correction_of(known: Published, right: Published, events: list[Record]) -> Correction:
    """Find the nodes that are new or gone, or that have another home, community or level."""
    memberships = [
        node
        for node in _differing(known.memberships, right.memberships)
        if _as_set(known.memberships.get(node)) != _as_set(right.memberships.get(node))
    ]
    levels = [] if known.levels is None else _differing(known.levels, right.levels or {})
    return Correction(memberships, levels, events)


def births_and_deaths(before: list[int], sizes: Mapping[int, int]) -> list[Record]:
    """Return the events that lead from the announced ids `before` to the keys of `sizes`."""
    known = set(before)
    deaths = [{"event": "death", "id": id_, "size": 0} for id_ in before if id_ not in sizes]
    born = (id_ for id_ in sizes if id_ not in known)
    return [*deaths, *({"event": "birth", "id": id_, "size": sizes[id_]} for id_ in born)]


def _differing(known: Mapping[bytes, Value], right: Mapping[bytes, Value]) -> list[bytes]:
    wrong = [node for node, value in right.items() if known.get(node) != value]
    return [*wrong, *(node for node in known if node not in right)]


def _as_set(ids: list[int] | None) -> tuple[list[int], set[int]] | None:
    """Return the home, and all the ids in no order, since the order after the home is no change."""
    return None if ids is None else (ids[:1], set(ids))
