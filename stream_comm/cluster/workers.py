"""Calling functions on the shards, from the driver or from another shard."""

import io
import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from stream_comm.cluster.covers import packed, unpacked
from stream_comm.cover.memberships import Memberships
from stream_comm.support.errors import ServiceError

Message = tuple[bytes, bytes]  # the part that all workers get, and this one's own


class ClusterLostError(ServiceError):
    """A worker or the scheduler has gone, or cannot be reached."""


class Link(Protocol):
    """The way to each shard, which a connector provides. Any thread may use it."""

    names: Sequence[str]  # of the workers, by the number of their shard

    def send(self, messages: Mapping[int, Message]) -> Callable[[], list[bytes]]:
        """Hand each to `Shard.answer`, at most once. The result waits for the answers."""

    def check(self) -> None:
        """Raise ClusterLostError if it is known that a shard has gone."""


class Load(NamedTuple):
    """What a shard says of itself with each answer."""

    edges: int = 0
    seconds: float = 0.0  # of processor time
    bytes_moved: int = 0  # by its calls to other shards


class Workers:
    """All shards. If this process has one itself, calls to it are not sent."""

    def __init__(self, link: Link, local: Mapping[int, Any] | None = None) -> None:
        self.link, self.count = link, len(link.names)
        self.loads = [Load()] * self.count
        self.bytes_moved = 0
        self._local = local or {}

    def each(
        self,
        function: Callable[..., Any],
        *common: Any,
        own: Mapping[int, tuple[Any, ...]] | None = None,
    ) -> list[Any]:
        """`function(shard, *common, *own[number])`, on every shard or on those in `own`."""
        own = dict.fromkeys(range(self.count), ()) if own is None else own
        call = encoded((function, *common))
        messages = {at: (call, encoded(it)) for at, it in own.items() if at not in self._local}
        answers = self.link.send(messages)
        results = {
            at: function(it, *common, *own[at]) for at, it in self._local.items() if at in own
        }
        for (at, message), answer in zip(messages.items(), answers(), strict=True):
            self.bytes_moved += sum(map(len, message)) + len(answer)
            results[at], error, self.loads[at] = pickle.loads(answer)
            if error:
                raise error
        return [results[at] for at in own]


def encoded(value: Any) -> bytes:
    file = io.BytesIO()
    pickler = pickle.Pickler(file, protocol=5)
    pickler.dispatch_table = {Memberships: lambda cover: (unpacked, (packed(cover),))}
    pickler.dump(value)
    return file.getvalue()
