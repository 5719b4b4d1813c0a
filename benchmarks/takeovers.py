"""End the leader again and again under load, then audit the output: python -m benchmarks.takeovers

Two instances run with `--standby`. The leader is killed, stopped or frozen, while events flow.
"""

import argparse
import json
import random
import statistics
import subprocess
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing
from dataclasses import replace

from kafka import KafkaAdminClient, OffsetSpec, TopicPartition

from benchmarks.service import COMMAND, Service, local_broker
from stream_comm.events.messages import encode
from stream_comm.journal.brokers import Connection
from stream_comm.support.background import in_background
from stream_comm.synthetic.drift import SHAPE, drift
from stream_comm_connectors.kafka.sender import KafkaSender
from tools.audit import check_history, check_once, final_edges

TOPIC = "takeovers"
STORY = ("steady", "merge", "split", "birth", "death")
FLAGS = "--standby", "--checkpoint-every", 20_000, "--resolve-interval", "0.2s"
EVENTS_A_SECOND = 1000
HANG_SECONDS = 120


def feed(address: str, events: list[dict], ending: threading.Event) -> int:
    """Send events at a steady rate until `ending` is set. Returns how many."""
    sent, each = 0, EVENTS_A_SECOND // 50
    with closing(KafkaSender(Connection((address,)), TOPIC, 3, None, HANG_SECONDS)) as sender:
        while not ending.wait(1 / 50):
            assert sent < len(events), "the stream is too short for this run"
            sender.send(events[sent : sent + each], each)
            sent = min(sent + each, len(events))
    return sent


def is_mid_commit(admin: KafkaAdminClient) -> bool:
    """Whether a transaction is open in the state topic, to which each commit writes."""
    end = {TopicPartition(f"{TOPIC}.state", 0): OffsetSpec.LATEST}
    levels = "read_committed", "read_uncommitted"
    (stable,), (latest,) = (admin.list_partition_offsets(end, it).values() for it in levels)
    return stable.offset < latest.offset


def main(takeovers: int, seed: int) -> None:
    rng, ending = random.Random(seed), threading.Event()
    shape = replace(SHAPE, nodes=150 * takeovers + 3000)
    events = encode(drift(shape, STORY * (takeovers // 50 + 1), seed=seed).batch())
    done, gaps = Counter[str](), defaultdict(list)
    with local_broker() as (broker, folder), ExitStack() as stack:
        admin = stack.enter_context(KafkaAdminClient(bootstrap_servers=broker.address))

        def own_flags(name: str) -> list[object]:
            return [*FLAGS, "--state", folder / name / "state", "--out", folder / name / "out"]

        def start(name: str) -> Service:
            service = Service(broker.address, TOPIC, folder / f"{name}.log", *own_flags(name))
            return stack.enter_context(service)

        def take_over(standby: Service, kind: str) -> None:
            """Wait until the standby has committed events of its own, and note how that went."""
            began = time.monotonic()
            if kind != "stopped":
                time.sleep(1)
                done["in mid-commit"] += is_mid_commit(admin)
                done["in mid-re-solve"] += standby.status()["resolving"]
            standby.wait_until(standby.leads, HANG_SECONDS)
            known = standby.committed_events()
            standby.wait_until(lambda: standby.committed_events() > known, HANG_SECONDS)
            gaps[kind].append(time.monotonic() - began)

        feeding = in_background(lambda: feed(broker.address, events, ending))
        stack.callback(ending.set)
        names, services = ["a", "b"], {"a": start("a")}
        services["a"].wait_until(services["a"].leads, HANG_SECONDS)
        services["b"] = start("b")
        for number in range(takeovers):
            leader, standby = (services[name] for name in names)
            standby.wait_until(standby.is_current_standby, HANG_SECONDS)
            leader.wait_until(lambda it=leader: it.status()["standbys"], HANG_SECONDS)
            time.sleep(rng.uniform(0, 0.5))
            match kind := rng.choices(["killed", "stopped", "frozen"], [2, 1, 1])[0]:
                case "frozen":
                    with leader.frozen():
                        take_over(standby, kind)
                case _:
                    (leader.process.kill if kind == "killed" else leader.process.terminate)()
                    take_over(standby, kind)
                    assert leader.process.wait() == (-9 if kind == "killed" else 0)
                    services[names[0]] = start(names[0])
            names.reverse()
            print(f"takeover {number + 1}: {kind}, {gaps[kind][-1]:.1f} s", flush=True)

        ending.set()
        events = events[: feeding.result()]
        leader, standby = (services[name] for name in names)
        standby.wait_until(standby.is_current_standby, HANG_SECONDS)
        standby.stop()
        leader.stop()
        edges = final_edges(events)
        for name in names:
            where = "--brokers", broker.address, "--topic", TOPIC, "--stop-at-end", "--json"
            command = map(str, (COMMAND, "run", *where, *own_flags(name)))
            summary = json.loads(subprocess.check_output([*command]))
            found = summary["events"], summary["edges"], summary["total_weight"]
            assert found == (len(events), len(edges), sum(edges.values())), "events are miscounted"
            log = (folder / f"{name}.log").read_text()
            assert "Rebuilding" not in log and "cannot follow" not in log, "an instance disagreed"
            # Each log has every record of the topics, so both instances had the same ids.
            records = check_once(broker.address, TOPIC, folder / name / "out")
            check_history(folder / name / "state", folder / name / "out")
    for kind, seconds in gaps.items():
        median, longest = statistics.median(seconds), max(seconds)
        print(f"{len(seconds)} {kind}: a median gap of {median:.1f} s, and {longest:.1f} s at most")
    print(", ".join(f"{count} {what}" for what, count in done.items()))
    print(f"{len(events):,} events were counted once, and {records:,} records published once")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--takeovers", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
