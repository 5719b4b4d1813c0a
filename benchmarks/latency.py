"""The delay of an event through Kafka on a formed graph, beside that of a bare relay.

Each message holds one new node, and its delay ends when a `read_committed` consumer has that node's
record. The relay only parses each message, and answers it in a transaction.
"""

import json
import time
from collections import defaultdict
from contextlib import closing
from multiprocessing import get_context

import numpy as np
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from benchmarks.service import Service, lfr_edges, local_broker, produce
from stream_comm.events.python import as_batch
from stream_comm.support.background import in_background

NODES = 100_000
MESSAGES_A_SECOND, EVENTS_A_MESSAGE, SECONDS = 100, 200, 30
_RUNS = 3
_SETTLING_SECONDS = 25  # in which the service ends its last re-solve, and so leaves the cores free


def measure() -> dict:
    edges, found = lfr_edges(NODES), defaultdict(list)
    with local_broker() as (broker, folder):
        address = broker.address
        produce(address, "service", as_batch(edges), 1000)
        for topic in "relay", "relay.memberships":
            produce(address, topic, as_batch([(1, 2)]), 1)
        relay = get_context("spawn").Process(target=_relay, args=[address], daemon=True)
        relay.start()
        with Service(address, "service", folder / "log", "--state", folder / "state") as service:
            service.wait_until(lambda: service.committed_events() == len(edges))
            for run in range(_RUNS):
                messages = _messages(edges, run)
                time.sleep(_SETTLING_SECONDS)
                for topic in "relay", "service":
                    delays = _delays_ms(address, topic, messages)
                    found[topic].append(np.percentile(delays, [50, 99, 100]))
        relay.kill()
    figures = {
        topic: dict(zip(("median", "p99", "longest"), np.median(runs, axis=0), strict=True))
        for topic, runs in found.items()
    }
    ratio = {name: it / figures["relay"][name] for name, it in figures["service"].items()}
    rate = MESSAGES_A_SECOND * EVENTS_A_MESSAGE
    return figures | {"ratio": ratio, "edges": len(edges), "rate": rate, "seconds": SECONDS}


def _messages(edges: np.ndarray, run: int) -> dict[bytes, bytes]:
    """Each message by the name of its new node. Its other events repeat edges of the graph."""
    random, messages = np.random.default_rng(run), {}
    for number in range(MESSAGES_A_SECOND * SECONDS):
        pairs = edges[random.integers(len(edges), size=EVENTS_A_MESSAGE)].tolist()
        pairs[0][0] = name = f"new {run} {number}"
        events = [{"source": source, "target": target} for source, target in pairs]
        messages[name.encode()] = json.dumps(events).encode()
    return messages


def _delays_ms(address: str, topic: str, messages: dict[bytes, bytes]) -> list[float]:
    consumer = _consumer(address, f"{topic}.memberships")
    with closing(consumer), closing(KafkaProducer(bootstrap_servers=address)) as producer:
        start = time.monotonic() + 1
        schedule = (start + np.arange(len(messages)) / MESSAGES_A_SECOND).tolist()
        due = dict(zip(messages, schedule, strict=True))

        def send() -> None:
            for moment, message in zip(schedule, messages.values(), strict=True):
                time.sleep(max(moment - time.monotonic(), 0))
                producer.send(topic, message)

        sending, delays = in_background(send), []
        while due:
            if time.monotonic() > start + 3 * SECONDS:
                raise SystemExit(f"{len(due)} messages to {topic} got no answer")
            for records in consumer.poll(20).values():
                now = time.monotonic()
                delays += [1000 * (now - due.pop(it.key)) for it in records if it.key in due]
        sending.result()
    return delays


def _consumer(address: str, topic: str) -> KafkaConsumer:
    """A consumer of what is committed to the topic from now on."""
    consumer = KafkaConsumer(
        bootstrap_servers=address,
        isolation_level="read_committed",
        retry_backoff_ms=1,  # or else it now and then sleeps for 100 ms with records at hand
    )
    places = [TopicPartition(topic, it) for it in consumer.partitions_for_topic(topic)]
    consumer.assign(places)
    for place, end in consumer.end_offsets(places).items():
        consumer.seek(place, end)
    return consumer


def _relay(address: str) -> None:
    consumer = _consumer(address, "relay")
    producer = KafkaProducer(bootstrap_servers=address, transactional_id="relay")
    producer.init_transactions()
    while True:
        records = [record for part in consumer.poll(1000).values() for record in part]
        if records:
            producer.begin_transaction()
            for record in records:
                name = json.loads(record.value)[0]["source"]
                producer.send("relay.memberships", key=name.encode(), value=b"{}")
            producer.commit_transaction()
