"""The commit order: what must be true before what, so that a crash at any point loses nothing."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from stream_comm.service.endpoints import Endpoints
from stream_comm.service.rejecting import RejectionLog
from stream_comm.service.requests import Requests
from stream_comm.service.state_machine import StateMachine, Turn


class Committer:
    """Makes each turn of the state machine public, and in time durable."""

    def __init__(
        self, machine: StateMachine, endpoints: Endpoints, requests: Sequence[Requests[Any]]
    ) -> None:
        self.observers: list[Callable[[Turn], None]] = []
        self._machine, self._endpoints, self._requests = machine, endpoints, requests
        self._rejections = RejectionLog()

    def commit(self, began: float, save: bool = False) -> None:
        """End the turn whose work began at this `perf_counter`. `save` asks for a checkpoint."""
        machine, endpoints = self._machine, self._endpoints
        journal, checkpoints = endpoints.journal, endpoints.checkpoints
        turn = machine.end_turn()

        # 1. One transaction publishes the records and journals the steps behind them.
        if journal and turn.steps:
            with machine.timer("publish"):
                journal.commit(machine.next_entry(turn), [*turn.corrections, *turn.outputs])

        # 2. The sinks follow. After a crash they are rewound to the checkpoint.
        if turn.steps:
            with machine.timer("write"):
                endpoints.write(turn.outputs)
            self._rejections.log([each for output in turn.outputs for each in output.rejections])

        # 3. Metrics, server-sent events and the progress bar hear of it.
        turn.seconds = time.perf_counter() - began
        for observer in self.observers:
            observer(turn)

        # 4. Now and then a checkpoint, which is so never ahead of what was published. None can be
        #    taken during a re-solve. With no journal, only a checkpoint keeps a request.
        failure = None
        if checkpoints:
            if turn.steps or save:
                checkpoints.note_change()
            needed = not journal and any(requests.has_taken for requests in self._requests)
            if needed and machine.resolving:
                return  # the requests wait for the turn that adopts it
            if (save or needed or checkpoints.is_due(machine.core)) and not machine.resolving:
                with machine.timer("checkpoint"):
                    checkpoints.save(
                        machine, endpoints.sinks, journal.bookmark if journal else None
                    )
            failure = checkpoints.wait() if needed else None

        # 5. The requests that this turn took would now survive a crash, and are answered.
        for requests in self._requests:
            requests.answer(failure)
