"""A cover as a sparse table of ones, with a row for each node and a column for each community."""

from collections.abc import Collection, Iterable
from itertools import chain, count

import numpy as np
from scipy.sparse import csr_array

from stream_comm.cover.named import Cover
from stream_comm.support.arrays import NONE, Int64s, starts_run


def cover_of(communities: Iterable[Collection[str]]) -> Cover:
    """Build a cover from lists of members. A node's home is the first community that lists it."""
    lists = list(communities)
    number = numbering(chain.from_iterable(lists))
    node = np.fromiter(map(number.__getitem__, chain.from_iterable(lists)), np.int64)
    community = np.repeat(np.arange(len(lists)), np.fromiter(map(len, lists), np.int64))
    # One number for each membership, so that one sort orders them and brings repeats together.
    rows = np.sort(node * len(lists) + community)
    node, community = np.divmod(rows[starts_run(rows)], max(len(lists), 1))
    even_strengths = 1 / np.bincount(node)[node]
    return Cover(node, community, list(number), even_strengths)


def numbering(names: Iterable[str]) -> dict[str, int]:
    """Number the distinct names from 0, in the order of their first appearance."""
    return dict(zip(dict.fromkeys(names), count()))


def members_of(cover: Cover) -> list[str]:
    """Return the names of the nodes that are in some community."""
    return [cover.names[node] for node in np.flatnonzero(np.bincount(cover.node)).tolist()]


def table_of(cover: Cover, number: dict[str, int]) -> csr_array:
    """Return the cover's table, in which the node `name` has the row `number[name]`.

    Nodes without a number are left out, and so are communities that then have no member.
    """
    row = np.array([number.get(name, NONE) for name in cover.names], np.int64)[cover.node]
    ids, column = np.unique(cover.community[row != NONE], return_inverse=True)
    return csr_array((np.ones(len(column)), (row[row != NONE], column)), (len(number), len(ids)))


def overlaps(table: csr_array) -> bool:
    """Whether any node is in several communities."""
    return bool((np.diff(table.indptr) > 1).any())


def labels_of(table: csr_array) -> Int64s:
    """Return each node's community in a partition. A node with none gets one of its own."""
    label = table.shape[1] + np.arange(table.shape[0])
    label[np.diff(table.indptr) > 0] = table.indices
    return label
