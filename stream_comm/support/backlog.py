"""Work that follows behind on a thread of its own, in order."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Backlog(Generic[Item]):
    """`work` gets all the items that have come since it last began. A failure ends it."""

    def __init__(self, work: Callable[[list[Item]], None], room: int) -> None:
        self._work, self._room = work, room
        self._changed = threading.Condition()
        self._waiting: list[Item] = []
        self._size = 0
        self._failure: BaseException | None = None
        self._is_closed = False
        self.is_busy = False
        threading.Thread(target=self._run, daemon=True).start()

    def add(self, item: Item, size: int) -> None:
        """Waits while the items that are not begun fill the room. Raises the work's failure."""
        with self._changed:
            self._wait_until(lambda: self._size < self._room)
            self._waiting.append(item)
            self._size, self.is_busy = self._size + size, True
            self._changed.notify()

    def finish(self) -> None:
        """Wait until all is done. Raises the work's failure."""
        with self._changed:
            self._wait_until(lambda: not self.is_busy)

    def close(self) -> None:
        """The same, but for a failure, and the thread ends."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()
            self._changed.wait_for(lambda: self._failure or not self.is_busy)

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        self._changed.wait_for(lambda: self._failure or condition())
        if self._failure:
            raise self._failure

    def _run(self) -> None:
        try:
            while items := self._take():
                self._work(items)
        except BaseException as failure:
            with self._changed:
                self._failure = failure
                self._changed.notify()

    def _take(self) -> list[Item]:
        with self._changed:
            self.is_busy = bool(self._waiting)
            self._changed.notify()
            self._changed.wait_for(lambda: self._waiting or self._is_closed)
            items, self._waiting, self._size = self._waiting, [], 0
            self._changed.notify()
            return items
