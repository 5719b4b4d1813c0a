"""Events that cannot be used: their records, and what the user is told."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import msgspec

from stream_comm.errors import InputError
from stream_comm.events.source import Delivery, Origin

_log = logging.getLogger(__name__)

MAX_COPY_BYTES = 4096  # a topic refuses a large record, and what was rejected is often that
_LOGGED = 10


class Rejection(NamedTuple):
    origin: Origin
    cause: str

    def json(self) -> bytes:
        """The record on the rejected topic and in `rejected.jsonl`."""
        raw = self.origin.raw[:MAX_COPY_BYTES].decode(errors="backslashreplace")
        record = {"reason": self.cause, "place": self.origin.place, **self.origin.at, "input": raw}
        return msgspec.json.encode(record)


def rejections_of(delivery: Delivery, causes: Mapping[int, str]) -> list[Rejection]:
    return [Rejection(delivery.origin(event), causes[event]) for event in sorted(causes)]


def bad_line(rejection: Rejection) -> InputError:
    origin, cause = rejection
    return InputError(f"{origin.place}: {cause} (--skip-bad-lines goes on past such lines)")


class Complaints:
    """Logs the first few rejections, so that a bad feed cannot flood the log."""

    def __init__(self) -> None:
        self.count = 0

    def log(self, rejections: list[Rejection]) -> None:
        for origin, cause in rejections[: max(0, _LOGGED - self.count)]:
            _log.warning("%s: %s", origin.place, cause)
        if self.count <= _LOGGED < self.count + len(rejections):
            _log.warning("Further rejections are counted, but not logged.")
        self.count += len(rejections)
