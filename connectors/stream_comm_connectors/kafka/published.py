"""Reading our own records back from the compacted topics, to compare them with the state."""

from typing import Annotated

import msgspec

from stream_comm.events.batch import MAX_MEMBERSHIPS

# A rebuild takes these ids over, so a record that we cannot have written counts as unreadable.
_Id = Annotated[int, msgspec.Meta(gt=0, lt=2**53)]


class _PublishedCommunity(msgspec.Struct):
    """All that a comparison reads of a community in a membership record."""

    id: _Id


class _PublishedMembership(msgspec.Struct):
    """All that a comparison reads of a membership record."""

    communities: Annotated[list[_PublishedCommunity], msgspec.Meta(max_length=MAX_MEMBERSHIPS)]


def communities_in(record: bytes) -> list[int]:
    """Return the community ids of a membership record, or none if it cannot be parsed."""
    try:
        communities = msgspec.json.decode(record, type=_PublishedMembership).communities
    except msgspec.DecodeError:
        return []
    return list(dict.fromkeys(it.id for it in communities))


class _PublishedLevels(msgspec.Struct):
    """All that a comparison reads of a `levels` record."""

    levels: dict[int, _Id]


def levels_in(record: bytes) -> dict[int, int]:
    """Return the id at each level of a `levels` record, or none if it cannot be parsed."""
    try:
        return msgspec.json.decode(record, type=_PublishedLevels).levels
    except msgspec.DecodeError:
        return {}
