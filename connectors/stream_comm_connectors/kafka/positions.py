"""How far the input topics have been read, as checkpoints and the journal store it.

A position has a *part* for each topic, in the order in which the topics were first read. The first
part is the position itself, and any more are in its field "others". So a state of one topic is
stored as the first release did it:

    {"topic": "follows", "offsets": [10, 4], "others": [{"topic": "likes", "offsets": [7]}]}
"""

from typing import Any, Literal, NotRequired, TypedDict, cast

from kafka import TopicPartition

from stream_comm.ports.source import Position

Offsets = dict[TopicPartition, int]


class Part(TypedDict):
    """The position in one topic. A stored format."""

    topic: str
    topic_id: str
    fields: object  # the options of its decoder
    first: list[int]  # for each partition: the offset at which the very first run began
    offsets: list[int]  # for each partition: the next to read
    epochs: NotRequired[list[int]]  # for each partition: the leader epoch of what was last read
    busy: list[int]  # partitions, as in `Batch`
    lagging: NotRequired[list[int]]  # format 1 lacks it


def parts_of(position: Position) -> list[Part]:
    first = {key: value for key, value in position.items() if key != "others"}
    return [cast(Part, first), *position.get("others", ())] if "topic" in position else []


def position_of(parts: list[Part]) -> Position:
    first: dict[str, Any] = dict(parts[0]) if parts else {}
    return first | {"others": parts[1:]} if parts[1:] else first


def by_partition(parts: list[Part], field: Literal["first", "offsets", "epochs"]) -> Offsets:
    """Return one of the fields that have a number for each partition."""
    return {
        TopicPartition(part["topic"], partition): number
        for part in parts
        for partition, number in enumerate(part.get(field, ()))
    }


def offsets_in(position: Position) -> Offsets:
    return by_partition(parts_of(position), "offsets")


def busy_and_lagging(parts: list[Part]) -> tuple[set[TopicPartition], set[TopicPartition]]:
    busy = {TopicPartition(part["topic"], at) for part in parts for at in part["busy"]}
    lagging = {
        TopicPartition(part["topic"], at)
        for part in parts
        for at in part.get("lagging", part["busy"])
    }
    return busy, lagging
