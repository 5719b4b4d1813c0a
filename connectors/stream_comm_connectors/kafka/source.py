"""The input topics as one source of events.

A delivery holds whole messages, topic after topic and partition after partition. So two positions
say exactly what lies between them and in which order, which lets the journal hold offsets in place
of events. From the offsets [10, 4] to [12, 5], it is messages 10 and 11 of partition 0, then 4 of
partition 1.

A delivery also tells the event clock which partitions to wait for. One is *lagging* if it has
unread messages, and *busy* if it is lagging or had an event of ours in the last IDLE_SECONDS.
"""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from kafka import TopicPartition

from stream_comm.events.batch import Batch, Kind
from stream_comm.events.decoder import Decoder
from stream_comm.files.reading.chunk import Chunk
from stream_comm.journal.interface import Lag
from stream_comm.ports.source import Delivery, Position
from stream_comm.support.arrays import starts_run
from stream_comm.support.errors import InputError, LostInputError
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.deliveries import Gathered, decoded, partition_numbers
from stream_comm_connectors.kafka.positions import (
    Offsets,
    Part,
    busy_and_lagging,
    by_partition,
    parts_of,
    position_of,
)
from stream_comm_connectors.kafka.reader import Reader
from stream_comm_connectors.kafka.topics import Topic
from stream_comm_connectors.kafka.watcher import Watcher

_log = logging.getLogger(__name__)

IDLE_SECONDS = 5.0  # after this silence, a fully read partition no longer holds back event time
_DELIVERY_BYTES = 32 << 20
_REREAD_MESSAGES = 100_000


