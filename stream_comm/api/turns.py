"""Keeping the core consistent when a Python program shares it among threads, or is interrupted.

Python raises KeyboardInterrupt, and whatever another signal handler raises, between any two lines
of the main thread. The core cannot stop at any line. So a change that the main thread asks for is
made on another thread, in steps, and the main thread only waits for it:

    main thread      waits ............ Ctrl-C: raises at once | the next call waits | and runs
    other thread     step 1 | step 2 | step 3 ..........................................|

Step 3 was begun, so it is finished, and counts as taken. Step 4 is never begun.
"""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple, TypeVar

from stream_comm.engine.changes.records import Changes
from stream_comm.engine.core import Core
from stream_comm.support.background import on_spare_thread

Answer = TypeVar("Answer")

_WAKE_SECONDS = 0.1  # the longest that a signal may go unnoticed


class CoreStep(NamedTuple):
    """A piece of work that leads from one consistent state of the core to the next."""

    work: Callable[[], list[Changes]]
    events: int = 0  # how many events it applies


class Call:
    """What the caller and the working thread share about one change of the core."""

    def __init__(self) -> None:
        self.events_taken = 0
        self.changes: list[Changes] = []
        self._is_cancelled = False
        self._lock = threading.Lock()

    def begin(self, step: CoreStep) -> bool:
        """Count the step's events as taken and return True, or return False if cancelled."""
        with self._lock:
            if not self._is_cancelled:
                self.events_taken += step.events
            return not self._is_cancelled

    def cancel(self) -> None:
        with self._lock:
            self._is_cancelled = True


class GuardedCore:
    """A core that serves one call at a time, and is never left in the middle of a step."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._lock = threading.RLock()  # a signal handler may read during a read
        self._interrupted: list[Call] = []  # calls whose changes nobody has been given yet
        self._failure: str | None = None  # the error that broke off a step, if any did

    def read(self, question: Callable[[Core], Answer]) -> Answer:
        """Call `question` on the core, once no change is under way."""
        with self._lock:
            self._check_usable()
            return question(self._core)

    def change(self, plan: Callable[[Core], Iterable[CoreStep]], call: Call) -> list[Changes]:
        """Take the steps that `plan` gives, and return their changes.

        The changes of earlier calls that were interrupted come first in the result.
        """
        try:
            if threading.current_thread() is threading.main_thread():
                _wait_for(on_spare_thread(lambda: self._take_steps(plan, call)))
            else:
                self._take_steps(plan, call)
        except BaseException:
            call.cancel()
            self._interrupted.append(call)
            raise
        return call.changes

    def _take_steps(self, plan: Callable[[Core], Iterable[CoreStep]], call: Call) -> None:
        with self._lock:
            self._check_usable()
            for step in plan(self._core):
                if not call.begin(step):
                    return
                while self._interrupted and self._interrupted[0] is not call:
                    call.changes += self._interrupted.pop(0).changes
                try:
                    call.changes += step.work()
                except BaseException as error:  # such as MemoryError
                    self._failure = repr(error)
                    raise

    def _check_usable(self) -> None:
        if self._failure:
            raise RuntimeError(
                f"this engine failed in the middle of a batch, with {self._failure}, and cannot go "
                "on: load a saved one"
            )


def _wait_for(work: Future[None]) -> None:
    """Wait in short spells, as a signal does not always end a wait, and on Windows never does."""
    while not work.done():
        with suppress(TimeoutError):
            work.exception(_WAKE_SECONDS)
    work.result()
