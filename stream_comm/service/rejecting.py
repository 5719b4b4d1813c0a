"""What the user hears of events that cannot be used."""

import logging
from collections.abc import Mapping

from stream_comm.engine.core import NO_TIME
from stream_comm.ports.sink import Rejection
from stream_comm.ports.source import Delivery
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

_LOGGED = 10


def rejections_of(delivery: Delivery, causes: Mapping[int, str]) -> list[Rejection]:
    return [Rejection(delivery.origin(event), causes[event]) for event in sorted(causes)]


def bad_line(rejections: list[Rejection], events: int) -> InputError:
    """For the first, of so many events. Skipping is no advice where every line is bad."""
    origin, cause = rejections[0]
    advice = ""
    if len(rejections) != events:
        advice = " (--skip-bad-lines goes on past such lines)"
    elif cause == NO_TIME:
        advice = ": name the time with --columns or --field ts=NAME, or leave out --window"
    return InputError(f"{origin.place}: {cause}{advice}")


class RejectionLog:
    """Logs the first few rejections, so that a bad feed cannot flood the log."""

    def __init__(self) -> None:
        self.count = 0

    def log(self, rejections: list[Rejection]) -> None:
        for origin, cause in rejections[: max(0, _LOGGED - self.count)]:
            _log.warning("%s: %s", origin.place, cause)
        if self.count <= _LOGGED < self.count + len(rejections):
            _log.warning("Further rejections are counted, but not logged.")
        self.count += len(rejections)
