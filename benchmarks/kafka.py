"""Throughput through a local Apache Kafka.

The stream is a graph that grows from nothing, so every node's membership is published at least
once. A feed that mostly repeats known edges publishes less and runs faster.
"""

import time
import uuid
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks import framed
from benchmarks.service import growing_graph, local_broker, produce
from stream_comm.cli.process import tune_process
from stream_comm.cli.run import BATCH_SIZE
from stream_comm.cli.topics import topic_options
from stream_comm.engine.settings import Settings
from stream_comm.events.batch import Batch
from stream_comm.events.messages import encode
from stream_comm.events.options import FieldMap
from stream_comm.journal.brokers import Connection, RegistryAccess
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.schedule import Schedule
from stream_comm.service.state_machine import Turn
from stream_comm.service.supervisor import drive
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.journal import KafkaJournal
from stream_comm_connectors.kafka.reader import Reader
from tools.local_registry import LocalRegistry

ARRAY = 1000  # events a message
RATE_RUNS = 3


def service_rate(address: str, topic: str, registry: RegistryAccess | None = None) -> float:
    """Events a second, from the first read until the last event's changes are committed.

    Re-solves run beside the stream as usual. The one after the end of input is not waited for.
    """
    times = []

    def observe(turn: Turn) -> None:
        if not times or any(map(len, turn.batches)):
            times.append(time.perf_counter())

    names = topic_options([topic], f"{topic}-{uuid.uuid4().hex[:8]}")
    journal = KafkaJournal(
        Connection((address,)), names, {topic: FieldMap()}, registry, True, False, 60
    )
    with closing(journal):
        pipeline = Pipeline(
            Endpoints(journal.source, journal), Settings(), Schedule(BATCH_SIZE, 10)
        )
        pipeline.add_observer(observe)
        drive(pipeline)
    return pipeline.events / (times[-1] - times[0])


def ceiling(address: str, topic: str) -> float:
    """Messages a second that our reader gets from kafka-python, when nothing is done with them."""
    with closing(KafkaCluster(Connection((address,)), 60)) as cluster:
        reader = Reader(cluster, [topics.wait_for(cluster, topic)])
        with closing(reader):
            reader.take(1, None)  # connects
            began, count = time.perf_counter(), 0
            while reader.short_of(reader.ends):
                count += sum(map(len, reader.take(BATCH_SIZE, reader.ends).values()))
            return count / (time.perf_counter() - began)


def rates(address: str, folder: Path, events: Batch) -> dict[str, float]:
    """The median rate of each form of message, over runs in which the forms take turns."""
    produce(address, "arrays", events, ARRAY)
    produce(address, "singles", events, 1)
    found = defaultdict(list)
    with LocalRegistry(folder) as registry:
        forms = dict.fromkeys(("arrays", "singles"))
        for form in "avro", "protobuf", "json":
            serialize = getattr(framed, f"{form}_serializer")(registry)
            framed.send(address, form, list(map(serialize, encode(events))), partitions=3)
            forms[form] = RegistryAccess(registry.url)
        for _ in range(RATE_RUNS):
            for form, access in forms.items():
                found[f"{form}_events_per_second"].append(service_rate(address, form, access))
    return {name: float(np.median(values)) for name, values in found.items()}


def measure(edges: int) -> dict[str, float]:
    tune_process()  # as the command does
    events = growing_graph(edges)
    with local_broker() as (broker, folder):
        address = broker.address
        produce(address, "warm-up", events.part(0, 100_000), ARRAY)
        service_rate(address, "warm-up")  # loads the kernels, and warms the broker's JVM
        return {
            "events": len(events),
            **rates(address, folder, events),
            "ceiling_messages_per_second": ceiling(address, "singles"),
        }
