"""Describing each community by what sets its members apart, as in "Sales, Berlin".

A *trait* is a value of an attribute that many of a community's members have, far more often than
the other nodes do, and beyond chance by a G-test. Say all 600 nodes are in the Netherlands, and 28
of a community's 30 members are in Sales, as are 12 other nodes. Then Sales is a trait, and the
country is none.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.display.node_table import NAME, Column, NodeTable
from stream_comm.engine.changes.records import Record
from stream_comm.support.arrays import NONE, Float64s, Ints

MOST_TRAITS = 3
_LEAST_SHARE = 1 / 3  # of the members that are in the table
_LEAST_ODDS_RATIO = 4.0  # a large community differs beyond chance in much that is no trait
_LEAST_NATS = 3.0  # beyond the cost of naming the value: chance gives one community in 100 a trait


def traits_of(cover: Cover, table: NodeTable) -> dict[int, list[Record]]:
    """Return the traits of each community that has any, the most telling first."""
    if not table.has_attributes:
        return {}
    return _traits(table, table.rows_of(cover.names), cover.node, cover.community)


def traits_of_group(nodes: Sequence[str], table: NodeTable) -> list[Record]:
    """Return what sets these nodes apart from the rest of the table."""
    rows = np.setdiff1d(table.rows_of(nodes), NONE)
    return _traits(table, np.arange(len(table)), rows, np.zeros_like(rows)).get(0, [])


def _traits(table: NodeTable, rows: Ints, node: Ints, owner: Ints) -> dict[int, list[Record]]:
    """`rows` has each node's row in the table. `node` and `owner` are for each membership."""
    columns = {name: it for name, it in table.columns.items() if name != NAME}
    ids, community = np.unique(owner, return_inverse=True)
    found = defaultdict(list)
    for attribute, column in columns.items():
        needed = _LEAST_NATS + math.log(len(columns) * len(column.values))
        for index, value, share, nats in _candidates(column, rows, node, community):
            if nats > needed:
                trait = {"attribute": attribute, "value": value, "share": round(share, 3)}
                found[int(ids[index])].append((nats, trait))
    return {
        id_: [trait for _, trait in sorted(traits, key=lambda it: -it[0])[:MOST_TRAITS]]
        for id_, traits in found.items()
    }


def description_of(name: str | None, label: str | None, traits: list[Record]) -> str | None:
    """Return what to call a community: its given name, or else its label, or else its traits."""
    return name or label or ", ".join(map(_in_words, traits)) or None


def _in_words(trait: Record) -> str:
    """Return the value, after its attribute if it would say nothing alone, as 3 or "true"."""
    value = trait["value"]
    is_bare = not any(map(str.isalpha, value)) or value.lower() in ("true", "false", "yes", "no")
    return f"{trait['attribute']} {value}" if is_bare else value


def _candidates(
    column: Column, rows: Ints, node: Ints, community: Ints
) -> Iterable[tuple[int, str, float, float]]:
    """Yield (community, value, share, nats) for the values that are common in a community."""
    code, values = column.code[rows], len(column.values)
    overall = np.bincount(code[code != NONE], minlength=values)
    sizes = np.bincount(community, rows[node] != NONE).astype(np.int64)
    has_value = code[node] != NONE
    community, code = community[has_value], code[node][has_value]
    pairs, inside = np.unique(community.astype(np.int64) * values + code, return_counts=True)
    index, value = np.divmod(pairs, values)
    size = sizes[index]

    outside, others = overall[value] - inside, np.count_nonzero(rows != NONE) - size
    is_common = inside >= _LEAST_SHARE * size
    is_common &= inside * (others - outside) > _LEAST_ODDS_RATIO * outside * (size - inside)
    nats = _entropy(overall[value], size + others) - _entropy(inside, size)
    nats -= _entropy(outside, others)
    kept = (it[is_common].tolist() for it in (index, value, inside / size, nats))
    for at, code_, share, evidence in zip(*kept, strict=True):
        yield at, column.values[code_], share, evidence


def _entropy(hits: Ints, count: Ints) -> Float64s:
    """Return the nats that it takes to say which of `count` items are the `hits`."""

    def times_log(number: Ints) -> Float64s:
        return np.log(np.maximum(number, 1.0)) * number

    return times_log(count) - times_log(hits) - times_log(count - hits)
