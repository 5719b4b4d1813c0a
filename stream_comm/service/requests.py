"""What other threads ask of the pipeline. Each request has a future, which is always answered."""

import threading
from concurrent.futures import Future
from typing import Generic, TypeVar

from stream_comm.support.errors import ServiceError

MAX_WAITING = 1000

Payload = TypeVar("Payload")


class Requests(Generic[Payload]):
    """A bounded queue of requests of one kind."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: list[tuple[Payload, Future[None]]] = []
        self._taken = 0  # how many at the front of `_waiting` the pipeline has taken
        self._closed = False

    def submit(self, request: Payload) -> Future[None]:
        future: Future[None] = Future()
        future.set_running_or_notify_cancel()  # so a client that hangs up cannot cancel it
        with self._lock:
            if self._closed:
                raise ServiceError("the stream has ended")
            if len(self._waiting) >= MAX_WAITING:
                raise ServiceError(f"{MAX_WAITING:,} requests are waiting already")
            self._waiting.append((request, future))
        return future

    def take(self) -> list[Payload]:
        """Return the requests that are new since the last call. They stay until `answer`."""
        with self._lock:
            new, self._taken = self._waiting[self._taken :], len(self._waiting)
            return [request for request, _ in new]

    @property
    def has_taken(self) -> bool:
        """Whether a request that was taken still waits for its answer."""
        return self._taken > 0

    def answer(self, error: ServiceError | None = None) -> None:
        """Complete the futures of the taken requests, with success or with this error."""
        with self._lock:
            taken, self._waiting = self._waiting[: self._taken], self._waiting[self._taken :]
            self._taken = 0
        for _, future in taken:
            if error:
                future.set_exception(error)
            else:
                future.set_result(None)

    def fail(self, cause: str) -> None:
        """Answer all waiting requests with this error."""
        self.take()
        self.answer(ServiceError(cause))

    def close(self) -> None:
        """Fail all waiting requests, and refuse new ones."""
        with self._lock:
            self._closed = True
        self.fail("the stream ended before the request was confirmed")
