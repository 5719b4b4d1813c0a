"""Throughput and latency through a local Apache Kafka: python -m benchmarks.kafka

The stream is a graph that grows from nothing, so every node's membership is published at least
once. A feed that mostly repeats known edges publishes less and runs faster.
"""

import argparse
import json
import time
import uuid
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from benchmarks import framed
from benchmarks.service import Service, growing_graph, local_broker, produce
from stream_comm.cli.process import tune_process
from stream_comm.cli.run import BATCH_SIZE
from stream_comm.cli.topics import topic_options
from stream_comm.engine.settings import Settings
from stream_comm.events.batch import Batch
from stream_comm.events.messages import encode
from stream_comm.events.options import FieldMap
from stream_comm.journal.brokers import Connection, RegistryAccess
from stream_comm.journal.steps import AdoptResolve, BeginResolve, Entry
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.schedule import Schedule
from stream_comm.service.state_machine import Turn
from stream_comm.service.supervisor import drive
from stream_comm.support.background import in_background
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.journal import KafkaJournal
from stream_comm_connectors.kafka.outgoing import outgoing
from stream_comm_connectors.kafka.reader import Reader
from stream_comm_connectors.kafka.records import NO_MESSAGES
from stream_comm_connectors.kafka.writer import BATCH_BYTES, Writer
from tools.local_registry import LocalRegistry

ARRAY = 1000  # events a message
LATENCY_RUNS = 5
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


def latency(
    address: str, folder: Path, name: str, events: Batch, rate: float, *flags: object
) -> dict[str, float]:
    """From when a message is due to be sent, until a `read_committed` consumer has its commit.

    The consumer watches the journal topic, which each transaction writes to.
    """
    messages = [
        outgoing([(None, msgspec.json.encode(encode(events.part(start, start + ARRAY))))])
        for start in range(0, len(events), ARRAY)
    ]
    produce(address, name, events.part(0, 0), ARRAY, partitions=1)
    with (
        Service(address, name, folder / "log", *flags) as service,
        closing(KafkaCluster(Connection((address,)), 60)) as cluster,
    ):
        service.wait_until(service.is_ready)
        topic, writer = topics.wait_for(cluster, name), Writer(cluster, BATCH_BYTES)
        journal = topics.wait_for(cluster, f"{name}.journal")
        reader = Reader(cluster, [journal])
        due = time.perf_counter() + 1 + np.arange(len(messages)) * ARRAY / rate

        def send() -> None:
            for at, message in zip(due, messages, strict=True):
                time.sleep(max(0, at - time.perf_counter()))
                writer.send_to(topic, 0, message)
            writer.confirm()
            writer.producer.abandon()

        sending = in_background(send)
        seen, resolving = np.zeros(len(messages)), np.zeros(len(messages), bool)
        done, in_resolve = 0, False
        while done < len(messages):
            service.check_alive()
            for value in reader.take(1000, None).get(journal.places[0], NO_MESSAGES).values:
                entry = msgspec.json.decode(value, type=Entry)
                kinds = set(map(type, entry.steps))
                reached = entry.progress.position["offsets"][0]
                in_resolve |= BeginResolve in kinds
                seen[done:reached], resolving[done:reached] = time.perf_counter(), in_resolve
                done, in_resolve = reached, in_resolve and AdoptResolve not in kinds
        sending.result()
        reader.close()
    figures = {}
    parts = {"latency": np.ones_like(resolving), "latency_in_resolve": resolving}
    parts["latency_late"] = np.arange(len(messages)) >= 2 * len(messages) / 3
    for part, chosen in parts.items():
        if chosen.any():
            median, worst = np.percentile(1000 * (seen - due)[chosen], [50, 99])
            figures |= {f"{part}_median_ms": median, f"{part}_p99_ms": worst}
    return figures


def typical_latency(address: str, folder: Path, events: Batch, rate: float) -> dict[str, float]:
    """The median of each figure, over runs that take turns with the history and without."""
    figures = defaultdict(list)
    for run in range(LATENCY_RUNS):
        for prefix, flags in {"": (), "no_history_": ("--history-mb", 0)}.items():
            found = latency(address, folder, f"{prefix}latency{run}", events, rate, *flags)
            for name, value in found.items():
                figures[prefix + name].append(value)
    medians = {name: float(np.median(values)) for name, values in figures.items()}
    return {"latency_load_events_per_second": rate, **medians}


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


def measure(edges: int, load: float | None = None) -> dict[str, float]:
    tune_process()  # as the command does
    events = growing_graph(edges)
    with local_broker() as (broker, folder):
        address = broker.address
        produce(address, "warm-up", events.part(0, 100_000), ARRAY)
        service_rate(address, "warm-up")  # loads the kernels, and warms the broker's JVM
        figures = rates(address, folder, events)
        load = load or figures["arrays_events_per_second"] / 2
        return {
            "events": len(events),
            **figures,
            "ceiling_messages_per_second": ceiling(address, "singles"),
            **typical_latency(address, folder, events, load),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=1_000_000)
    parser.add_argument("--load", type=float, help="events a second for latency; default: half")
    figures = measure(**vars(parser.parse_args()))
    print(json.dumps({name: round(value, 2) for name, value in figures.items()}, indent=2))
