"""A broker in memory, and a runtime with no threads, so that tests of recovery need no JDK."""

import time
from concurrent.futures import Future

import msgspec

from stream_comm.events.decoder import JsonDecoder
from stream_comm.events.options import FieldMap
from stream_comm.journal.heartbeats import Heartbeat, SentCheckpoint
from stream_comm.journal.interface import Committed
from stream_comm.journal.steps import Entry, Name, Pin
from stream_comm.ports import Delivery, Origin, ServiceError
from stream_comm.service.runtime import Runtime
from stream_comm.support.errors import FencedError


class SteppedRuntime(Runtime):
    """Time passes only when the test sets `now`, and work is done as soon as it is started."""

    now = 0.0

    def monotonic(self):
        return self.now

    def time(self):
        return self.now

    def start(self, work, low_priority=False):
        future = Future()
        future.set_result(work())
        return future


class MemoryBroker:
    """What outlasts an instance of the service: the input, and all that was committed."""

    def __init__(self):
        self.clear()

    def clear(self):
        self.input, self.journal, self.published = [], [], []
        self.retained_from = 0
        self.heartbeats, self.checkpoints, self.names, self.signals = [], [], {}, []
        self.progress, self.pins, self.owner, self.announced = None, {}, None, None

    def send(self, events):
        self.input += map(msgspec.json.encode, events)

    def open(self, standby=False):
        return MemoryJournal(self, standby)

    def expire_journal(self):
        self.retained_from = len(self.journal)

    def records(self):
        return sorted(self.published, key=lambda record: record["seq"])


class MemoryJournal:
    trouble = None

    def __init__(self, broker, standby):
        self.source, self.reader, self.writer = _Source(broker), _Reader(broker), _Writer(broker)
        self.peers = MemoryPeers(broker) if standby else None

    def interrupt(self):
        pass

    def close(self):
        pass


class MemoryPeers:
    has_unelected_leader = False

    def __init__(self, broker):
        self._broker, self._place, self.options = broker, len(broker.heartbeats), {}

    def send(self, heartbeat):
        self._broker.heartbeats.append(msgspec.json.encode(heartbeat))

    def receive(self):
        time.sleep(0.001)  # so that a thread of heartbeats leaves time for the others
        first, self._place = self._place, len(self._broker.heartbeats)
        new = enumerate(self._broker.heartbeats[first:], first)
        return [(place, msgspec.json.decode(it, type=Heartbeat)) for place, it in new]

    def send_checkpoint(self, file):
        file.seek(0)
        self._broker.checkpoints.append(file.read())
        return SentCheckpoint("", len(self._broker.checkpoints) - 1)

    def fetch_checkpoint(self, sent, file):
        file.write(self._broker.checkpoints[sent.offset])


class _Source:
    is_at_end = False

    def __init__(self, broker):
        self._input, self._offset = broker.input, 0

    @property
    def lag(self):
        return {("memory", 0): len(self._input) - self._offset}

    def open(self):
        pass

    def note_loss(self, problem):
        raise ServiceError(problem)

    def seek(self, position):
        self._offset = position.get("offset", 0)

    def start_of(self, position):
        return {"offset": 0} if position else None

    def read(self, limit):
        return self.reread({"offset": min(self._offset + limit, len(self._input))})

    def read_towards(self, position, limit):
        end = min(self._offset + limit, position["offset"])
        return self.reread({"offset": end}) if end > self._offset else None

    def reread(self, position):
        messages, self._offset = self._input[self._offset : position["offset"]], position["offset"]
        batch, rejections, message = JsonDecoder(FieldMap()).decode(messages)
        return Delivery(
            batch, rejections, lambda event: Origin("memory", messages[message[event]]), position
        )


class _Reader:
    def __init__(self, broker):
        self._broker = broker

    def committed(self):
        broker = self._broker
        return Committed(
            broker.progress,
            dict(broker.pins),
            broker.progress is None,
            broker.announced,
            dict(broker.names),
        )

    def progress(self):
        return self._broker.progress

    def entries(self, after):
        for place in range(max(after, self._broker.retained_from), len(self._broker.journal)):
            yield msgspec.json.decode(self._broker.journal[place], type=Entry), place + 1

    def memberships(self):
        latest = {
            record["node"].encode(): [community["id"] for community in record["communities"]]
            for record in self._broker.published
            if record["type"] == "membership"
        }
        return {node: ids for node, ids in latest.items() if ids}

    def levels(self):
        return None


class _Writer:
    def __init__(self, broker):
        self._broker = broker

    def take_over(self):
        self._broker.owner = self
        return _Reader(self._broker).committed()

    def commit(self, entries, outputs, announced):
        self.keep_alive()
        broker = self._broker
        broker.journal += map(msgspec.json.encode, entries)
        broker.published += (record for output in outputs for record in output.changes)
        broker.signals += (record for output in outputs for record in output.changes.signals)
        broker.progress, broker.announced = entries[-1].progress, announced.tolist()
        for step in (step for entry in entries for step in entry.steps):
            if isinstance(step, Pin) and not step.from_file:
                broker.pins |= step.seeds
            if isinstance(step, Name):
                broker.names |= step.names
        return len(broker.journal)

    def keep_alive(self):
        if self._broker.owner is not self:
            raise FencedError("fenced: another instance has taken over")

    def close(self):
        pass
