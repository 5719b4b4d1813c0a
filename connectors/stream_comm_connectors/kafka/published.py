"""Reading our own records back from the compacted topics, to compare them with the state."""

import msgspec


class _PublishedCommunity(msgspec.Struct):
    """All that a comparison reads of a community in a membership record."""

    id: int


class _PublishedMembership(msgspec.Struct):
    """All that a comparison reads of a membership record."""

    communities: list[_PublishedCommunity]


def communities_in(record: bytes) -> list[int]:
    """Return the community ids of a membership record, or none if it cannot be parsed."""
    try:
        return [it.id for it in msgspec.json.decode(record, type=_PublishedMembership).communities]
    except msgspec.DecodeError:
        return []


class _PublishedLevels(msgspec.Struct):
    """All that a comparison reads of a `levels` record."""

    levels: dict[int, int]


def levels_in(record: bytes) -> dict[int, int]:
    """Return the id at each level of a `levels` record, or none if it cannot be parsed."""
    try:
        return msgspec.json.decode(record, type=_PublishedLevels).levels
    except msgspec.DecodeError:
        return {}
