"""What the passing of time makes due: a re-solve, or the acceptance of timestamps far ahead."""

from collections.abc import Callable
from dataclasses import dataclass

_REST_FACTOR = 4  # a timed re-solve waits at least so many times as long as the last one took


@dataclass(frozen=True)
class Schedule:
    """How a pipeline paces its work."""

    batch_size: int | None = None  # with None, it grows with the graph
    # With None, the stream waits for each re-solve and no clock starts one, so that a run repeats
    # exactly. With seconds, re-solves run beside the stream, and a change waits this long for one.
    resolve_interval: float | None = None
    # The interval grows with the engine's patience while events flow. In a calm graph, a re-solve
    # finds next to nothing, but still delays some events.
    stretches: bool = False
    # With no interval: a source that is silent for so long, such as a pipe, gets a final re-solve.
    silence: float | None = None
    strict: bool = False  # a bad event is an error, where otherwise it is rejected


class Timers:
    """Is told when things happen, and says what the schedule makes due."""

    def __init__(self, schedule: Schedule, clock: Callable[[], float]) -> None:
        self._schedule, self._clock = schedule, clock
        self._polled_at = self._resolve_began = self._resolve_ended = self._waiting_since = clock()
        self._silent_since: float | None = None

    def note_poll(self) -> None:
        """The source is about to be read."""
        self._polled_at = self._clock()

    def note_delivery(self, has_events: bool) -> None:
        if has_events:
            self._silent_since = None
        elif self._silent_since is None:
            self._silent_since = self._polled_at

    def note_resolve_began(self) -> None:
        self._resolve_began = self._clock()

    def note_resolve_ended(self) -> None:
        self._resolve_ended = self._clock()

    def restart_wait_for_times(self) -> None:
        """No timestamp is waiting for confirmation, or unread events may still confirm it."""
        self._waiting_since = self._clock()

    @property
    def seconds_since_poll(self) -> float:
        return self._clock() - self._polled_at

    @property
    def is_silent(self) -> bool:
        """Whether the source has given no event for `Schedule.silence`."""
        silence, since = self._schedule.silence, self._silent_since
        return silence is not None and since is not None and self._polled_at - since >= silence

    def resolve_is_due(self, patience: int) -> bool:
        """Whether the interval has passed: `patience` times, if it stretches and events flow."""
        rest = _REST_FACTOR * (self._resolve_ended - self._resolve_began)
        is_flowing = self._silent_since is None or not self._has_waited(self._silent_since)
        if self._schedule.stretches and is_flowing:
            rest = max(rest, patience * (self._schedule.resolve_interval or 0))
        return self._has_waited(self._resolve_ended, at_least=rest)

    @property
    def times_are_due(self) -> bool:
        """Whether the timestamps far ahead have waited long enough to be accepted unconfirmed."""
        return self._has_waited(self._waiting_since)

    def _has_waited(self, since: float, at_least: float = 0.0) -> bool:
        interval = self._schedule.resolve_interval
        if interval is None:
            return self.is_silent
        return self._clock() - since >= max(interval, at_least)
