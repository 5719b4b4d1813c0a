"""The commit order: what must be true before what, so that a crash at any point loses nothing."""

from collections.abc import Callable, Sequence
from typing import Any

from stream_comm.journal.interface import Bookmark
from stream_comm.service.backlog import Backlog
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.rejecting import RejectionLog
from stream_comm.service.requests import Requests
from stream_comm.service.state_machine import StateMachine, Turn
from stream_comm.support.errors import ServiceError

_AHEAD = 200_000  # events and records by which the engine may be ahead of what is published
_TURN_SIZE = 4000  # counted for each turn, so that output that is stuck holds up an idle stream too
_FEW_RECORDS = 2000  # are written in less time than it takes to start a thread and share the GIL
# A stream that has caught up waits so long for a small turn's transaction. The next turn's records
# could not leave sooner, and the work on them would only take the GIL from this one.
_TRANSACTION_SECONDS, _SMALL_TURN = 0.05, 5000


class Committer:
    """Makes each turn of the state machine public, and in time durable."""

    def __init__(
        self, machine: StateMachine, endpoints: Endpoints, requests: Sequence[Requests[Any]]
    ) -> None:
        self.observers: list[Callable[[Turn], None]] = []
        self.bookmark: Bookmark = 0  # after the last entry that is in the journal
        self.backlog = Backlog(self._publish, _AHEAD, machine.runtime)
        self._machine, self._endpoints, self._requests = machine, endpoints, requests
        self.rejections = RejectionLog()

    def commit(self, began: float, save: bool = False) -> None:
        """End the turn whose work began at this monotonic time. `save` asks for a checkpoint."""
        machine, journal = self._machine, self._endpoints.journal
        turn = machine.end_turn()
        turn.began = began

        # 1. Publish the turn. Unless that is over at once, another thread does it.
        records = sum(len(changes) for changes, _ in turn.outputs)
        if journal or records > _FEW_RECORDS or self.backlog.is_busy:
            size = sum(map(len, turn.batches)) + records
            is_behind = any(batch.lagging_partitions for batch in turn.batches)
            waits = journal is not None and size < _SMALL_TURN and not is_behind
            self.backlog.add(turn, _TURN_SIZE + size, _TRANSACTION_SECONDS * waits)
        else:
            self._publish([turn])

        # 2. Now and then write a checkpoint. With no journal, only a checkpoint keeps a request.
        has_requests = any(requests.has_taken for requests in self._requests)
        failure: ServiceError | None = None
        if checkpoints := self._endpoints.checkpoints:
            if turn.steps or save:
                checkpoints.note_change()
            is_needed = has_requests and not journal
            if machine.resolving:  # no checkpoint can be taken now
                if is_needed:
                    return  # the requests wait for the turn that adopts the re-solve
            elif save or is_needed:
                self.save()
                failure = checkpoints.wait() if is_needed else None
            elif checkpoints.is_due(machine):
                self._save_in_passing()

        # 3. Answer the requests that this turn took, which would now survive a crash.
        if has_requests:
            self.backlog.finish()
            for requests in self._requests:
                requests.answer(failure)

    def mirror(self, turn: Turn, bookmark: Bookmark, is_current: bool) -> None:
        """On a standby: end a turn that the leader has published, and that the sinks have.

        Observers hear of no turn until the first that `is_current`.
        """
        machine, self.bookmark = self._machine, bookmark
        if is_current or machine.is_public:
            self._tell_observers([turn])
        if checkpoints := self._endpoints.checkpoints:
            if turn.steps:
                checkpoints.note_change()
            if not machine.resolving and checkpoints.is_due(machine):
                self.save()

    def save(self, low_priority: bool = False) -> None:
        """Begin a checkpoint, if there is a state folder. No turn or re-solve may be open."""
        endpoints = self._endpoints
        if endpoints.checkpoints:
            self.backlog.finish()  # so that no checkpoint is ahead of what was published
            with self._machine.timer("checkpoint"):
                bookmark = self.bookmark if endpoints.journal else None
                endpoints.checkpoints.save(
                    self._machine, endpoints.sinks, bookmark, endpoints.cluster, low_priority
                )

    def abandon(self) -> None:
        """Forget the turns that could not be published, since another instance has taken over."""
        self.backlog.wait()
        self.backlog = Backlog(self._publish, _AHEAD, self._machine.runtime)

    def _save_in_passing(self) -> None:
        """Take a checkpoint that is due, but that no request waits for.

        With a broker, it is put off until its memory is ready, and is written at low priority.
        """
        if not self._endpoints.journal:
            self.save()  # so that a replay's checkpoints fall at exact events
        elif self._machine.is_ready_to_copy("checkpoint"):
            self.save(low_priority=True)

    def _publish(self, turns: list[Turn]) -> None:
        """Give the records of these turns to the broker, then to the sinks, then to observers."""
        timer, journal = self._machine.timer, self._endpoints.journal

        # One transaction publishes the records, and journals the steps behind them.
        if journal and (entries := [turn.entry for turn in turns if turn.entry]):
            with timer("publish"):
                outputs = [each for turn in turns for each in (*turn.corrections, *turn.outputs)]
                self.bookmark = journal.writer.commit(entries, outputs, turns[-1].announced)

        # The sinks follow. After a crash they are rewound to the checkpoint.
        if outputs := [output for turn in turns for output in turn.outputs]:
            with timer("write"):
                self._endpoints.write(outputs)
            self.rejections.log(
                [each for output in outputs for each in output.rejections],
                (batch for turn in turns for batch in turn.batches),
            )

        # Metrics, server-sent events and the progress bar hear of it last.
        self._tell_observers(turns)
        if journal:
            journal.writer.keep_alive()

    def _tell_observers(self, turns: list[Turn]) -> None:
        machine = self._machine
        for turn in turns:
            turn.seconds = machine.runtime.monotonic() - turn.began
            turn.follows_gap = not machine.is_public
            for observer in self.observers:
                observer(turn)
            machine.is_public = True
