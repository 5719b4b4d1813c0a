"""Going on from the communities that an earlier run has published, so that their ids last.

A rebuild reads the input again, and finds much the same communities under other ids. Matching them
afterwards would keep most ids, and still move every node on which the two runs happen to differ. So
the engine takes over the published cover as it is, and then re-solves. That re-solve moves nodes
only if the rebuild has found a clearly better cover. Either way, the usual review of lifecycles
reports each merge, split, birth and death.
"""

from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.cover.partition import renumbered
from stream_comm.cover.rows import Rows, joined_rows
from stream_comm.engine.levels.hierarchy import Hierarchy
from stream_comm.engine.lifecycle import Registry, Review, empty_registry
from stream_comm.engine.live.handover import FrozenCover, Replacement
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.rivals import is_worth_its_moves
from stream_comm.engine.resolving import Resolved
from stream_comm.model.matching import match, overlaps_of
from stream_comm.support.arrays import NONE, Int64s, indexes_in, starts_run


class Published(NamedTuple):
    """What a consumer of the output knows. Nodes are keyed by their names."""

    memberships: dict[bytes, list[int]]  # each node's community ids, home first
    levels: dict[bytes, dict[int, int]] | None  # each node's id at each level, if they are known
    announced: list[int] | None  # the ids that were born and have not ended, if they are known


def published_from(cover: Cover, announced: Int64s) -> Published:
    """Return what a consumer knows who has had every record that led to this cover."""
    names, ids = [name.encode() for name in cover.names], cover.community.tolist()
    starts = np.flatnonzero(starts_run(cover.node))
    bounds = zip(cover.node[starts].tolist(), pairwise([*starts.tolist(), len(ids)]), strict=True)
    paths = zip(*(level.community.tolist() for level in cover.hierarchy.values()), strict=True)
    return Published(
        {names[node]: ids[start:stop] for node, (start, stop) in bounds},
        {
            name: dict(zip(cover.hierarchy, path, strict=True))
            for name, path in zip(names, paths, strict=True)
        },
        announced.tolist(),
    )


def largest_id(published: Published) -> int:
    """Return the largest id that is known at any level, or 0."""
    paths = (path.values() for path in (published.levels or {}).values())
    return max(chain(*published.memberships.values(), *paths, published.announced or ()), default=0)


def as_resolved(
    published: Published, frozen: FrozenCover, names: list[bytes], registry: Registry
) -> Resolved:
    """Return the published cover as if a re-solve of `frozen` had found it.

    `names` are those of the frozen nodes, and `registry` is the engine's own. A node that was not
    published follows its present home: into the published community that this carries on, if any.
    """
    # Number the published communities from 0, and match the engine's own with them.
    lists = [published.memberships.get(name, ()) for name in names]
    counts = np.fromiter(map(len, lists), np.int64, len(lists))
    ids, number = np.unique(np.fromiter(chain(*lists), np.int64), return_inverse=True)
    known = Rows(np.repeat(np.arange(len(names)), counts), number)
    known_home = np.full(len(names), NONE)
    known_home[counts > 0] = known.home
    own_home, own_count = frozen.rows.home, len(frozen.slots)
    matched = match(overlaps_of(known_home, own_home), own_count)

    # An own community with no match comes after them, under a new id.
    successor = np.where(matched == NONE, len(ids) + np.arange(own_count), matched)
    ids = np.append(ids, frozen.next_id + np.arange(own_count))
    others = np.flatnonzero(counts == 0)
    rows = joined_rows(known, Rows(others, successor[own_home[others]]))
    used, number = np.unique(rows.community, return_inverse=True)
    rows, successor_number = Rows(rows.node, number.astype(np.int32)), indexes_in(used, successor)
    labelled = {label: int(successor_number[slot]) for label, slot in frozen.labelled.items()}
    labelled = {label: community for label, community in labelled.items() if community != NONE}

    # Where the output does not say which were announced, take those that the engine has.
    announced = np.unique(np.array(published.announced or [], np.int64))
    if published.announced is None:
        is_announced = np.isin(frozen.slots["id"], registry.announced) & (matched != NONE)
        announced = np.sort(ids[matched[is_announced]])
    levels = _hierarchy(published, names, frozen.levels, rows)
    return Resolved(
        Replacement(frozen.nodes, rows, frozen.estimates, labelled, levels, frozen.next_id),
        Review(
            ids[used],
            np.where(known_home == NONE, NONE, ids[known_home]),
            empty_registry()._replace(announced=announced, size=_sizes(published, announced)),
            [],
        ),
    )


def is_outdated(published: Rows, frozen: FrozenCover) -> bool:
    """Whether the engine's own homes are more than chance, and beat these by more than luck."""
    if not len(published.node):
        return False
    own, other = (Partition(frozen.graph, renumbered(it.home)) for it in (frozen.rows, published))
    return own.savings > 0 and is_worth_its_moves(own, other)


def _sizes(published: Published, ids: Int64s) -> Int64s:
    """For each of these ids, count the published nodes that have their home there."""
    homes = np.array([own[0] for own in published.memberships.values() if own], np.int64)
    row = indexes_in(ids, homes)
    return np.bincount(row[row != NONE], minlength=len(ids))


def _hierarchy(published: Published, names: list[bytes], own: Hierarchy, rows: Rows) -> Hierarchy:
    """Return the published levels, or else the engine's `own`, with the homes of `rows` at level 0.

    They may not nest until the next re-solve fits them. A node with no path gets no leaf.
    """
    paths = [(published.levels or {}).get(name, {}) for name in names]
    numbers = sorted(next(filter(None, paths), {}))
    if 0 in numbers:
        table = np.array([[path.get(level, NONE) for level in numbers] for path in paths], np.int64)
    else:
        numbers = list(own.numbers)
        table = np.column_stack([own.ids_at(level) for level in numbers])
    has_path, leaf = (table > 0).all(axis=1), np.full(len(names), NONE, np.int32)
    table[:, numbers.index(0)] = rows.home
    distinct, leaf[has_path] = np.unique(table[has_path], axis=0, return_inverse=True)
    return Hierarchy(leaf, distinct, numbers.index(0))
