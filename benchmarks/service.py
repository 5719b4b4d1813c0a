"""What the service's benchmarks share: a local broker, a feed, and `run` as a process."""

import json
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from stream_comm.engine.core import Core
from stream_comm.events.batch import Batch
from stream_comm.events.messages import encode
from stream_comm.journal.brokers import Connection
from stream_comm.support.spare import Purpose
from stream_comm.synthetic.lfr import Shape, lfr
from stream_comm_connectors.kafka.sender import KafkaSender
from tools.local_kafka import LocalKafka, free_ports

COMMAND = str(Path(sys.executable).with_name("stream-comm"))
LAG_METRIC = "stream_comm_consumer_lag_messages"


@contextmanager
def local_broker() -> Iterator[tuple[LocalKafka, Path]]:
    """A running broker, and a scratch folder."""
    with tempfile.TemporaryDirectory() as scratch, LocalKafka(Path(scratch)) as broker:
        yield broker, Path(scratch)


def growing_graph(edges: int) -> Batch:
    """About so many edges of an LFR graph, shuffled. A tenth of the nodes overlap."""
    shape = Shape(nodes=edges // 10, degree=20, max_degree=50, mixing=0.3, overlapping=0.1)
    return lfr(shape, seed=0).batch()


def lfr_edges(nodes: int) -> np.ndarray:
    """The shuffled edges of an LFR graph of mean degree 20. A tenth of the nodes overlap."""
    planted = lfr(Shape(nodes, 20, 100, 0.3, 20, 200, overlapping=0.1, memberships=2))
    return np.column_stack((planted.sources, planted.targets))


def seconds_of(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def prepare_copy(core: Core, purpose: Purpose) -> None:
    """Do what `run` does on another thread before it copies the graph."""
    if work := core.prepare_copy(purpose):
        work()


def produce(address: str, topic: str, events: Batch, per_message: int, partitions: int = 3) -> None:
    with closing(KafkaSender(Connection((address,)), topic, partitions, None, 120)) as sender:
        for start in range(0, len(events), 60_000):
            sender.send(encode(events.part(start, start + 60_000)), per_message)


class Service:
    """`stream-comm run`. Leaving the context kills it."""

    def __init__(self, address: str, topic: str, log: Path, *flags: object) -> None:
        self.http = f"127.0.0.1:{free_ports(1)[0]}"
        self.log = log
        where = ["--brokers", address, "--topic", topic, "--listen", self.http]
        with log.open("ab") as file:
            command = [COMMAND, "run", *where, *map(str, flags)]
            self.process = subprocess.Popen(command, stdout=file, stderr=file)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def is_ready(self) -> bool:
        return self._get("/readyz") is not None

    def status(self) -> dict[str, Any]:
        """Empty while it does not answer."""
        return json.loads(self._get("/api/v1/status") or "{}")

    def leads(self) -> bool:
        return self.status().get("role") == "leader"

    def is_current_standby(self) -> bool:
        status = self.status()
        return status.get("role") == "standby" and not status["unready"]

    @contextmanager
    def frozen(self) -> Iterator[None]:
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def is_caught_up(self) -> bool:
        """Everything has been read, though the last batch may not be committed yet."""
        lags = self._values(LAG_METRIC)
        return bool(lags) and not any(lags) and self.is_ready()

    def committed_events(self) -> int:
        return int(sum(self._values("stream_comm_events_total")))

    def wait_until(self, condition: Callable[[], object], seconds: float = 3600) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            self.check_alive()
            if time.monotonic() > deadline:
                raise SystemExit(f"the service hangs:\n{self.log.read_text()[-2000:]}")
            time.sleep(0.05)

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            raise SystemExit(f"the service ended by itself:\n{self.log.read_text()[-2000:]}")

    def stop(self) -> None:
        self.process.terminate()
        if self.process.wait():
            raise SystemExit(f"the service did not stop cleanly:\n{self.log.read_text()[-2000:]}")

    def _values(self, metric: str) -> list[float]:
        lines = (self._get("/metrics") or "").splitlines()
        return [float(line.split()[-1]) for line in lines if line.startswith(metric)]

    def _get(self, path: str) -> str | None:
        with (
            suppress(OSError),
            urllib.request.urlopen(f"http://{self.http}{path}", None, 30) as page,
        ):
            return page.read().decode()
        return None
