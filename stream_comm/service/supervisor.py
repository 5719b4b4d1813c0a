"""The process around a pipeline: the loop that steps it, signals, HTTP, and restarts.

The commands only parse their options, and build a `Supervisor`.
"""

import gc
import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import combinations

from stream_comm.cluster.workers import ClusterLostError
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.service.outlets import Outlets, attach_sinks
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.results import Summary, conclude, tell_if_history_is_coarse
from stream_comm.service.standby.election import Election
from stream_comm.service.state_machine import Turn
from stream_comm.support.background import in_background
from stream_comm.support.errors import ServiceError
from stream_comm.support.signals import stopping_on_signals

_log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.05  # between two looks for requests, after the end of the input
_CHECK_SECONDS = 0.05  # between two rounds of checks, which cost as much as a small batch
_GOODBYE_SECONDS = 2.0  # for the last heartbeat, which saves the others waiting out the lease

Check = Callable[[], None]  # raises ServiceError if the run must end, as when its files are deleted


@dataclass(frozen=True)
class Supervisor:
    """Runs a pipeline. If a Dask worker is lost, it opens a new one, which recovers."""

    open_pipeline: Callable[[], AbstractContextManager[Pipeline]]
    outlets: Outlets
    # If this is given, it is called at the end of the input, and HTTP goes on until a signal.
    stay: Callable[[Summary], None] | None = None
    why_no_restart: str | None = None  # if the input cannot be read again after a loss
    most_futile_restarts: int | None = None  # in a row, that come no further into the input

    def run(self) -> tuple[Pipeline, Summary]:
        """Run until the input ends or a signal comes, and write the results."""
        furthest = futile = 0
        while True:
            with self.open_pipeline() as pipeline:
                try:
                    return pipeline, self._serve(pipeline)
                except ClusterLostError as loss:
                    futile = 0 if pipeline.events > furthest else futile + 1
                    furthest, reason = max(furthest, pipeline.events), self.why_no_restart
                    if futile == self.most_futile_restarts:
                        reason = f"That is {futile} losses with no progress: is memory short?"
                    if reason or pipeline.stopping:
                        raise ServiceError(f"{loss}. {reason}" if reason else str(loss)) from None
                    _log.warning("Recovering: %s.", loss)

    def _serve(self, pipeline: Pipeline) -> Summary:
        with ExitStack() as stack:
            stack.enter_context(stopping_on_signals(pipeline.stop))
            sinks = stack.enter_context(attach_sinks(pipeline, self.outlets))
            if web := self.outlets.web:
                from stream_comm.service.http.server import listening  # which is slow to load

                stack.enter_context(listening(pipeline, sinks.recent, sinks.history, web))
            checks = [sinks.change_log.check] if sinks.change_log else []
            drive(pipeline, checks, stays=self.stay is not None)
            summary = conclude(pipeline, self.outlets, sinks, will_stay=self.stay is not None)
            if self.stay and pipeline.reached_end:
                self.stay(summary)
                tell_if_history_is_coarse(sinks.history, summary)
                _log.info("That was the last event. The page and the API stay up until Ctrl-C.")
                if _take_requests(pipeline):
                    conclude(pipeline, self.outlets, sinks, will_stay=False)
        return summary


def drive(pipeline: Pipeline, checks: Sequence[Check] = (), stays: bool = False) -> None:
    """Step a new pipeline until its input ends or it is asked to stop.

    If a check fails, the pipeline finishes cleanly, and then the failure is raised. One that
    `stays` is left open at the end of its input.
    """
    endpoints, failure = pipeline.endpoints, None
    checks = [endpoints.checkpoints.check, *checks] if endpoints.checkpoints else checks
    heartbeats: Future[None] | None = None
    with ExitStack() as goodbye, _closing_on_failure(pipeline):
        if pipeline.member:
            heartbeats = _start_heartbeats(pipeline, pipeline.member.election)
            goodbye.callback(wait, [heartbeats], _GOODBYE_SECONDS)
        if endpoints.journal:
            _load_kernels(pipeline.settings)
            _exempt_modules_from_collection()
        pipeline.step()  # recovers
        if not pipeline.member:
            pipeline.step()  # follows, while the last leader may still be at work
            pipeline.lead()
        checked_at = -math.inf
        while not (pipeline.stopping or pipeline.reached_end):
            if time.monotonic() - checked_at > _CHECK_SECONDS:
                checked_at, failure = time.monotonic(), _failure_of(checks)
                if failure:
                    break
            if heartbeats and heartbeats.done():
                heartbeats.result()  # raises what has ended them
            pipeline.step()
        pipeline.finish(stays and not failure)
    if failure := failure or _failure_of(checks):
        raise failure


def _start_heartbeats(pipeline: Pipeline, election: Election) -> Future[None]:
    """Exchange heartbeats on a thread of their own, which no batch holds up, until we leave."""

    def exchange() -> None:
        while not election.has_left:
            election.exchange(pipeline.fitness)

    assert pipeline.endpoints.journal
    pipeline.endpoints.journal.source.open()  # so that a mistyped topic gets no other topics
    return in_background(exchange)


def _failure_of(checks: Sequence[Check]) -> ServiceError | None:
    try:
        for check in checks:
            check()
    except ServiceError as failure:
        return failure
    return None


def _load_kernels(settings: Settings) -> None:
    """Solve a tiny graph, so that the first real batch does not wait for the kernels."""
    core = Core(settings)
    groups = range(6), range(5, 11)
    core.apply(as_batch([(*ends, 1, 0) for group in groups for ends in combinations(group, 2)]))
    core.resolve(final=True).json_lines()


@cache
def _exempt_modules_from_collection() -> None:
    """Or else a full garbage collection reads all their objects, and holds up every thread."""
    gc.freeze()


def _take_requests(pipeline: Pipeline) -> bool:
    """After the input has ended, take pins and the like until a signal. Return whether any came."""
    any_came = False

    def note(turn: Turn) -> None:
        nonlocal any_came
        any_came |= bool(turn.steps)

    pipeline.add_observer(note)
    with _closing_on_failure(pipeline):
        while not pipeline.stopping:
            pipeline.step()
            time.sleep(_IDLE_SECONDS)
        pipeline.finish()
    return any_came


@contextmanager
def _closing_on_failure(pipeline: Pipeline) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        pipeline.close(error if isinstance(error, ClusterLostError) else None)
        raise
