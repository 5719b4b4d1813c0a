"""Calling functions on the shards, from the driver or from another shard."""

import io
import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from stream_comm.cluster.covers import packed, unpacked
from stream_comm.cover.memberships import Memberships
from stream_comm.support.errors import ServiceError

CallBytes = tuple[bytes, bytes]  # pickled: (function and common arguments, this shard's arguments)
PerShard = Mapping[int, tuple[Any, ...]]  # the arguments for each shard, by its number


class ClusterLostError(ServiceError):
    """A worker or the scheduler has gone, or cannot be reached."""


class ShardLink(Protocol):
    """The transport to the shards, which a connector provides. Any thread may use it."""

    names: Sequence[str]  # of the workers, by the number of their shard

    def send(self, messages: Mapping[int, CallBytes]) -> Callable[[], list[bytes]]:
        """Start handing each shard its message, for `Shard.answer`, at most once.

        Return a function that waits for the answers.
        """

    def check(self) -> None:
        """Raise ClusterLostError if it is known that a shard has gone."""


class Load(NamedTuple):
    """The figures that a shard reports with each answer."""

    edges: int = 0
    seconds: float = 0.0  # of processor time
    bytes_moved: int = 0  # by its calls to other shards


class Workers:
    """Calls functions on the shards. A shard in this process, in `local`, is called directly."""

    def __init__(self, link: ShardLink, local: Mapping[int, Any] | None = None) -> None:
        self.link, self.count = link, len(link.names)
        self.loads = [Load()] * self.count
        self.bytes_moved = 0
        self._local = local or {}

    def each(
        self,
        function: Callable[..., Any],
        *common: Any,
        per_shard: PerShard | None = None,
    ) -> list[Any]:
        """Call `function(shard, *common, *per_shard[number])` on shards, and list the results.

        With no `per_shard` it runs on every shard, and otherwise only on those that are its keys.
        """
        per_shard = dict.fromkeys(range(self.count), ()) if per_shard is None else per_shard
        call = pickled((function, *common))
        remote = (at for at in per_shard if at not in self._local)
        messages = {at: (call, pickled(per_shard[at])) for at in remote}
        wait_for_answers = self.link.send(messages)
        local = (at for at in self._local if at in per_shard)
        results = {at: function(self._local[at], *common, *per_shard[at]) for at in local}
        for (at, message), answer in zip(messages.items(), wait_for_answers(), strict=True):
            self.bytes_moved += sum(map(len, message)) + len(answer)
            results[at], error, self.loads[at] = pickle.loads(answer)
            if error:
                raise error
        return [results[at] for at in per_shard]


def pickled(value: Any) -> bytes:
    """Pickle a value. Any cover in it is packed, so that its unused room does not travel."""
    file = io.BytesIO()
    pickler = pickle.Pickler(file, protocol=5)
    pickler.dispatch_table = {Memberships: lambda cover: (unpacked, (packed(cover),))}
    pickler.dump(value)
    return file.getvalue()
