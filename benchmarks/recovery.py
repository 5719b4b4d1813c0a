"""How long a restart or a takeover interrupts `run`: python -m benchmarks.recovery"""

import argparse
import json
import statistics
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition

from benchmarks.service import Service, growing_graph, local_broker, prepare_copy, produce
from stream_comm.engine.core import Core
from stream_comm.journal.brokers import Connection
from stream_comm.storage import checkpoint
from stream_comm.storage.folder import checkpoints_in
from stream_comm_connectors.kafka.sender import KafkaSender

TOPIC = "recovery"
RUNS = 3
NEVER = ("--checkpoint-every", 10**12, "--checkpoint-interval", "365d")


def measure(edges: int) -> dict[str, float]:
    """A checkpoint of nine tenths of the edges, and then a kill with the last tenth not saved."""
    events = growing_graph(edges)
    saved = len(events) * 9 // 10
    figures: dict[str, float] = {
        "edges": len(events),
        "events_after_checkpoint": len(events) - saved,
    }
    with local_broker() as (broker, folder):

        def start(figure: str | None = None) -> Service:
            began = time.perf_counter()
            state = "--state", folder / "state"
            service = Service(broker.address, TOPIC, folder / "log", *state, *NEVER)
            service.wait_until(service.is_ready)
            if figure:
                figures[figure] = time.perf_counter() - began
            return service

        produce(broker.address, TOPIC, events.part(0, saved), 1000)
        with start() as service:
            service.wait_until(lambda: service.committed_events() == saved)
            service.stop()
        produce(broker.address, TOPIC, events.part(saved, len(events)), 1000)
        with start() as service:
            service.wait_until(lambda: service.committed_events() == len(events) - saved)
        with start("ready_after_kill_seconds") as service:
            service.stop()
        with start("ready_after_clean_stop_seconds"):
            newest = checkpoints_in(folder / "state")[0]

        figures["checkpoint_mb"] = newest.stat().st_size / 2**20
        core = Core.restore(*checkpoint.read(newest))
        assert core.events == len(events)
        prepare_copy(core, "checkpoint")
        began = time.perf_counter()
        core.state()
        figures["checkpoint_pause_seconds"] = time.perf_counter() - began
        del core
        figures |= takeovers(broker.address, folder)
    return figures


def takeovers(address: str, folder: Path) -> dict[str, float]:
    """The median seconds from the end of a leader until a consumer has the next event's record."""
    gaps: dict[str, list[float]] = defaultdict(list)
    probes = (f"probe {number}" for number in count())
    with ExitStack() as stack:
        consumer = KafkaConsumer(bootstrap_servers=address, isolation_level="read_committed")
        stack.enter_context(consumer).assign([TopicPartition(f"{TOPIC}.memberships", 0)])
        sender = stack.enter_context(
            closing(KafkaSender(Connection((address,)), TOPIC, 3, None, 60))
        )

        def start(name: str, *flags: str) -> Service:
            service = Service(address, TOPIC, folder / "log", "--state", folder / name, *flags)
            return stack.enter_context(service)

        def probe() -> None:
            sender.send([{"source": (node := next(probes)), "target": "0"}], 1)
            keys: set[bytes] = set()
            while node.encode() not in keys:
                keys = {it.key for part in consumer.poll(20, 100_000).values() for it in part}

        @contextmanager
        def timed(figure: str) -> Iterator[None]:
            began = time.perf_counter()
            yield
            gaps[figure].append(time.perf_counter() - began)

        consumer.poll(1000)
        leader = start("state")
        probe()
        for _ in range(RUNS):
            with timed("gap_of_restart_seconds"):
                leader.process.kill()
                leader.process.wait()
                leader = start("state")
                probe()
        leader.stop()

        names = ["state", "standby"]
        leader = start(names[0], "--standby")
        leader.wait_until(leader.leads)
        with KafkaAdminClient(bootstrap_servers=address) as admin:
            admin.delete_records({TopicPartition(f"{TOPIC}.journal", 0): -1})
        with timed("join_seconds"):
            standby = start(names[1], "--standby")
            standby.wait_until(standby.is_current_standby)
        for number in range(2 * RUNS):
            standby.wait_until(standby.is_current_standby)
            leader.wait_until(lambda it=leader: it.status()["standbys"])
            with timed("gap_of_kill_seconds" if number % 2 else "gap_of_stop_seconds"):
                (leader.process.kill if number % 2 else leader.process.terminate)()
                standby.wait_until(standby.leads)  # or else the old leader could take the probe
                probe()
            leader.process.wait()
            leader, standby = standby, start(names[0], "--standby")
            names.reverse()
    return {figure: statistics.median(seconds) for figure, seconds in gaps.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=10_000_000)
    figures = measure(parser.parse_args().edges)
    print(json.dumps({name: round(value, 2) for name, value in figures.items()}, indent=2))
