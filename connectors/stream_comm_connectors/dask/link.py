"""Calls to the actors that hold the shards, straight from the driver or from another worker.

They are the messages that Dask's own `Actor` sends. That class would repeat a call whose answer was
lost, which could apply a batch twice, and on a worker it would keep every shard alive for ever.
"""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from distributed import Future, get_worker, secede
from distributed.protocol import to_serialize

from stream_comm.cluster.shard import Shard
from stream_comm.cluster.workers import CallBytes, ClusterLostError
from stream_comm.support.allocator import give_back_freed_memory
from stream_comm.support.cores import limit_cores
from stream_comm.support.errors import ServiceError

_CHECK_SECONDS = 0.5
# The driver has at most three calls under way: a batch, a re-solve and a checkpoint. Those may wait
# for other shards, whose calls never wait. So with more threads than three, none waits for ever.
_THREADS = 6


class ActorLink:
    """A `ShardLink` to Dask actors.

    `caller` is a Dask client or worker. A client also has the actors' `futures`, by which it
    notices a loss.
    """

    def __init__(
        self, caller: Any, names: Sequence[str], keys: Sequence[str], futures: Sequence[Future] = ()
    ) -> None:
        self.names = names
        self._caller, self._keys, self._futures = caller, keys, futures
        self._loss: str | None = None

    def send(self, messages: Mapping[int, CallBytes]) -> Callable[[], list[bytes]]:
        self.check()
        loop = self._caller.loop.asyncio_loop
        calls = asyncio.run_coroutine_threadsafe(self._call_all(messages), loop)

        def answers() -> list[bytes]:
            while not wait([calls], _CHECK_SECONDS).done:
                self.check()  # a machine that is cut off closes no connection
            return calls.result()

        return answers

    def check(self) -> None:
        if self._futures and not self._loss:
            if self._caller.status != "running":
                self._loss = "the Dask scheduler has gone"
            for name, future in zip(self.names, self._futures, strict=True):
                if future.status != "finished" and not self._loss:
                    self._loss = f"the Dask worker {name} has gone"
        if self._loss:
            raise ClusterLostError(self._loss)

    async def _call_all(self, messages: Mapping[int, CallBytes]) -> list[bytes]:
        return await asyncio.gather(*map(self._call, messages, messages.values()))

    async def _call(self, shard: int, message: CallBytes) -> bytes:
        name = self.names[shard]
        try:
            answer = await self._caller.rpc(name).actor_execute(
                actor=self._keys[shard], function="answer", args=[*map(to_serialize, message)]
            )
        except Exception:  # of the connection, or because the worker no longer has the actor
            self._loss = self._loss or f"the Dask worker {name} has gone, or cannot be reached"
            raise ClusterLostError(self._loss) from None
        if answer["status"] != "OK":
            raise ServiceError(f"the Dask worker {name} failed: {answer['exception']!r}")
        return answer["result"]


class ShardActor:
    """The Dask actor that holds a shard, until the driver drops its future or dies."""

    def __init__(self, number: int, names: Sequence[str], keys: Sequence[bytes]) -> None:
        """The actors' `keys` are bytes, since Dask would take strings for tasks to wait for."""
        worker = get_worker()
        limit_cores(worker.state.nthreads)
        give_back_freed_memory()
        self._shard = Shard(number, ActorLink(worker, names, [*map(bytes.decode, keys)]))
        self._threads = ThreadPoolExecutor(_THREADS, "shard")

    async def answer(self, call: bytes, arguments: bytes) -> bytes:
        """Run a call on our thread pool. Dask would run synchronous methods one at a time."""
        return await asyncio.wrap_future(self._threads.submit(self._shard.answer, call, arguments))

    def __del__(self) -> None:
        vars(self._shard).clear()  # a reference cycle, which an idle worker would not collect


def stay_busy(actor_key: bytes) -> None:
    """A task that lasts as long as the shard on its worker, and does nothing.

    Dask does not count calls to an actor as work. Without this task, a scheduler with an idle
    time-out would shut down under a busy stream, and an adaptive cluster would close the worker.
    """
    secede()  # so that it takes none of the worker's threads
    actors = get_worker().state.actors
    while actor_key.decode() in actors:
        time.sleep(_CHECK_SECONDS)
