"""Run work on daemon threads, which never keep the process from ending."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

Result = TypeVar("Result")

_spare: list[SimpleQueue[Callable[[], None]]] = []  # the inbox of each idle thread


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Run `work` on a new thread. Unlike an executor's thread, it is not waited for at exit."""
    future: Future[Result] = Future()
    threading.Thread(target=_fulfil, args=(future, work), daemon=True).start()
    return future


def on_spare_thread(work: Callable[[], Result]) -> Future[Result]:
    """Run `work` on an idle daemon thread, or on a new one that is then kept for later work.

    This is for work so short and frequent that starting a thread each time would double its cost.
    """
    future: Future[Result] = Future()
    try:
        inbox = _spare.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_serve, args=[inbox], daemon=True).start()

    def work_and_be_spare() -> Result:
        try:
            return work()
        finally:
            _spare.append(inbox)

    inbox.put(partial(_fulfil, future, work_and_be_spare))
    return future


def _serve(inbox: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        inbox.get()()


def _fulfil(future: Future[Result], work: Callable[[], Result]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spare.clear)  # a child has none of the threads
