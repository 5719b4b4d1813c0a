"""What other threads ask of the pipeline. Each request has a future, which is always answered."""

import threading
from concurrent.futures import Future
from typing import Generic, TypeVar

from stream_comm.support.errors import ServiceError

MAX_WAITING = 1000

Asked = TypeVar("Asked")


class Requests(Generic[Asked]):
    """A bounded queue of requests of one kind."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: list[tuple[Asked, Future[None]]] = []
        self._taken = 0
        self._closed = False

    def submit(self, request: Asked) -> Future[None]:
        future: Future[None] = Future()
        future.set_running_or_notify_cancel()  # a client that hangs up takes nothing back
        with self._lock:
            if self._closed:
                raise ServiceError("the stream has ended")
            if len(self._waiting) >= MAX_WAITING:
                raise ServiceError(f"{MAX_WAITING:,} requests are waiting already")
            self._waiting.append((request, future))
        return future

    def take(self) -> list[Asked]:
        """The requests that have come since the last time. They stay until they are answered."""
        with self._lock:
            new, self._taken = self._waiting[self._taken :], len(self._waiting)
            return [request for request, _ in new]

    @property
    def has_taken(self) -> bool:
        """Whether any that was taken still waits for its answer."""
        return self._taken > 0

    def answer(self, error: ServiceError | None = None) -> None:
        """Tell those that were taken how it went."""
        with self._lock:
            taken, self._waiting = self._waiting[: self._taken], self._waiting[self._taken :]
            self._taken = 0
        for _, future in taken:
            if error:
                future.set_exception(error)
            else:
                future.set_result(None)

    def close(self) -> None:
        with self._lock:
            self._closed, self._taken = True, len(self._waiting)
        self.answer(ServiceError("the stream ended before the request was confirmed"))
