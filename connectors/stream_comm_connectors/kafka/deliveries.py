"""Turning the messages that were read from several partitions into one batch of events."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from kafka import TopicPartition

from stream_comm.events.batch import TOPIC_STRIDE
from stream_comm.events.decoder import Decoder
from stream_comm.files.reading.chunk import Chunk, joined_chunks
from stream_comm.ports.source import Origin
from stream_comm.support.arrays import Int32s
from stream_comm_connectors.kafka.records import Messages, joined

Gathered = dict[TopicPartition, list[Messages]]


def decoded(messages: Gathered, decoders: Mapping[str, Decoder]) -> Chunk:
    """Decode the messages: topics in the order of `decoders`, and their partitions by number."""
    number = partition_numbers(list(decoders))
    chunks, partitions = [], [np.zeros(0, np.int32)]
    for name, decoder in decoders.items():
        own = {place: messages[place] for place in sorted(messages) if place.topic == name}
        if own:
            chunk, partition = _of_one_topic(name, own, decoder)
            chunks.append(chunk)
            partitions.append(partition + number(TopicPartition(name, 0)))
    batch, rejections, origin = joined_chunks(chunks)
    return Chunk(replace(batch, partition=np.concatenate(partitions)), rejections, origin)


def partition_numbers(names: list[str]) -> Callable[[TopicPartition], int]:
    """Return the function that gives a partition of these topics its number in a `Batch`."""
    return lambda place: names.index(place.topic) * TOPIC_STRIDE + place.partition


def _of_one_topic(name: str, messages: Gathered, decoder: Decoder) -> tuple[Chunk, Int32s]:
    """Return one topic's events, and the partition of each. One with no time gets its message's."""
    whole = joined([part for parts in messages.values() for part in parts])
    batch, rejections, message_of_event = decoder.decode(whole.values)
    numbers = np.array([place.partition for place in messages], np.int32)
    counts = [sum(map(len, parts)) for parts in messages.values()]
    partitions = np.repeat(numbers, counts)[message_of_event]
    stamps = whole.times[message_of_event]
    times = np.where(np.isnan(batch.time) & (stamps >= 0), stamps / 1000, batch.time)

    def origin(event: int) -> Origin:
        message = message_of_event[event]
        at = {"partition": int(partitions[event]), "offset": int(whole.offsets[message])}
        first, stop = np.searchsorted(message_of_event, [message, message + 1]).tolist()
        raw = whole.values[message] or b""
        if stop - first > 1:
            at["index"] = event - first
            raw = decoder.event_in(raw, event - first)
        place = name + "".join(f", {key} {number}" for key, number in at.items())
        return Origin(place, raw, {"topic": name, **at})

    return Chunk(replace(batch, time=times), rejections, origin), partitions
