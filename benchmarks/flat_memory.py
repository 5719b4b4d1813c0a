"""Memory over a long windowed stream of ever-new nodes: python -m benchmarks.flat_memory"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv

from benchmarks.service import COMMAND, Service, local_broker

CHUNKS = 500
GROUP_SIZE = 50
EVENTS_A_GROUP = 1000  # each second a new group arrives, and as many events
WINDOW_SHARE = 100  # the stream is so many windows long
ALLOWED_GROWTH = 1.1


def chunks(events: int, window: int) -> Iterator[bytes]:
    """CSV in which each group is active for one window, and then never again."""
    rng = np.random.default_rng(0)
    yield b"source,target,time\n"
    for chunk in range(CHUNKS):
        numbers = np.arange(events * chunk // CHUNKS, events * (chunk + 1) // CHUNKS)
        second = numbers // EVENTS_A_GROUP
        own, other = second + rng.integers(window, size=(2, len(numbers)))
        other = np.where(rng.random(len(numbers)) < 0.1, other, own)
        ends = np.stack((own, other)) * GROUP_SIZE + rng.integers(GROUP_SIZE, size=(2, len(own)))
        table = pyarrow.table({"u": ends[0], "v": ends[1], "time": 1_700_000_000 + second})
        text = pyarrow.BufferOutputStream()
        pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False))
        yield text.getvalue().to_pybytes()


def resident_mb(process: subprocess.Popen[bytes]) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process.pid)])) / 1024


def main(events: int, kafka: bool) -> None:
    window = max(2, events // EVENTS_A_GROUP // WINDOW_SHARE)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        flags = ["--window", f"{window}s", "--state", str(folder / "state")]
        if kafka:
            broker, _ = stack.enter_context(local_broker())
            service = stack.enter_context(Service(broker.address, "long", folder / "log", *flags))
            where = ["--brokers", broker.address, "--topic", "long", "--partitions", "3"]
            command = [
                "produce",
                "-",
                *where,
                "--events-per-message",
                "1000",
                "--compression",
                "lz4",
            ]
        else:
            command = ["replay", "-", *flags]
        fed = stack.enter_context(subprocess.Popen([COMMAND, *command], stdin=subprocess.PIPE))
        assert fed.stdin
        samples = []
        for chunk in chunks(events, window):
            fed.stdin.write(chunk)
            samples.append(resident_mb(service.process if kafka else fed))
        fed.stdin.close()
        assert fed.wait() == 0
        if kafka:
            service.wait_until(service.is_caught_up)
            samples.append(resident_mb(service.process))
    peaks = [round(tenth.max()) for tenth in np.array_split(np.array(samples), 10)]
    print(json.dumps({"events": events, "peak_mb_in_each_tenth": peaks}))
    if max(peaks[-3:]) > ALLOWED_GROWTH * max(peaks[1:4]):
        raise SystemExit("memory grows")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=50_000_000)
    parser.add_argument("--kafka", action="store_true", help="measure `run`, not `replay`")
    main(**vars(parser.parse_args()))
