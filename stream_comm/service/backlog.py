"""A bounded queue of work, which is done in order on another thread."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from stream_comm.service.runtime import Runtime

Item = TypeVar("Item")


class Backlog(Generic[Item]):
    """Each call of `work` gets all the items that have come since the last call began.

    Once it has failed it is not called again, and `add` and `finish` raise its failure. Only one
    thread may call the methods.
    """

    def __init__(self, work: Callable[[list[Item]], None], capacity: int, runtime: Runtime) -> None:
        self.is_busy = False
        self._work, self._capacity, self._runtime = work, capacity, runtime
        self._changed = threading.Condition()
        self._waiting: list[Item] = []
        self._waiting_size = 0
        self._failure: BaseException | None = None

    def add(self, item: Item, size: int, seconds: float = 0.0) -> None:
        """Queue an item. This blocks while the items not yet begun have a size of `capacity`.

        If there is no other work, it also waits up to `seconds` for this to be done.
        """
        with self._changed:
            self._wait_until(lambda: self._waiting_size < self._capacity)
            self._waiting.append(item)
            self._waiting_size += size
            was_idle, self.is_busy = not self.is_busy, True
        if was_idle:
            self._runtime.wait(self._runtime.start(self._drain), seconds)

    def finish(self) -> None:
        """Wait until every item is done."""
        with self._changed:
            self._wait_until(lambda: not self.is_busy)

    def wait(self) -> None:
        """Wait as `finish` does, but raise nothing."""
        with self._changed:
            self._changed.wait_for(lambda: self._failure or not self.is_busy)

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        self._changed.wait_for(lambda: self._failure or condition())
        if self._failure:
            raise self._failure

    def _drain(self) -> None:
        try:
            while items := self._take():
                self._work(items)
        except BaseException as failure:
            with self._changed:
                self._failure = failure
                self._changed.notify()

    def _take(self) -> list[Item]:
        with self._changed:
            items, self._waiting, self._waiting_size = self._waiting, [], 0
            self.is_busy = bool(items)
            self._changed.notify()
            return items
