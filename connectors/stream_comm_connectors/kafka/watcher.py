"""Questions to the cluster that must neither wait for the stream nor hold it up."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import closing, suppress

from stream_comm.support.background import in_background
from stream_comm.support.errors import ServiceError
from stream_comm_connectors.kafka.cluster import SLOW_SECONDS, Cluster

WATCH_SECONDS = 1.0
_RETRY_SECONDS = 0.1


class Watcher:
    """Repeats some work on a thread and a connection of its own. A failure waits for the next."""

    def __init__(self, cluster: Cluster, work: Callable[[Cluster], None]) -> None:
        self._closing = threading.Event()
        self._ended = in_background(lambda: self._repeat(cluster.impatient(), work))

    def check(self) -> None:
        """Raise what has ended the thread, so that nothing goes unwatched in silence."""
        if self._ended.done():
            self._ended.result()

    def close(self) -> None:
        """The work gets a last turn, if that is quick."""
        self._closing.set()
        wait([self._ended], SLOW_SECONDS)

    def _repeat(self, cluster: Cluster, work: Callable[[Cluster], None]) -> None:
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
