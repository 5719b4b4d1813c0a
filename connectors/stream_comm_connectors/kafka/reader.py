"""Reads the committed messages of every partition of one topic, from and up to exact offsets."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait

from kafka import OffsetAndMetadata, TopicPartition, errors

from stream_comm.support.background import in_background
from stream_comm.support.errors import ServiceError
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.client import Consumer
from stream_comm_connectors.kafka.cluster import REQUEST_SECONDS, SLOW_SECONDS, KafkaCluster
from stream_comm_connectors.kafka.records import NO_MESSAGES, Messages, unpack
from stream_comm_connectors.kafka.topics import Topic

# Called with a partition, the missing offset, and the nearest offset that exists. It may raise.
OnGap = Callable[[int, int, int], None]

POLL_SECONDS = 0.1
_STALL_SECONDS = 2.0  # that a client gets to find the new leader, after its request has failed
_SCAN_MESSAGES = 100_000
_NO_EPOCH = -1

_CONSUMER = {
    "enable_auto_commit": False,
    "auto_offset_reset": "none",  # any other value skips what retention took, silently
    "isolation_level": "read_committed",
    "metrics_enabled": False,
    "fetch_max_wait_ms": 50,  # a fetch for idle partitions holds up the next one for busy ones
    "fetch_max_bytes": 16 << 20,
    "max_partition_fetch_bytes": 4 << 20,
}


class Reader:
    """A consumer of every partition of a topic, which keeps its own offsets."""

    def __init__(self, cluster: KafkaCluster, topic: Topic, on_gap: OnGap | None = None) -> None:
        """Start at the oldest messages. With no `on_gap`, missing offsets are skipped silently."""
        self.topic = topic
        self.ends = topics.ends(cluster, topic)
        self._cluster, self._on_gap = cluster, on_gap
        self._consumer: Consumer | None = None
        self._stalled_since: float | None = None
        self.seek(topics.beginnings(cluster, topic))

    def seek(self, offsets: list[int], epochs: Sequence[int] = ()) -> None:
        """Move to these offsets, by partition. A partition beyond the list starts at 0."""
        self.close()
        # For each partition: the next offset to hand out, the next to fetch, and what lies between.
        self.offsets = offsets + [0] * (self.topic.partitions - len(offsets))
        self._fetched = list(self.offsets)
        # The leader epoch of what was last fetched, by which a broker knows if it has lost that.
        self.epochs = [*epochs, *[_NO_EPOCH] * (len(self.offsets) - len(epochs))]
        self._held: list[Messages] = [NO_MESSAGES] * len(self.offsets)

    def short_of(self, targets: list[int]) -> list[int]:
        """Return the partitions that have not reached their target offset."""
        pairs = enumerate(zip(self.offsets, targets, strict=False))
        return [partition for partition, (offset, target) in pairs if offset < target]

    def take(
        self, most: int, until: list[int] | None, seconds: float = POLL_SECONDS
    ) -> dict[int, Messages]:
        """Return the next messages by partition: up to about `most`, all before `until`.

        If none are buffered, wait up to `seconds` for the broker.
        """
        wanted = list(range(len(self.offsets))) if until is None else self.short_of(until)
        if all(self._fetched[at] == self.offsets[at] for at in wanted):
            self._cluster.retrying(lambda: self._fetch(wanted, most, seconds))
        share = math.ceil(most / max(1, sum(len(self._held[at]) > 0 for at in wanted)))
        taken = {}
        for partition in wanted:
            held, fetched = self._held[partition], self._fetched[partition]
            stop = fetched if until is None else min(fetched, until[partition])
            count = held.count_before(stop)
            if count > share:
                count, stop = share, int(held.offsets[share])
            if count:
                taken[partition], self._held[partition] = held[:count], held[count:]
            self.offsets[partition] = stop
        return taken

    def scan(self) -> Iterator[tuple[int, bytes | None, bytes | None]]:
        """Yield each offset, key and value up to the present end, and then close the reader."""
        until = list(self.ends)
        try:
            while self.short_of(until):
                for part in self.take(_SCAN_MESSAGES, until).values():
                    yield from zip(part.offsets.tolist(), part.keys, part.values, strict=True)
        finally:
            self.close()

    def refresh(self) -> None:
        """Ask the broker for the topic's partitions and end offsets. Wait if it is missing."""
        topic = topics.wait_for(self._cluster, self.topic.name)
        self.update_topic(topic, topics.ends(self._cluster, topic))

    def update_topic(self, topic: Topic, ends: list[int]) -> None:
        """Adopt a recent description of the topic and its end offsets."""
        if not topic.is_same(self.topic.name, self.topic.id):
            raise ServiceError(f"the topic {topic.name} was deleted and made again")
        if topic.partitions >= self.topic.partitions:
            self.ends = list(ends)
        if topic.partitions > self.topic.partitions:
            self.topic = topic
            self.seek(self.offsets, self.epochs)

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer:
            wait([in_background(consumer.close)], SLOW_SECONDS)

    def _fetch(self, wanted: list[int], most: int, seconds: float) -> None:
        """Poll the wanted partitions once, and buffer their messages in `_held`."""
        consumer = self._consumer = self._consumer or self._connect()
        places = [TopicPartition(self.topic.name, at) for at in range(len(self.offsets))]
        consumer.pause(*places)
        consumer.resume(*(places[partition] for partition in wanted))
        before = list(self._fetched)
        try:
            for (_, partition), batches in consumer.poll(1000 * seconds, most).items():
                # After a seek, the first batch may begin before the offset that was asked for.
                fetched = unpack([batch.value for batch in batches])
                self._held[partition] = fetched[fetched.count_before(self._fetched[partition]) :]
            for partition in wanted:
                # Transaction markers and aborted messages take offsets too.
                place = places[partition]
                self._fetched[partition], _, self.epochs[partition] = consumer.reached(place)
                self.ends[partition] = max(self.ends[partition], consumer.highwater(place) or 0)
            self._check_stall(wanted, moved=self._fetched != before)
        except errors.LogTruncationError as error:
            self._skip_gaps({at: it for (_, at), it in error.divergent_offsets.items()})
        except errors.OffsetOutOfRangeError:
            self._skip_gaps({})
        except errors.KafkaError:
            self.close()
            raise

    def _connect(self) -> Consumer:
        consumer = self._cluster.client(Consumer, **_CONSUMER)
        places = [TopicPartition(self.topic.name, at) for at in range(len(self.offsets))]
        consumer.assign(places)
        for place, offset, epoch in zip(places, self._fetched, self.epochs, strict=True):
            consumer.seek_after(place, offset, epoch)
        return consumer

    def _check_stall(self, wanted: list[int], moved: bool) -> None:
        """Drop a client that has long fetched nothing, although there are more messages."""
        if moved or all(self._fetched[at] >= self.ends[at] for at in wanted):
            self._stalled_since = None
            return
        self._stalled_since = self._stalled_since or time.monotonic()
        if time.monotonic() - self._stalled_since > REQUEST_SECONDS + _STALL_SECONDS:
            self._stalled_since = None
            self.close()
            self.refresh()

    def _skip_gaps(self, truncations: dict[int, OffsetAndMetadata | None]) -> None:
        """Move each partition to the nearest offset that exists, and tell `on_gap` of it.

        `truncations` has the partitions that a new leader cut short, each with where, if known.
        """
        self.close()
        beginnings = topics.beginnings(self._cluster, self.topic)
        self.ends = topics.ends(self._cluster, self.topic)
        for partition, wanted in enumerate(self.offsets):
            end = self.ends[partition]
            if partition in truncations:
                cut = truncations[partition]
                end = min(end, cut.offset if cut else beginnings[partition])
            nearest = max(min(wanted, end), beginnings[partition])
            if nearest != wanted and self._on_gap:
                self._on_gap(partition, wanted, nearest)
            if nearest != wanted or end < self._fetched[partition]:
                self.offsets[partition] = self._fetched[partition] = nearest
                self._held[partition], self.epochs[partition] = NO_MESSAGES, _NO_EPOCH
