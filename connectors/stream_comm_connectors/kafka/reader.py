"""Reads the committed messages of every partition of some topics, from and up to exact offsets."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import wait
from dataclasses import dataclass

from kafka import OffsetAndMetadata, TopicPartition, errors

from stream_comm.support.background import in_background
from stream_comm.support.errors import ServiceError
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.client import Consumer
from stream_comm_connectors.kafka.cluster import REQUEST_SECONDS, SLOW_SECONDS, KafkaCluster
from stream_comm_connectors.kafka.positions import Offsets
from stream_comm_connectors.kafka.records import NO_MESSAGES, Messages, unpack
from stream_comm_connectors.kafka.topics import Topic

# Called with a partition, the missing offset, and the nearest offset that exists. It may raise.
OnGap = Callable[[TopicPartition, int, int], None]
Message = tuple[int, bytes | None, bytes | None]  # its offset, key and value

POLL_SECONDS = 0.1
_STALL_SECONDS = 2.0  # that a client gets to find the new leader, after its request has failed
_SCAN_MESSAGES = 100_000
_FETCH_WAIT_MS = 50  # a fetch for idle partitions holds up the next one for busy ones
_NO_EPOCH = -1

_CONSUMER = {
    "enable_auto_commit": False,
    "auto_offset_reset": "none",  # any other value skips what retention took, silently
    "isolation_level": "read_committed",
    "metrics_enabled": False,
    "fetch_max_bytes": 16 << 20,
    "max_partition_fetch_bytes": 4 << 20,
}


@dataclass
class _Cursor:
    """Where the reader stands in one partition."""

    offset: int  # the next to hand out
    fetched: int  # the next to fetch
    # The leader epoch of what was last fetched, by which a broker knows if it has lost that.
    epoch: int = _NO_EPOCH
    held: Messages = NO_MESSAGES  # the messages between the two offsets


class Reader:
    """A consumer of every partition of its topics, which keeps its own offsets."""

    def __init__(
        self,
        cluster: KafkaCluster,
        wanted: Iterable[Topic],
        on_gap: OnGap | None = None,
        fetch_wait_ms: int = _FETCH_WAIT_MS,
    ) -> None:
        """Start at the oldest messages. With no `on_gap`, missing offsets are skipped silently."""
        self.topics = {topic.name: topic for topic in wanted}
        self._cluster, self._on_gap, self._fetch_wait_ms = cluster, on_gap, fetch_wait_ms
        self._consumer: Consumer | None = None
        self._stalled_since: float | None = None
        # Other threads read this, so it is replaced whole.
        self._cursors: dict[TopicPartition, _Cursor] = {}
        self.ends = self._ask(topics.ends)
        self.seek(self._ask(topics.beginnings))

    @property
    def offsets(self) -> Offsets:
        return {place: cursor.offset for place, cursor in self._cursors.items()}

    @property
    def epochs(self) -> Offsets:
        return {place: cursor.epoch for place, cursor in self._cursors.items()}

    def seek(self, offsets: Offsets, epochs: Offsets | None = None) -> None:
        """Move these partitions to these offsets. The others stay where they are."""
        self.close()
        self._cursors = self._cursors | {
            place: _Cursor(offset, offset, (epochs or {}).get(place, _NO_EPOCH))
            for place, offset in offsets.items()
        }

    def short_of(self, targets: Offsets) -> list[TopicPartition]:
        """Return the partitions that have not reached their target offset."""
        cursors = self._cursors.items()
        return [place for place, cursor in cursors if cursor.offset < targets.get(place, 0)]

    def take(
        self, most: int, until: Offsets | None, seconds: float = POLL_SECONDS
    ) -> dict[TopicPartition, Messages]:
        """Return the next messages by partition: up to about `most`, all before `until`.

        If none are buffered, wait up to `seconds` for the broker.
        """
        wanted = list(self._cursors) if until is None else self.short_of(until)
        if all(self._cursors[place].fetched == self._cursors[place].offset for place in wanted):
            self._cluster.retrying(lambda: self._fetch(wanted, most, seconds))
        share = math.ceil(most / max(1, sum(len(self._cursors[it].held) > 0 for it in wanted)))
        taken = {}
        for place in wanted:
            cursor = self._cursors[place]
            stop = cursor.fetched if until is None else min(cursor.fetched, until[place])
            count = cursor.held.count_before(stop)
            if count > share:
                count, stop = share, int(cursor.held.offsets[share])
            if count:
                taken[place], cursor.held = cursor.held[:count], cursor.held[count:]
            cursor.offset = stop
        return taken

    def scan(self) -> Iterator[Message]:
        """Yield each message up to the known `ends`, and then close the reader."""
        try:
            yield from self.up_to(dict(self.ends))
        finally:
            self.close()

    def up_to(self, until: Offsets) -> Iterator[Message]:
        """Yield each message before these offsets."""
        while self.short_of(until):
            yield from self.poll(until)

    def poll(self, until: Offsets | None = None, seconds: float = POLL_SECONDS) -> list[Message]:
        """Return the next messages of all partitions, as `take` does."""
        return [
            message
            for part in self.take(_SCAN_MESSAGES, until, seconds).values()
            for message in zip(part.offsets.tolist(), part.keys, part.values, strict=True)
        ]

    def refresh(self) -> None:
        """Ask the broker for the topics' partitions and end offsets. Wait for a missing one."""
        for name in self.topics:
            topic = topics.wait_for(self._cluster, name)
            self.update_topic(topic, topics.ends(self._cluster, topic))

    def update_topic(self, topic: Topic, ends: Offsets) -> None:
        """Adopt a recent description of a topic and its end offsets."""
        known = self.topics[topic.name]
        if not topic.is_same(known.name, known.id):
            raise ServiceError(f"the topic {topic.name} was deleted and made again")
        if topic.partitions >= known.partitions:
            self.ends = self.ends | ends
        if topic.partitions > known.partitions:
            self.topics[topic.name] = topic
            self.seek({place: 0 for place in topic.places if place not in self._cursors})

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer:
            wait([in_background(consumer.close)], SLOW_SECONDS)

    def _ask(self, question: Callable[[KafkaCluster, Topic], Offsets]) -> Offsets:
        """Ask for offsets of each topic, and return them all."""
        answers = (question(self._cluster, topic) for topic in self.topics.values())
        return {place: offset for answer in answers for place, offset in answer.items()}

    def _fetch(self, wanted: list[TopicPartition], most: int, seconds: float) -> None:
        """Poll the wanted partitions once, and hold their messages."""
        consumer = self._consumer = self._consumer or self._connect()
        consumer.pause(*self._cursors)
        consumer.resume(*wanted)
        has_moved = False
        try:
            for place, batches in consumer.poll(1000 * seconds, most).items():
                # After a seek, the first batch may begin before the offset that was asked for.
                cursor, messages = self._cursors[place], unpack([batch.value for batch in batches])
                cursor.held = messages[messages.count_before(cursor.fetched) :]
            for place in wanted:
                # Transaction markers and aborted messages take offsets too.
                cursor, before = self._cursors[place], self._cursors[place].fetched
                cursor.fetched, _, cursor.epoch = consumer.reached(place)
                has_moved |= cursor.fetched != before
                self.ends[place] = max(self.ends.get(place, 0), consumer.highwater(place) or 0)
            self._check_stall(wanted, has_moved)
        except errors.LogTruncationError as error:
            self._skip_gaps(error.divergent_offsets)
        except errors.OffsetOutOfRangeError:
            self._skip_gaps({})
        except errors.KafkaError:
            self.close()
            raise

    def _connect(self) -> Consumer:
        config = _CONSUMER | {"fetch_max_wait_ms": self._fetch_wait_ms}
        consumer = self._cluster.client(Consumer, **config)
        consumer.assign(list(self._cursors))
        for place, cursor in self._cursors.items():
            consumer.seek_after(place, cursor.fetched, cursor.epoch)
        return consumer

    def _check_stall(self, wanted: list[TopicPartition], has_moved: bool) -> None:
        """Drop a client that has long fetched nothing, although there are more messages."""
        if has_moved or all(self._cursors[it].fetched >= self.ends[it] for it in wanted):
            self._stalled_since = None
            return
        self._stalled_since = self._stalled_since or time.monotonic()
        if time.monotonic() - self._stalled_since > REQUEST_SECONDS + _STALL_SECONDS:
            self._stalled_since = None
            self.close()
            self.refresh()

    def _skip_gaps(self, truncations: dict[TopicPartition, OffsetAndMetadata | None]) -> None:
        """Move each partition to the nearest offset that exists, and tell `on_gap` of it.

        `truncations` has the partitions that a new leader cut short, each with where, if known.
        """
        self.close()
        beginnings, self.ends = self._ask(topics.beginnings), self._ask(topics.ends)
        for place, end in self.ends.items():
            cursor = self._cursors[place]
            if place in truncations:
                cut = truncations[place]
                end = min(end, cut.offset if cut else beginnings[place])
            nearest = max(min(cursor.offset, end), beginnings[place])
            if nearest != cursor.offset and self._on_gap:
                self._on_gap(place, cursor.offset, nearest)
            if nearest != cursor.offset or end < cursor.fetched:
                self.seek({place: nearest})
