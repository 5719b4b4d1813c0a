"""Reading our own records back from the compacted topics, to compare them with the state."""

import msgspec


class _Community(msgspec.Struct):
    """All that a comparison reads of a community in a membership record."""

    id: int


class _Membership(msgspec.Struct):
    """All that a comparison reads of a membership record."""

    communities: list[_Community]


def communities_in(record: bytes) -> list[int]:
    try:
        return [it.id for it in msgspec.json.decode(record, type=_Membership).communities]
    except msgspec.DecodeError:
        return []


class _Levels(msgspec.Struct):
    """All that a comparison reads of a `levels` record."""

    levels: dict[int, int]


def levels_in(record: bytes) -> dict[int, int]:
    try:
        return msgspec.json.decode(record, type=_Levels).levels
    except msgspec.DecodeError:
        return {}
