"""Shards in this very process, for quick tests and for the build. Calls still pass as bytes."""

from collections.abc import Callable, Mapping
from pathlib import Path

from stream_comm.cluster.host import ClusterHost
from stream_comm.cluster.shard import Shard
from stream_comm.cluster.workers import CallBytes, Workers


class PretendLink:
    def __init__(self, count: int) -> None:
        self.names = [f"pretend-{number}" for number in range(count)]
        self.shards = [Shard(number, self) for number in range(count)]

    def send(self, messages: Mapping[int, CallBytes]) -> Callable[[], list[bytes]]:
        return lambda: [self.shards[at].answer(*message) for at, message in messages.items()]

    def check(self) -> None:
        pass


def pretend_workers(count: int) -> Workers:
    return Workers(PretendLink(count))


def pretend_host(count: int, checkpoint: Path | None = None) -> ClusterHost:
    return ClusterHost(pretend_workers(count), checkpoint)
