"""Reporting rejected events to the user: as an error that stops the command, or in the log."""

import logging
from collections.abc import Iterable, Mapping

from stream_comm.engine.core import NO_TIME
from stream_comm.events.batch import Batch
from stream_comm.events.causes import CauseCounts
from stream_comm.ports.sink import Rejection
from stream_comm.ports.source import Delivery
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

_MAX_LOGGED = 10


def rejections_of(delivery: Delivery, causes: Mapping[int, str]) -> list[Rejection]:
    """Pair each cause with the origin of its event, in order. `causes` is keyed by event index."""
    return [Rejection(delivery.origin(event), causes[event]) for event in sorted(causes)]


def bad_line_error(rejections: list[Rejection], events: int) -> InputError:
    """Return the error that stops a command at the first rejection in a delivery of `events`.

    It suggests skipping bad lines only if some lines are good.
    """
    origin, cause = rejections[0]
    advice = ""
    if len(rejections) != events:
        advice = " (--skip-bad-lines goes on past such lines)"
    elif cause == NO_TIME:
        advice = ": name the time with --columns or --field ts=NAME, or leave out --window"
    return InputError(f"{origin.place}: ", cause, advice)


class RejectionLog:
    """Counts rejections, and logs the first few, so that a bad feed cannot flood the log."""

    def __init__(self) -> None:
        self.counts = CauseCounts()

    def log(self, rejections: list[Rejection], batches: Iterable[Batch]) -> None:
        """Log and count the rejections of these batches."""
        before = self.counts.rejected
        for origin, cause in rejections[: max(0, _MAX_LOGGED - before)]:
            _log.warning("%s: %s", origin.place, cause)
        if before <= _MAX_LOGGED < before + len(rejections):
            _log.warning("Further rejections are counted, but not logged.")
        self.counts.add(batches, (cause for _, cause in rejections))
