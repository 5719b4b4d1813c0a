"""The commit order: what must be true before what, so that a crash at any point loses nothing."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from stream_comm.service.endpoints import Endpoints
from stream_comm.service.rejecting import RejectionLog
from stream_comm.service.requests import Requests
from stream_comm.service.state_machine import StateMachine, Turn
from stream_comm.support.backlog import Backlog

# The engine may be so far ahead of what is being published, in events and records. A turn counts
# for some of its own, so that an idle stream too is soon held up by output that is stuck.
_AHEAD, _TURN = 200_000, 4000
_FEW_RECORDS = 2000  # are written in less time than it takes to wake a thread and share the GIL


class Committer:
    """Makes each turn of the state machine public, and in time durable. The next goes on beside."""

    def __init__(
        self, machine: StateMachine, endpoints: Endpoints, requests: Sequence[Requests[Any]]
    ) -> None:
        self.observers: list[Callable[[Turn], None]] = []
        self._machine, self._endpoints, self._requests = machine, endpoints, requests
        self._rejections = RejectionLog()
        self.backlog = Backlog(self._publish, _AHEAD)

    def commit(self, began: float, save: bool = False) -> None:
        """End the turn whose work began at this `perf_counter`. `save` asks for a checkpoint."""
        machine, endpoints = self._machine, self._endpoints
        journal, checkpoints = endpoints.journal, endpoints.checkpoints
        turn = machine.end_turn()
        turn.began = began

        # 1 to 3 are in `_publish`, which runs beside the next turn unless it is over at once.
        records = sum(len(changes) for changes, _ in turn.outputs)
        if journal or records > _FEW_RECORDS or self.backlog.is_busy:
            self.backlog.add(turn, _TURN + sum(map(len, turn.batches)) + records)
        else:
            self._publish([turn])

        # 4. Now and then a checkpoint, which is never ahead of what was published. None can be
        #    taken during a re-solve. With no journal, only a checkpoint keeps a request.
        is_asked, failure = any(requests.has_taken for requests in self._requests), None
        if checkpoints:
            if turn.steps or save:
                checkpoints.note_change()
            needed = is_asked and not journal
            if needed and machine.resolving:
                return  # the requests wait for the turn that adopts it
            if (save or needed or checkpoints.is_due(machine.core)) and not machine.resolving:
                self.backlog.finish()
                with machine.timer("checkpoint"):
                    bookmark = journal.bookmark if journal else None
                    checkpoints.save(machine, endpoints.sinks, bookmark, endpoints.cluster)
            failure = checkpoints.wait() if needed else None

        # 5. The requests that this turn took would now survive a crash, and are answered.
        if is_asked:
            self.backlog.finish()
            for requests in self._requests:
                requests.answer(failure)

    def _publish(self, turns: list[Turn]) -> None:
        timer, journal = self._machine.timer, self._endpoints.journal
        entries = [turn.entry for turn in turns if turn.entry]

        # 1. One transaction publishes the records and journals the steps behind them.
        if journal and entries:
            with timer("publish"):
                outputs = [each for turn in turns for each in (*turn.corrections, *turn.outputs)]
                journal.commit(entries, outputs)

        # 2. The sinks follow. After a crash they are rewound to the checkpoint.
        if outputs := [output for turn in turns for output in turn.outputs]:
            with timer("write"):
                self._endpoints.write(outputs)
            self._rejections.log([each for output in outputs for each in output.rejections])

        # 3. Metrics, server-sent events and the progress bar hear of it.
        for turn in turns:
            turn.seconds = time.perf_counter() - turn.began
            for observer in self.observers:
                observer(turn)
        if journal:
            journal.keep_alive()
