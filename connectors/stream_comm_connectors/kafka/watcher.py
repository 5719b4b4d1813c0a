"""Periodic requests to the brokers, which neither wait for the stream nor delay it."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import closing, suppress

from stream_comm.support.background import in_background
from stream_comm.support.errors import ServiceError
from stream_comm_connectors.kafka.cluster import SLOW_SECONDS, KafkaCluster

WATCH_SECONDS = 1.0
_RETRY_SECONDS = 0.1


class Watcher:
    """Calls `work` every second, on its own thread and connection, and ignores outages."""

    def __init__(self, cluster: KafkaCluster, work: Callable[[KafkaCluster], None]) -> None:
        self._closing = threading.Event()
        self._ended = in_background(lambda: self._repeat(cluster.without_retries(), work))

    def check(self) -> None:
        """Raise the error that ended the thread, if any, so that the work never stops unnoticed."""
        if self._ended.done():
            self._ended.result()

    def close(self) -> None:
        """Stop the thread after one last call of the work, and wait briefly for that."""
        self._closing.set()
        wait([self._ended], SLOW_SECONDS)

    def _repeat(self, cluster: KafkaCluster, work: Callable[[KafkaCluster], None]) -> None:
        with closing(cluster):
            while not self._closing.wait(WATCH_SECONDS):
                with suppress(ServiceError):
                    work(cluster)
            # A new cluster makes its topic of offsets only when it is first asked, and fails once.
            deadline = time.monotonic() + SLOW_SECONDS
            while time.monotonic() < deadline:
                with suppress(ServiceError):
                    work(cluster)
                    break
                time.sleep(_RETRY_SECONDS)
