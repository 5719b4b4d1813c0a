"""One graph, with its source, sinks and checkpoints. It does nothing until it is stepped.

    RECOVERING --step--> FOLLOWING --lead--> LEADING --finish--> STOPPED

| State      | What `step` does                                                             |
|------------|------------------------------------------------------------------------------|
| RECOVERING | Loads the checkpoint, and rewinds the source and the sinks to it             |
| FOLLOWING  | Redoes what the journal has gained. It publishes nothing, and fences nobody  |
| LEADING    | Takes one *turn*: reads a batch, applies it, and commits what came of it     |

With no journal there is nothing to follow, and nobody to fence. With standbys, `step` also leads
once the election is won, and goes back to RECOVERING if another instance takes over.

One thread steps the pipeline. Others read under `reading`, and ask for pins, names and so on.
"""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from enum import StrEnum, auto
from typing import Any

from stream_comm.cluster.workers import ClusterLostError
from stream_comm.display.node_table import NodeTable
from stream_comm.engine.core import Core, Timer
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.events.values import community_name
from stream_comm.journal.heartbeats import Fitness
from stream_comm.journal.interface import Lag
from stream_comm.journal.steps import Seeds
from stream_comm.service.commit import Committer
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.recovery.startup import Recovery
from stream_comm.service.requests import Requests
from stream_comm.service.runtime import Runtime
from stream_comm.service.schedule import Schedule, Timers
from stream_comm.service.standby.member import Member
from stream_comm.service.state_machine import Scorer, StateMachine, Turn
from stream_comm.support.errors import FencedError, StoppedError

_log = logging.getLogger(__name__)

STALL_SECONDS = 20.0  # with no look at a broker's input for so long, the service is not ready


class State(StrEnum):
    """What a pipeline is doing."""

    RECOVERING = auto()
    FOLLOWING = auto()
    LEADING = auto()
    STOPPED = auto()


