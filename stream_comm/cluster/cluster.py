"""A cluster as the service sees it: joined at the start, and again after each loss.

Every command loads this file, so what only a real cluster needs is imported where it is used.
"""

import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from stream_comm.cluster.workers import ClusterLostError, ShardLink, Workers
from stream_comm.engine.live.host import Host
from stream_comm.support.errors import ServiceError

_log = logging.getLogger(__name__)

START_SECONDS = 60.0  # for the workers to come at first
RETURN_SECONDS = 30.0  # for a lost worker to be replaced, before the others take its edges
_POLL_SECONDS = 0.25


class Scheduler(Protocol):
    """A connector's access to a cluster. Its calls raise ClusterLostError if none answers."""

    def workers(self) -> list[str]:
        """Return the names of the workers that are there now. This connects, if need be."""

    def values(self, workers: Sequence[str], name: str) -> list[str | None]:
        """Return each worker's value of `module:attribute`, or None if it cannot import that."""

    def link(self, workers: Sequence[str]) -> ShardLink:
        """Start an empty `Shard` on each worker. The shards of an earlier link end."""

    def close(self) -> None: ...


class Cluster:
    """The workers that hold the graph.

    `wanted` is how many to use, or None for all. `patience` is the seconds that an outage may last,
    or None for no limit.
    """

    def __init__(self, scheduler: Scheduler, wanted: int | None, patience: float | None) -> None:
        self.workers: Workers | None = None
        self.losses = 0
        self._scheduler, self._wanted, self._patience = scheduler, wanted, patience

    def join(self, folder: Path | None, stopping: Callable[[], bool]) -> bool:
        """Wait for the workers, and start a shard on each. Return False if stopped meanwhile.

        The workers must share the state `folder` with this process.
        """
        former, began, last_logged = self.workers, time.monotonic(), None
        patience = self._patience if former else START_SECONDS
        self.losses += former is not None
        while not stopping():
            waited, needed = time.monotonic() - began, self._wanted or 1
            if former:
                needed = former.count if waited < RETURN_SECONDS else 1
            try:
                names = self._scheduler.workers()[: self._wanted]
                if len(names) >= needed:
                    self._start_shards(names, folder)
                    return True
                problem = f"the Dask scheduler has {len(names)} of the {needed} workers needed"
            except ClusterLostError as error:
                if not former:
                    raise ServiceError(str(error)) from None
                problem = str(error)
            if patience is not None and waited >= patience:
                raise ServiceError(f"{problem}, after {waited:.0f} s")
            if problem != last_logged:
                _log.info("Waiting: %s.", last_logged := problem)
            time.sleep(_POLL_SECONDS)
        return False

    def host(self, checkpoint: Path | None) -> Host:
        """Return the engine's host for a new graph, or for the graph in this checkpoint."""
        from stream_comm.cluster.host import ClusterHost

        return ClusterHost(self._joined, checkpoint and checkpoint.absolute())

    def check(self) -> None:
        """Raise ClusterLostError if a worker is known to be gone."""
        self._joined.link.check()

    def write_parts(self, manifest: Path) -> list[Path]:
        """Have each shard write its part of a checkpoint, and return the parts' paths."""
        from stream_comm.cluster.saving import write_parts

        return write_parts(self._joined, manifest)

    @property
    def _joined(self) -> Workers:
        assert self.workers
        return self.workers

    def _start_shards(self, names: list[str], folder: Path | None) -> None:
        """Check that the workers run our version, start the shards, and check the folder."""
        from stream_comm.cluster.saving import check_shared
        from stream_comm.cluster.version import VERSION  # which reads all our source

        versions = self._scheduler.values(names, "stream_comm.cluster.version:VERSION")
        for name, version in zip(names, versions, strict=True):
            if version != VERSION:
                theirs = f"stream-comm {version}" if version else "no stream-comm, or an old one"
                raise ServiceError(
                    f"the worker {name} has {theirs}, and this is {VERSION}: install the same "
                    "on every worker, and restart them"
                )
        workers = Workers(self._scheduler.link(names))
        if folder:
            check_shared(workers, folder)
        self.workers = workers
        _log.info("The graph lies on %s Dask worker%s.", len(names), "s" * (len(names) > 1))