class KafkaSource:
    """A `RereadableSource` whose position is an offset for each partition of each topic."""

    def __init__(
        self,
        cluster: KafkaCluster,
        decoders: Mapping[str, Decoder],
        stop_at_end: bool,
        accept_loss: bool,
    ) -> None:
        """`decoders` has one for each topic to read, by the topic's name."""
        self._cluster, self._decoders = cluster, dict(decoders)  # in the position's order
        self._stop_at_end, self._accept_loss = stop_at_end, accept_loss
        self._opened: Reader | None = None
        self._first: dict[str, list[int]] = {}  # by topic: the offsets at which it was first read
        self._placed: set[str] = set()  # the topics whose offsets come from a position
        self._end: Offsets | None = None  # with `stop_at_end`
        self._busy: set[TopicPartition] = set()
        self._lagging: set[TopicPartition] = set()
        self._watcher: Watcher | None = None
        # The topics and their ends, as the watcher last saw them. None if a topic is missing.
        self._seen: list[tuple[Topic, Offsets]] | None = []
        self._is_seen_new = False
        self._last_event_at: dict[TopicPartition, float] = {}
        self._events_per_message = math.inf  # so that the first read is of one message

    @property
    def lag(self) -> Lag:
        if self._opened is None:
            return {}
        known = [self._opened.ends, *(ends for _, ends in self._seen or ())]
        offsets = self._opened.offsets
        return {
            place: max(0, max(ends.get(place, 0) for ends in known) - offsets.get(place, 0))
            for place in sorted(set().union(*known))
        }

    @property
    def is_at_end(self) -> bool:
        if self._stop_at_end and self._end is None:
            self._reader.refresh()
            self._end = dict(self._reader.ends)
        return self._end is not None and not self._reader.short_of(self._end)

    def note_loss(self, problem: str) -> None:
        """Raise because needed events are gone or, with --accept-loss, only warn."""
        if not self._accept_loss:
            raise LostInputError(
                f"{problem}, which this state needs. The choices: give --state a folder with a "
                "checkpoint that does not need them; go on without those events with "
                "--accept-loss; or start afresh on new output topics with another --name"
            )
        _log.warning("%s. Going on without them, as --accept-loss asks.", problem)

    def seek(self, position: Position) -> None:
        """Resume from `position`. A topic that it lacks is read from its oldest message."""
        self.open()
        parts = parts_of(position)
        for part in parts:
            name = part["topic"]
            if name not in self._decoders:
                raise InputError(
                    f"the state is of other input, the topic {name}: give every --topic that it "
                    "has read, or use a new state folder"
                )
            if not self._is_input(part):
                raise InputError(
                    f"the state is of other input, an earlier topic of this name, {name}: use a "
                    "new state folder"
                )
            if part["fields"] != self._decoders[name].options:
                raise InputError(
                    f"the state was made with other field options for {name}, {part['fields']}: "
                    "keep those, or use a new state folder"
                )
        self._placed = set()
        self._take_on(parts)
        for name in self._decoders.keys() - self._placed:
            self._seek_topic(name, self._first[name], {})
        for part in parts:
            self._seek_topic(part["topic"], part["offsets"], by_partition([part], "epochs"))
        self._busy, self._lagging = busy_and_lagging(parts)

    def start_of(self, position: Position) -> Position | None:
        """Return where the input of that position's run began, or None if it read other topics."""
        starts: list[Part] = [
            self._part(part["topic"])
            | {"first": part["first"], "offsets": part["first"], "epochs": []}
            | {"busy": [], "lagging": []}
            for part in filter(self._is_input, parts_of(position))
        ]
        return position_of(starts) if starts else None

    def read(self, limit: int) -> Delivery | None:
        if self._watcher:
            self._watcher.check()
        if self._is_seen_new:
            self._is_seen_new, seen = False, self._seen
            for topic, ends in seen or ():
                self._reader.update_topic(topic, ends)
            if seen is None:
                self._reader.refresh()  # which waits for the missing topic
        if self.is_at_end:
            # One last, empty delivery lets event time run up to the latest seen.
            self._last_event_at = {}
            return self._deliver({}, lagging=set()) if self._busy else None
        return self._read(limit, self._end)

    def read_towards(self, position: Position, limit: int) -> Delivery | None:
        """Read like `read`, but not past this position. Return None once it is reached."""
        until = self._reachable([*filter(self._is_input, parts_of(position))])
        return self._read(limit, until) if self._reader.short_of(until) else None

    def reread(self, position: Position) -> Delivery:
        """Return all messages up to this position as one delivery, just as they first came."""
        parts = [*filter(self._is_input, parts_of(position))]
        until = self._reachable(parts)
        messages: Gathered = defaultdict(list)
        while self._reader.short_of(until):
            for place, taken in self._reader.take(_REREAD_MESSAGES, until).items():
                messages[place].append(taken)
        self._busy, self._lagging = busy_and_lagging(parts)
        # Partitions that were added since were no part of that position.
        reached: list[Part] = [
            part | {"offsets": self._part(part["topic"])["offsets"][: len(part["offsets"])]}
            for part in parts
        ]
        return self._as_delivery(decoded(messages, self._decoders), reached)

    def close(self) -> None:
        if self._watcher:
            self._watcher.close()
        if self._opened:
            self._opened.close()

    def open(self) -> Reader:
        """Return the reader, and connect at the first call.

        That may wait for the broker, so it is put off until the service answers /readyz.
        """
        if self._opened is None:
            self._opened = Reader(self._cluster, map(self._find, self._decoders), self._on_gap)
            offsets = self._opened.offsets
            for name, topic in self._opened.topics.items():
                self._first[name] = [offsets[place] for place in topic.places]
            self._watcher = Watcher(self._cluster, self._check_topics)
        return self._opened

    @property
    def _reader(self) -> Reader:
        return self.open()

    def _find(self, name: str) -> Topic:
        if self._stop_at_end and not topics.find(self._cluster, name):
            raise InputError(f"{self._cluster.name} has no topic {name}")
        topic = topics.wait_for(self._cluster, name)
        if "compact" in (topics.limits(self._cluster, name).cleanup or ""):
            _log.warning(
                "%s is compacted: events that are not read in time are lost unseen, and the "
                "state cannot be rebuilt from it. Keep a copy of the checkpoints.",
                name,
            )
        return topic

    def _is_input(self, part: Part) -> bool:
        """Whether this part of a position is of one of our topics."""
        topic = self._reader.topics.get(part["topic"])
        return topic is not None and topic.is_same(part["topic"], part["topic_id"])

    def _take_on(self, parts: list[Part]) -> list[Part]:
        """Put the topics in the parts' order. Return the parts of topics that were not placed."""
        self._decoders = {it["topic"]: self._decoders[it["topic"]] for it in parts} | self._decoders
        new = [part for part in parts if part["topic"] not in self._placed]
        self._placed |= {part["topic"] for part in new}
        self._first |= {part["topic"]: part["first"] for part in new}
        return new

    def _seek_topic(self, name: str, offsets: list[int], epochs: Offsets) -> None:
        """Move to these offsets, by partition. A partition beyond the list starts at 0."""
        given = {TopicPartition(name, at): offset for at, offset in enumerate(offsets)}
        if len(given) > self._reader.topics[name].partitions:
            self._reader.refresh()
        self._reader.seek(dict.fromkeys(self._reader.topics[name].places, 0) | given, epochs)

    def _check_topics(self, cluster: KafkaCluster) -> None:
        """On the watcher's thread: look up the topics and their ends, for the next `read`."""
        found = [topics.find(cluster, name) for name in self._decoders]
        seen = [(topic, topics.ends(cluster, topic)) for topic in found if topic]
        self._seen = seen if all(found) else None
        self._is_seen_new = True

    def _read(self, limit: int, until: Offsets | None) -> Delivery:
        """Return a delivery of about `limit` events, from before the offsets `until`."""
        messages = self._gather(max(1, int(limit / self._events_per_message)), until)
        unread = self._reader.short_of(self._reader.ends)
        delivery = self._deliver(messages, {it for it in unread if until is None or it in until})
        if count := sum(len(part) for parts in messages.values() for part in parts):
            self._events_per_message = max(1, len(delivery.batch) / count)
        return delivery

    def _gather(self, wanted: int, until: Offsets | None) -> Gathered:
        """Take the messages that are there now, up to `wanted`: few if caught up, else many."""
        reader = self._reader
        messages: Gathered = defaultdict(list)
        size = 0
        while wanted > 0 and size < _DELIVERY_BYTES:
            taken = reader.take(wanted, until)
            for place, part in taken.items():
                messages[place].append(part)
                wanted -= len(part)
                size += sum(map(len, filter(None, part.values)))
            if not (taken and reader.short_of(until or reader.ends)):
                break
        return messages

    def _deliver(self, messages: Gathered, lagging: set[TopicPartition]) -> Delivery:
        """Decode new messages into a delivery, and note which partitions are busy."""
        chunk, number = decoded(messages, self._decoders), partition_numbers(list(self._decoders))
        now, active = time.monotonic(), _partitions_with_events(chunk.batch)
        self._last_event_at |= {place: now for place in messages if number(place) in active}
        recent = {place for place, at in self._last_event_at.items() if now - at < IDLE_SECONDS}
        self._busy, self._lagging = recent | lagging, lagging
        return self._as_delivery(chunk, [*map(self._part, self._decoders)])

    def _as_delivery(self, chunk: Chunk, parts: list[Part]) -> Delivery:
        number = partition_numbers(list(self._decoders))
        batch = replace(
            chunk.batch,
            busy_partitions=tuple(sorted(map(number, self._busy))),
            lagging_partitions=tuple(sorted(map(number, self._lagging))),
        )
        return Delivery(batch, chunk.rejections, chunk.origin, position_of(parts))

    def _part(self, name: str) -> Part:
        """Return the present position in this topic."""
        topic = self._reader.topics[name]
        offsets, epochs = self._reader.offsets, self._reader.epochs
        return {
            "topic": name,
            "topic_id": topic.id,
            "fields": self._decoders[name].options,
            "first": self._first[name],
            "offsets": [offsets[place] for place in topic.places],
            "epochs": [epochs[place] for place in topic.places],
            "busy": [place.partition for place in topic.places if place in self._busy],
            "lagging": [place.partition for place in topic.places if place in self._lagging],
        }

    def _reachable(self, parts: list[Part]) -> Offsets:
        """Return the parts' offsets, lowered where a topic has lost its newest messages."""
        for part in self._take_on(parts):
            self._seek_topic(part["topic"], part["first"], {})
        reader, targets = self._reader, by_partition(parts, "offsets")
        if any(target > reader.ends.get(place, -1) for place, target in targets.items()):
            reader.refresh()
        reachable = {place: min(it, reader.ends.get(place, 0)) for place, it in targets.items()}
        for place, target in targets.items():
            if target > reachable[place]:
                self._on_gap(place, target, reachable[place])
        return reachable

    def _on_gap(self, place: TopicPartition, wanted: int, nearest: int) -> None:
        where = f"{place.topic}, partition {place.partition}"
        if wanted < nearest:
            self.note_loss(f"{where}: retention has removed offsets {wanted} to {nearest - 1}")
        else:
            self.note_loss(f"{where}: the broker has lost offsets {nearest} to {wanted - 1}")


def _partitions_with_events(batch: Batch) -> set[int]:
    """Return the partitions with an event that is not filtered. The others tell nothing of time."""
    assert batch.partition is not None
    partition = batch.partition[batch.kind != Kind.FILTERED.value]
    return set(partition[starts_run(partition)].tolist())