class Pipeline:
    """Decides which step the state machine takes next, and has each turn committed."""

    def __init__(
        self,
        endpoints: Endpoints,
        settings: Settings,
        schedule: Schedule,
        seeds: Seeds | None = None,
        scorer: Scorer | None = None,
        runtime: Runtime | None = None,
    ) -> None:
        self.endpoints, self.settings = endpoints, settings
        self.state = State.RECOVERING
        self.reached_end = False  # of the input
        self.has_ended = False  # the same, once all that follows from it has been published
        self.stopping = False
        self.nodes = NodeTable()  # their names and attributes, which only readers use
        self.timer: Timer = nullcontext  # metrics set this, to time each stage of the work
        self._schedule, self._seeds, self._runtime = schedule, seeds, runtime or Runtime()
        self._timers = Timers(schedule, self._runtime.monotonic)
        self._machine = StateMachine(
            settings, self._timed, scorer, self._runtime, journalled=endpoints.journal is not None
        )
        self._recovery = Recovery(self._machine, endpoints, lambda: self.stopping)
        self._pins: Requests[Seeds] = Requests()
        self._resolves: Requests[None] = Requests()
        self._names: Requests[dict[int, str]] = Requests()
        self._requests = self._pins, self._resolves, self._names
        self._committer = Committer(self._machine, endpoints, self._requests)
        self.rejection_counts = self._committer.rejections.counts
        self.member: Member | None = None  # if the service has standbys
        if peers := endpoints.journal and endpoints.journal.peers:
            self.member = Member(self._machine, endpoints, peers, self._recovery, self._committer)
        self._is_joining_cluster = False
        self._cluster_loss: ClusterLostError | None = None
        self._events_at_resolve = self._events_at_acceptance = 0
        self._stage = self._output_stage = ""

    def add_observer(self, observer: Callable[[Turn], None]) -> None:
        """Have it called after every turn, idle ones too, on the thread that published the turn."""
        self._committer.observers.append(observer)

    # For the thread that steps.

    def step(self) -> None:
        """Do the next piece of work of the present state."""
        try:
            match self.state:
                case State.RECOVERING:
                    self._join_cluster()
                    self._recovery.restore()
                    self.state = State.FOLLOWING
                case State.FOLLOWING:
                    self._follow()
                case State.LEADING:
                    if self.member:
                        self.member.serve_standbys()
                    # A turn's checkpoint comes before the re-solve that the turn makes due, and a
                    # resumed run starts at that same point.
                    self._begin_resolve_if_due()
                    self._take_turn()
        except FencedError:
            if self.member is None:
                raise
            self._step_down(self.member)

    def lead(self) -> None:
        """Fence the last leader, catch up with all that it published, and begin to lead."""
        assert self.state is State.FOLLOWING
        member, recovery = self.member, self._recovery
        has_followed = bool(member and member.election.last_leader)
        was_rebuilt = recovery.take_over(self._seeds, self._batch_size, has_followed)
        if (edits := self._machine.pin_file(self._seeds)) and has_followed:
            _log.warning("--seeds differs from the last leader's in %s nodes.", f"{edits:,}")
        self._committer.bookmark = recovery.bookmark
        # A checkpoint at once, so that a second crash does not cost the same again.
        needs_checkpoint = was_rebuilt or (recovery.has_moved and not has_followed)
        self._committer.commit(self._runtime.monotonic(), save=needs_checkpoint)
        self._timers = Timers(self._schedule, self._runtime.monotonic)
        self.state = State.LEADING
        if member:
            member.note_takeover(was_rebuilt)

    def finish(self, stays: bool = False) -> None:
        """Stop cleanly: publish all, hand over to a standby if there is one, and save the state.

        A pipeline that `stays` after the end of its input can be stepped on, to take requests.
        """
        machine, member, checkpoints = self._machine, self.member, self.endpoints.checkpoints
        if self.state is State.LEADING:
            try:
                self._publish_the_rest(has_successor=bool(member and member.standbys))
            except FencedError:
                if member is None:
                    raise
                raise StoppedError("stopped, and another instance leads") from None
        elif not machine.is_public:
            raise StoppedError("stopped before it had caught up")
        if member:
            member.leave()
        if machine.agreement is None or not self.reached_end:
            machine.score()
        if checkpoints and not machine.resolving and not checkpoints.is_up_to_date():
            self._committer.save()
            if failure := checkpoints.wait():
                raise failure
        self.has_ended = self.reached_end
        if not (stays and self.reached_end):
            self.close()

    def close(self, cluster_loss: ClusterLostError | None = None) -> None:
        """Stop in any state, as after a failure. Requests that still wait get an error."""
        self._cluster_loss = self._cluster_loss or cluster_loss
        if journal := self.endpoints.journal:
            journal.interrupt()  # after a failure, an outage is not waited out
        self._committer.backlog.wait()
        self.state = State.STOPPED
        if self.member:
            self.member.election.leave()
        for requests in self._requests:
            requests.close()
        if checkpoints := self.endpoints.checkpoints:
            checkpoints.wait()

    # For any thread.

    @contextmanager
    def reading(self) -> Iterator[Core]:
        """Lend out the engine between two batches. The stream waits meanwhile."""
        with self._machine.lock:
            if self._cluster_loss:  # which may have come in the middle of a batch
                raise self._cluster_loss
            yield self._machine.core

    def pin(self, seeds: Seeds) -> Future[None]:
        """Ask for pins. The future is done when they are applied and would survive a crash."""
        as_batch([{"op": "seed", "node": node, "labels": seeds[node]} for node in seeds])  # checks
        return self._pins.submit(seeds)

    def name(self, id_: int, name: str | None) -> Future[None]:
        """Ask to name a community. The future is done when that would survive a crash."""
        return self._names.submit({id_: community_name(name)})

    def resolve(self) -> Future[None]:
        """Ask for a re-solve. The future is done when one has begun that would survive a crash."""
        return self._resolves.submit(None)

    def stop(self) -> None:
        """Ask for an end after this step. It takes no lock, so a signal handler may call it."""
        self.stopping = True
        if journal := self.endpoints.journal:
            journal.interrupt()

    @property
    def unready(self) -> str | None:
        """Why /readyz fails, or None if the service is ready."""
        journal = self.endpoints.journal
        if journal and journal.trouble:
            return journal.trouble
        match self.state:
            case State.LEADING:
                return "this instance no longer leads" if self.is_standby else self._stall
            case State.FOLLOWING if self.member:
                return self.member.unready
            case State.STOPPED:
                return None if self.reached_end else "stopped"
        return "waiting for Dask's workers" if self._is_joining_cluster else "recovering"

    @property
    def is_standby(self) -> bool:
        """Whether the service has standbys, and this instance does not lead."""
        member = self.member
        return member is not None and not (self.state is State.LEADING and member.election.leads)

    @property
    def can_answer(self) -> bool:
        """Whether the state is one that was published. A half-restored one gives wrong answers."""
        is_deposed = self.state is State.LEADING and self.is_standby
        return self._machine.is_public and self.state is not State.RECOVERING and not is_deposed

    @property
    def fitness(self) -> Fitness | None:
        """What the next heartbeat says. None if a fault should let another instance take over."""
        assert self.member and self.endpoints.journal
        has_trouble = self.endpoints.journal.trouble is not None
        if self.state is not State.LEADING:
            return None if has_trouble and not self.member.election.leads else self.member.fitness
        # A long computation is no fault: it would take any other instance as long.
        is_held_up = has_trouble or self._present_stage in ("write", "checkpoint")
        return None if self._stall and is_held_up else Fitness.CURRENT

    @property
    def events(self) -> int:
        return self._machine.core.events

    @property
    def resumed_from(self) -> int:
        """How many events the checkpoint held."""
        return self._recovery.resumed_from

    @property
    def lag(self) -> Lag:
        """The messages not yet read."""
        return self.endpoints.journal.source.lag if self.endpoints.journal else {}

    @property
    def resolving(self) -> bool:
        return self._machine.resolving

    @property
    def resolved_at(self) -> float | None:
        """When the last re-solve ended, in seconds since 1970."""
        return self._machine.resolved_at

    @property
    def agreement(self) -> dict[str, float] | None:
        """The latest scores against the known communities, if there are any."""
        return self._machine.agreement

    def _join_cluster(self) -> None:
        cluster, checkpoints = self.endpoints.cluster, self.endpoints.checkpoints
        if cluster:
            self._is_joining_cluster = True
            folder = checkpoints.folder.path if checkpoints else None
            if not cluster.join(folder, lambda: self.stopping):
                raise StoppedError("stopped while waiting for Dask's workers")
            self._is_joining_cluster = False

    def _follow(self) -> None:
        member, journal = self.member, self.endpoints.journal
        if member is None or journal is None:
            self._recovery.look()
            self._recovery.follow()
            return
        self._fail_requests()
        member.follow()
        if not self.stopping and member.has_won():
            self.lead()
        elif member.leader_name and self._machine.is_public:
            self.reached_end = journal.source.is_at_end

    def _step_down(self, member: Member) -> None:
        """Drop all that was not published, and recover to follow the new leader."""
        _log.warning("Another instance has taken over. This one becomes a standby.")
        assert self.endpoints.journal
        self.state, self.reached_end = State.RECOVERING, False
        member.resign()
        self._committer.abandon()
        self._machine.is_public = False
        self._fail_requests()
        self.endpoints.journal.writer.close()

    def _fail_requests(self) -> None:
        for requests in self._requests:
            requests.fail("this instance became a standby before the request was confirmed")

    def _publish_the_rest(self, has_successor: bool) -> None:
        """End the re-solve in flight, unless a standby waits to take over: it has that too."""
        machine = self._machine
        if machine.resolving and (self.reached_end or not has_successor):
            self._adopt_and_commit(self._runtime.monotonic())
        if self.reached_end and not machine.stream.settled:
            self._begin_resolve(final=True, wait=True)
        self._committer.backlog.finish()

    def _take_turn(self) -> None:
        machine = self._machine
        if cluster := self.endpoints.cluster:
            cluster.check()  # so that an idle service notices a lost worker too
        began = self._runtime.monotonic() if self.has_ended else self._read()
        if machine.resolve_is_done:
            self._adopt()
        for seeds in self._pins.take():
            machine.pin(seeds)
        for names in self._names.take():
            machine.name(names)
        self._committer.commit(began)

    def _read(self) -> float:
        """Read a batch and apply it. Return the monotonic time at which it arrived."""
        machine, batch_size = self._machine, self._batch_size
        with self._timed("read"):
            self._timers.note_poll()
            delivery = self.endpoints.source.read(batch_size)
        began = self._runtime.monotonic()
        self._timers.note_delivery(has_events=bool(delivery and len(delivery.batch)))
        if delivery is None:
            self.reached_end = True
        elif len(delivery.batch) or delivery.position not in ({}, machine.stream.position):
            machine.read(delivery, batch_size, self._schedule.strict)
        self._accept_times_if_due()
        return began

    def _accept_times_if_due(self) -> None:
        """Accept timestamps far ahead, if the feed has sent no events that could confirm them."""
        machine, waiting = self._machine, self._machine.core.waiting_times
        if not waiting or any(self.lag.values()):
            self._timers.restart_wait_for_times()
        if not waiting:
            return
        is_due = self._timers.times_are_due and self.events != self._events_at_acceptance
        if self.reached_end and not self.endpoints.journal:
            machine.accept_times(None)  # with no look at the time of day, so that a replay repeats
        elif self.reached_end or is_due:
            machine.accept_times(self._runtime.latest_plausible_time())
            self._timers.restart_wait_for_times()
            self._events_at_acceptance = self.events

    def _begin_resolve_if_due(self) -> None:
        machine, timers = self._machine, self._timers
        if machine.resolving:
            return
        is_asked = bool(self._resolves.take())
        has_waited = timers.resolve_is_due(machine.core.patience) or self.has_ended
        is_timed = has_waited and not machine.stream.settled
        if not (is_asked or is_timed or machine.core.resolve_due):
            return
        waits = self._schedule.resolve_interval is None
        if is_asked or waits or machine.is_ready_to_copy("resolve"):
            is_flowing = self.events != self._events_at_resolve and not timers.is_silent
            self._begin_resolve(
                final=is_asked or is_timed, wait=waits, expects_more=is_flowing and not is_asked
            )

    def _begin_resolve(self, final: bool, wait: bool, expects_more: bool = False) -> None:
        """If the stream does not `wait` for it, its beginning is committed with the next turn."""
        began = self._runtime.monotonic()
        self._timers.note_resolve_began()
        self._events_at_resolve = self.events
        self._machine.begin_resolve(final, expects_more, beside=not wait)
        if wait:
            self._adopt_and_commit(began)

    def _adopt_and_commit(self, began: float) -> None:
        self._adopt()
        self._committer.commit(began)

    def _adopt(self) -> None:
        self._machine.adopt_resolve()
        self._timers.note_resolve_ended()

    @property
    def _batch_size(self) -> int:
        return self._schedule.batch_size or self._machine.core.usual_batch_size

    @property
    def _stall(self) -> str | None:
        """What has kept a broker's input from being read for too long, if anything has."""
        seconds = self._timers.seconds_since_poll
        if self.endpoints.journal and not self.reached_end and seconds > STALL_SECONDS:
            stage = self._present_stage
            return f"no input was read for {seconds:.0f} s: held up in the stage '{stage}'"
        return None

    @property
    def _present_stage(self) -> str:
        return self._output_stage if self._committer.backlog.is_busy else self._stage

    def _timed(self, stage: str) -> AbstractContextManager[Any]:
        """Time a stage of the work, and remember its name in case it stalls."""
        if stage in ("publish", "write"):  # which run beside the others
            self._output_stage = stage
        elif stage != "resolve":  # which holds up nothing
            self._stage = stage
        return self.timer(stage)
