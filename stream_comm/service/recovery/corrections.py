"""Finding the nodes whose published record disagrees with the engine's state."""

from itertools import groupby
from operator import itemgetter

from stream_comm.cover.named import Cover


def wrong_memberships(cover: Cover, published: dict[bytes, list[int]]) -> list[bytes]:
    """Return the nodes with another home or other communities, and those that are gone.

    This uses up `published`, so that millions of nodes need no second copy.
    """
    wrong = []
    rows = zip(cover.node.tolist(), cover.community.tolist(), strict=True)
    for number, own_rows in groupby(rows, key=itemgetter(0)):
        node, right = cover.names[number].encode(), [id_ for _, id_ in own_rows]
        ids = published.pop(node, [])
        if set(ids) != set(right) or ids[0] != right[0]:
            wrong.append(node)
    return [*wrong, *published]


def wrong_levels(cover: Cover, published: dict[bytes, dict[int, int]]) -> list[bytes]:
    """Return the nodes with another id at some level, and those that are gone."""
    columns = (level.community.tolist() for level in cover.hierarchy.values())
    wrong = [
        node
        for node, *ids in zip(map(str.encode, cover.names), *columns, strict=True)
        if published.pop(node, None) != dict(zip(cover.hierarchy, ids, strict=True))
    ]
    return [*wrong, *published]
