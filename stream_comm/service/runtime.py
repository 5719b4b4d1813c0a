"""The clocks and threads that a pipeline is lent. A test lends it others, to control the timing."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from stream_comm.support.background import in_background, on_spare_thread
from stream_comm.support.cores import lower_priority

Result = TypeVar("Result")

_SKEW_SECONDS = 60.0  # by which a producer's clock may be ahead of ours and still be right


class Runtime:
    """The real clocks, and real threads."""

    def monotonic(self) -> float:
        """Return seconds on a clock that never goes back."""
        return time.monotonic()

    def time(self) -> float:
        """Return the seconds since 1970."""
        return time.time()

    def latest_plausible_time(self) -> float:
        """Return the latest timestamp that an event of the past could have."""
        return self.time() + _SKEW_SECONDS

    def wait(self, work: Future[Any], seconds: float) -> None:
        """Wait for the work to end, but no longer than this."""
        wait([work], seconds)

    def start(self, work: Callable[[], Result], low_priority: bool = False) -> Future[Result]:
        """Begin some work beside the caller."""

        def giving_way() -> Result:
            lower_priority()  # for good, so the thread cannot be used again
            return work()

        return in_background(giving_way) if low_priority else on_spare_thread(work)
