"""Kill the service and its broker at random, then audit the output: python -m benchmarks.faults

The events come on two topics: JSON on three partitions, and Avro on one.
"""

import argparse
import json
import random
import shutil
import subprocess
import time
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import framed
from benchmarks.service import COMMAND, Service, local_broker, produce
from stream_comm.events.batch import Batch
from stream_comm.events.columns import select_events
from stream_comm.events.messages import encode
from stream_comm.storage.folder import checkpoints_in
from stream_comm.synthetic.drift import SHAPE, drift
from tools.audit import check_history, check_levels_once, check_once, final_edges
from tools.local_kafka import LocalKafka
from tools.local_registry import LocalRegistry

TOPIC, AVRO_TOPIC = "faults", "faults-avro"
LEVELS = "faults.levels"
STORY = ("steady", "merge", "split", "birth", "death")
FLAGS = (
    "--batch-size",
    50,
    "--checkpoint-every",
    1500,
    "--resolve-interval",
    "0.2s",
    "--levels-topic",
    LEVELS,
)
HANG_SECONDS = 300


def spoil(state: Path, rng: random.Random) -> str | None:
    """Now and then, the disk fails too."""
    roll, checkpoints = rng.random(), checkpoints_in(state)
    if roll < 0.015 and checkpoints:
        shutil.rmtree(state)
        return "state folders lost"
    if roll < 0.06 and checkpoints:
        checkpoints[0].write_bytes(checkpoints[0].read_bytes()[: rng.randrange(1000)])
        return "checkpoints damaged"
    return None


def send(address: str, events: Batch, per_message: int, serialize: framed.Serializer) -> None:
    """Send each event to one of the two topics. Those of one edge stay together, in order."""
    records = encode(events)
    keys = ("\t".join(sorted((it["source"], it["target"]))).encode() for it in records)
    is_avro = np.array([zlib.crc32(key) % 2 for key in keys], bool)
    produce(address, TOPIC, select_events(events, np.flatnonzero(~is_avro)), per_message)
    framed.send(address, AVRO_TOPIC, [serialize(records[at]) for at in np.flatnonzero(is_avro)], 1)


def restart(broker: LocalKafka, service: Service) -> None:
    broker.kill()
    service.wait_until(lambda: not service.is_ready(), HANG_SECONDS)
    broker.start()
    service.wait_until(service.is_caught_up, HANG_SECONDS)


def main(kills: int, restarts: int, seed: int) -> None:
    rng = random.Random(seed)
    stream = drift(
        replace(SHAPE, nodes=40 * kills + 1000, groups=(3,)), STORY * (kills // 50 + 1), seed=seed
    )
    cuts = np.linspace(0, len(stream), kills + 1).astype(int).tolist()
    with_restart = set(rng.sample(range(kills), restarts))
    done = dict.fromkeys(["kills while starting", "kills while working", "broker restarts"], 0)
    with local_broker() as (broker, folder), LocalRegistry(folder) as registry:
        state, out, log = folder / "state", folder / "out", folder / "log"
        flags = [*FLAGS, "--state", state, "--out", out]
        flags += ["--topic", AVRO_TOPIC, "--name", TOPIC, "--schema-registry", registry.url]
        serialize = framed.avro_serializer(registry, framed.ENDS + framed.OP_AND_TIME)
        start_seconds = 0.0
        for kill in range(kills):
            events = stream.batch(cuts[kill], cuts[kill + 1])
            send(broker.address, events, rng.choice([1, 20]), serialize)
            began = time.monotonic()
            with Service(broker.address, TOPIC, log, *flags) as service:
                if kill not in with_restart and start_seconds and rng.random() < 0.2:
                    time.sleep(start_seconds * rng.uniform(0.5, 1))
                    done["kills while starting"] += 1
                else:
                    service.wait_until(service.is_ready, HANG_SECONDS)
                    start_seconds = time.monotonic() - began
                    time.sleep(rng.uniform(0, 1))
                    if kill in with_restart:
                        restart(broker, service)
                        done["broker restarts"] += 1
                    done["kills while working"] += 1
                service.check_alive()
            if fault := spoil(state, rng):
                done[fault] = done.get(fault, 0) + 1
            print(f"kill {kill + 1} of {kills}", flush=True)

        where = ["--brokers", broker.address, "--topic", TOPIC, "--stop-at-end", "--json"]
        summary = json.loads(subprocess.check_output([COMMAND, "run", *where, *map(str, flags)]))
        edges = final_edges(encode(stream.batch()))
        found = summary["events"], summary["edges"], summary["total_weight"]
        assert found == (len(stream), len(edges), sum(edges.values())), (
            "events were lost or doubled"
        )
        assert "Rebuilding" not in log.read_text(), "a redo did not give what was published"
        check_levels_once(broker.address, LEVELS, out)
        records, rows = check_once(broker.address, TOPIC, out), check_history(state, out)
    print(", ".join(f"{count} {what}" for what, count in done.items()))
    print(f"{len(stream):,} events were counted once, and {records:,} records published once")
    print(f"the history agrees with the log in all {rows:,} rows")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--restarts", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
