"""Limits on concurrent reads, so that many of them cannot starve the stream or delay `/metrics`.

A read waits for its turn on the event loop, where it costs nothing, and only then gets a thread. If
its client hangs up, it is dropped, and its query of the history is stopped.
"""

import asyncio
import threading
from collections.abc import AsyncIterator
from contextvars import ContextVar

from fastapi import HTTPException, Request

_PRESENT_AT_ONCE = 8  # of the 40 threads that Starlette has
_HISTORY_AT_ONCE = 2  # each may keep a core busy for seconds
_CLIENT_CLOSED_REQUEST = 499  # as nginx calls it; nobody gets this answer

# For the current request: an event that is set when its client disconnects.
hung_up: ContextVar[threading.Event | None] = ContextVar("hung_up", default=None)


class Admission:
    """The two queues of reads. Questions about the past queue apart, since they can be slow."""

    def __init__(self) -> None:
        self._present = asyncio.Semaphore(_PRESENT_AT_ONCE)
        self._history = asyncio.Semaphore(_HISTORY_AT_ONCE)

    async def turn(self, request: Request) -> AsyncIterator[None]:
        """A FastAPI dependency that holds a turn while the route runs."""
        hung_up.set(has_hung_up := threading.Event())
        watcher = asyncio.create_task(_wait_for_disconnect(request, has_hung_up))
        try:
            async with self._history if _asks_the_history(request) else self._present:
                if has_hung_up.is_set():
                    raise HTTPException(_CLIENT_CLOSED_REQUEST, "the client hung up")
                yield
        finally:
            watcher.cancel()


def _asks_the_history(request: Request) -> bool:
    query = request.query_params
    return "history" in request.scope["route"].tags or "at" in query or "departed" in query


async def _wait_for_disconnect(request: Request, has_hung_up: threading.Event) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    has_hung_up.set()
