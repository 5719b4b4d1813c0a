"""The connection to a Dask scheduler, which is made anew after it was lost."""

import pkgutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from uuid import uuid4

from distributed import Client, Future

from stream_comm.cluster.workers import ClusterLostError, ShardLink
from stream_comm_connectors.dask.link import ActorLink, ShardActor, stay_busy

_CONNECT_SECONDS = 10
_TASK_SECONDS = 60  # for a worker to import us, which may have to wait for a free thread


class DaskScheduler:
    """A `Scheduler` on Dask. TLS is set as for any Dask client, in Dask's own configuration."""

    def __init__(self, address: str, stop_cluster: Callable[[], object] = lambda: None) -> None:
        self._address, self._stop_cluster = address, stop_cluster
        self._client: Client | None = None
        self._actors: list[Future] = []
        self._busy_tasks: list[Future] = []  # Dask drops a task whose future nobody holds

    def workers(self) -> list[str]:
        if self._actors:
            self._disconnect()  # which ends the old actors, and the calls still running on them
        with self._connected() as client:
            return sorted(client.nthreads())

    def values(self, workers: Sequence[str], name: str) -> list[str | None]:
        with self._connected() as client:
            futures = [
                client.submit(pkgutil.resolve_name, name, workers=[it], pure=False)
                for it in workers
            ]
            self._wait_for(futures, workers)
            return [None if it.status == "error" else it.result() for it in futures]

    def link(self, workers: Sequence[str]) -> ShardLink:
        keys = [f"stream-comm-shard-{uuid4().hex}" for _ in workers]
        with self._connected() as client:
            self._actors = [
                client.submit(
                    ShardActor,
                    at,
                    workers,
                    [*map(str.encode, keys)],
                    key=key,
                    workers=[name],
                    actor=True,
                )
                for at, (name, key) in enumerate(zip(workers, keys, strict=True))
            ]
            self._wait_for(self._actors, workers)
            self._busy_tasks = [
                client.submit(stay_busy, key.encode(), workers=[name], pure=False)
                for name, key in zip(workers, keys, strict=True)
            ]
            return ActorLink(client, workers, keys, self._actors)

    def close(self) -> None:
        self._disconnect()
        self._stop_cluster()

    def _wait_for(self, futures: list[Future], workers: Sequence[str]) -> None:
        """Wait for each worker's task, or raise: one that is tied to a dead worker never ends."""
        deadline = time.monotonic() + _TASK_SECONDS
        for name, future in zip(workers, futures, strict=True):
            while not future.done():
                if name not in future.client.nthreads():
                    raise ClusterLostError(f"the Dask worker {name} has gone")
                if time.monotonic() > deadline:
                    raise ClusterLostError(f"the Dask worker {name} does not answer")
                time.sleep(0.05)

    @contextmanager
    def _connected(self) -> Iterator[Client]:
        """Lend a connected client, and turn Dask's errors into ClusterLostError."""
        try:
            self._client = self._client or Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
            yield self._client
        except ClusterLostError:
            raise
        except Exception as error:  # Dask has many kinds
            self._disconnect()
            cause = error.__cause__ or error
            raise ClusterLostError(
                f"the Dask scheduler at {self._address} cannot be reached ({_error_text(cause)})"
            ) from None

    def _disconnect(self) -> None:
        client, self._client, self._actors = self._client, None, []
        if client:
            with suppress(Exception):
                client.close(timeout=_CONNECT_SECONDS)


def _error_text(error: BaseException) -> str:
    """Return an error's text, without the addresses of objects that Dask puts first."""
    return str(error).rpartition(">: ")[2] or type(error).__name__
