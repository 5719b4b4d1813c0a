"""The input topic as a source of events.

A delivery holds whole messages, partition after partition, so two positions say exactly what lies
between them and in which order. That is what lets the journal hold offsets in place of events.
From the offsets [10, 4] to [12, 5], it is messages 10 and 11 of partition 0, then 4 of partition 1.

A delivery also tells the event clock which partitions to wait for. One is *lagging* if it has
unread messages, and *busy* if it is lagging or had a message in the last IDLE_SECONDS.
"""

import logging
import math
import time
from collections import defaultdict
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from stream_comm.events.decoder import Decoder
from stream_comm.ports.source import Delivery, Origin, Position
from stream_comm.support.errors import InputError, ServiceError
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.reader import POLL_SECONDS, Reader
from stream_comm_connectors.kafka.records import Messages, joined
from stream_comm_connectors.kafka.topics import Topic
from stream_comm_connectors.kafka.watcher import Watcher

_log = logging.getLogger(__name__)

IDLE_SECONDS = 5.0  # after this silence, a fully read partition no longer holds back event time
_DELIVERY_BYTES = 32 << 20
_SECOND_POLL_SECONDS = 0.002
_REREAD_MESSAGES = 100_000

Gathered = dict[int, list[Messages]]  # by partition


class KafkaSource:
    """A `RereadableSource` whose position is an offset for each partition."""

    def __init__(
        self,
        cluster: KafkaCluster,
        topic: str,
        decoder: Decoder,
        stop_at_end: bool,
        accept_loss: bool,
    ) -> None:
        self._cluster, self._name, self._decoder = cluster, topic, decoder
        self._stop_at_end, self._accept_loss = stop_at_end, accept_loss
        self._opened: Reader | None = None
        self._first: list[int] = []  # the offsets at which the very first run began
        self._end: list[int] | None = None  # with `stop_at_end`
        self._busy: list[int] = []
        self._lagging: list[int] = []
        self._watcher: Watcher | None = None
        self._seen: tuple[Topic, list[int]] | None = None  # by the watcher: the topic and its ends
        self._is_seen_new = False
        self._last_message_at: dict[int, float] = defaultdict(lambda: -math.inf)
        self._events_per_message = math.inf  # so that the first read is of one message

    @property
    def lag(self) -> dict[int, int]:
        if self._opened is None:
            return {}
        columns = self._opened.offsets, self._opened.ends, self._seen[1] if self._seen else []
        rows = enumerate(zip_longest(*columns, fillvalue=0))
        return {partition: max(0, max(ends) - offset) for partition, (offset, *ends) in rows}

    def note_loss(self, problem: str) -> None:
        """Raise because needed events are gone or, with --accept-loss, only warn."""
        if not self._accept_loss:
            raise ServiceError(
                f"{problem}, which this state needs. The choices: give --state a folder with a "
                "checkpoint that does not need them; go on without those events with "
                "--accept-loss; or start afresh on new output topics with another --name"
            )
        _log.warning("%s. Going on without them, as --accept-loss asks.", problem)

    def seek(self, position: Position) -> None:
        if not self._reader.topic.is_same(position["topic"], position["topic_id"]):
            same_name = position["topic"] == self._name
            other = (
                "an earlier topic of this name" if same_name else f"the topic {position['topic']}"
            )
            raise InputError(f"the state is of other input, {other}: use a new state folder")
        if position["fields"] != self._decoder.options:
            raise InputError(
                f"the state was made with other field options, {position['fields']}: "
                "keep those, or use a new state folder"
            )
        self._first, self._busy = position["first"], position["busy"]
        self._lagging = _lagging_in(position)
        self._reader.seek(position["offsets"], position.get("epochs", ()))

    def start_of(self, position: Position) -> Position | None:
        """Return where the input of that position's run began, or None for another topic."""
        if not position or not self._reader.topic.is_same(position["topic"], position["topic_id"]):
            return None
        first = position["first"]
        return self._position() | {
            "first": first,
            "offsets": first,
            "epochs": [],
            "busy": [],
            "lagging": [],
        }

    def read(self, limit: int) -> Delivery | None:
        if self._watcher:
            self._watcher.check()
        if self._is_seen_new:
            self._is_seen_new = False
            if seen := self._seen:
                self._reader.update_topic(*seen)
            else:
                self._reader.refresh()  # which waits for the topic
        if self._stop_at_end and self._end is None:
            self._reader.refresh()
            self._end = list(self._reader.ends)
        if self._end is not None and not self._reader.short_of(self._end):
            # One last, empty delivery lets event time run up to the latest seen.
            return self._deliver({}, busy=[], lagging=[]) if self._busy else None
        return self._read(limit, self._end)

    def read_towards(self, position: Position, limit: int) -> Delivery | None:
        """Read like `read`, but not past this position. Return None once it is reached."""
        until = self._reachable(position["offsets"])
        return self._read(limit, until) if self._reader.short_of(until) else None

    def reread(self, position: Position) -> Delivery:
        """Return all messages up to this position as one delivery, just as they first came."""
        until = self._reachable(position["offsets"])
        messages: Gathered = defaultdict(list)
        while self._reader.short_of(until):
            for partition, part in self._reader.take(_REREAD_MESSAGES, until).items():
                messages[partition].append(part)
        delivery = self._deliver(messages, position["busy"], _lagging_in(position))
        # Partitions that were added since were no part of that position.
        offsets = self._reader.offsets[: len(until)]
        return replace(delivery, position=position | {"offsets": offsets})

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
            if self._stop_at_end and not topics.find(self._cluster, self._name):
                raise InputError(f"{self._cluster.name} has no topic {self._name}")
            topic = topics.wait_for(self._cluster, self._name)
            self._opened = Reader(self._cluster, topic, self._on_gap)
            self._first = list(self._opened.offsets)
            self._watcher = Watcher(self._cluster, self._check_topic)
            if "compact" in (topics.limits(self._cluster, self._name).cleanup or ""):
                _log.warning(
                    "%s is compacted: events that are not read in time are lost unseen, and the "
                    "state cannot be rebuilt from it. Keep a copy of the checkpoints.",
                    self._name,
                )
        return self._opened

    @property
    def _reader(self) -> Reader:
        return self.open()

    def _check_topic(self, cluster: KafkaCluster) -> None:
        """On the watcher's thread: look up the topic and its end offsets, for the next `read`."""
        topic = topics.find(cluster, self._name)
        self._seen = topic and (topic, topics.ends(cluster, topic))
        self._is_seen_new = True

    def _read(self, limit: int, until: list[int] | None) -> Delivery:
        """Return a delivery of about `limit` events, from before the offsets `until`."""
        messages = self._gather(max(1, int(limit / self._events_per_message)), until)
        now, reader = time.monotonic(), self._reader
        self._last_message_at.update(dict.fromkeys(messages, now))
        recent = {
            partition for partition, at in self._last_message_at.items() if now - at < IDLE_SECONDS
        }
        lagging = reader.short_of(reader.ends)
        delivery = self._deliver(messages, sorted(recent.union(lagging)), lagging)
        if count := sum(len(part) for parts in messages.values() for part in parts):
            self._events_per_message = max(1, len(delivery.batch) / count)
        return delivery

    def _gather(self, wanted: int, until: list[int] | None) -> Gathered:
        """Take the messages that are there now, up to `wanted`: few if caught up, else many."""
        reader = self._reader
        messages: Gathered = defaultdict(list)
        size, seconds = 0, POLL_SECONDS
        while wanted > 0 and size < _DELIVERY_BYTES:
            taken = reader.take(wanted, until, seconds)
            for partition, part in taken.items():
                messages[partition].append(part)
                wanted -= len(part)
                size += sum(map(len, filter(None, part.values)))
            behind = reader.short_of(until or reader.ends)
            if not taken or (not behind and (until or seconds != POLL_SECONDS)):
                break
            # The client fetched ahead during the last turn, so what it knows of the end is old.
            seconds = POLL_SECONDS if behind else _SECOND_POLL_SECONDS
        return messages

    def _deliver(self, messages: Gathered, busy: list[int], lagging: list[int]) -> Delivery:
        """Decode messages into a delivery. An event with no time gets its message's timestamp."""
        numbers = sorted(messages)
        whole = joined([part for number in numbers for part in messages[number]])
        batch, rejections, message_of_event = self._decoder.decode(whole.values)
        counts = [sum(map(len, messages[number])) for number in numbers]
        partitions = np.repeat(np.array(numbers, np.int32), counts)[message_of_event]
        stamps = whole.times[message_of_event]
        times = np.where(np.isnan(batch.time) & (stamps >= 0), stamps / 1000, batch.time)
        batch = replace(
            batch,
            time=times,
            partition=partitions,
            busy_partitions=tuple(busy),
            lagging_partitions=tuple(lagging),
        )

        def origin(event: int) -> Origin:
            message = message_of_event[event]
            at = {"partition": int(partitions[event]), "offset": int(whole.offsets[message])}
            first, stop = np.searchsorted(message_of_event, [message, message + 1]).tolist()
            raw = whole.values[message] or b""
            if stop - first > 1:
                at["index"] = event - first
                raw = self._decoder.event_in(raw, event - first)
            place = self._name + "".join(f", {name} {number}" for name, number in at.items())
            return Origin(place, raw, {"topic": self._name, **at})

        self._busy, self._lagging = busy, lagging
        return Delivery(batch, rejections, origin, self._position())

    def _position(self) -> Position:
        return {
            "topic": self._name,
            "topic_id": self._reader.topic.id,
            "fields": self._decoder.options,
            "first": self._first,
            "offsets": list(self._reader.offsets),
            "epochs": list(self._reader.epochs),
            "busy": self._busy,
            "lagging": self._lagging,
        }

    def _reachable(self, targets: list[int]) -> list[int]:
        """Return the target offsets, lowered where the topic has lost its newest messages."""
        reader = self._reader
        if len(targets) > len(reader.ends) or any(map(int.__gt__, targets, reader.ends)):
            reader.refresh()
        for partition, (target, end) in enumerate(zip(targets, reader.ends, strict=False)):
            if target > end:
                self._on_gap(partition, target, end)
        return list(map(min, targets, reader.ends))

    def _on_gap(self, partition: int, wanted: int, nearest: int) -> None:
        where = f"{self._name}, partition {partition}"
        if wanted < nearest:
            self.note_loss(f"{where}: retention has removed offsets {wanted} to {nearest - 1}")
        else:
            self.note_loss(f"{where}: the broker has lost offsets {nearest} to {wanted - 1}")


def _lagging_in(position: Position) -> list[int]:
    return position["lagging" if "lagging" in position else "busy"]  # format 1 has only the second
