"""Building the state anew from the input, where the journal's steps cannot be redone.

Nothing is published while the input is read. At the end, two kinds of consumer are brought up to
date. The broker's consumers know the last commit. The sinks were rewound, so they know only the
checkpoint. Say the checkpoint ends at `seq` 100, and the last commit at 150:

| Records | Go to | `seq` |
|---|---|---|
| What the sinks have missed, unless the rebuild changes it again | The sinks | From 101 |
| What the rebuild changes | The broker and the sinks | From 151 |

A first start with `--start-from` is a rebuild too: of a backfill that is not published yet.
"""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Self

from stream_comm.engine.published import Published
from stream_comm.journal.interface import Committed, Journal, RereadableSource
from stream_comm.journal.steps import Progress, Seeds
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.recovery.checkpoints import load_backfill
from stream_comm.service.recovery.corrections import Correction, births_and_deaths, correction_of
from stream_comm.service.state_machine import StateMachine, StreamState
from stream_comm.support.errors import InputError
from stream_comm.support.wording import with_flags

_log = logging.getLogger(__name__)


def seek_start(source: RereadableSource, machine: StateMachine, target: Progress) -> bool:
    """With no position yet, go to where the first run began. False if it read other input."""
    start = source.start_of(target.position)
    if start is not None and not machine.stream.position:
        source.seek(start)
    return start is not None or not target.position


class SinkState(NamedTuple):
    """What the sinks know, before the state machine makes a leap that they do not see."""

    progress: Progress
    published: Published

    @classmethod
    def of(cls, machine: StateMachine) -> Self:
        return cls(machine.progress(), machine.as_published())

    def missed(self, right: Published, announced: dict[int, int]) -> Correction:
        """Return the step to the `right` cover, whose announced communities have these sizes."""
        events = births_and_deaths(self.published.announced or [], announced)
        return correction_of(self.published, right, events)

    def bridge(self, machine: StateMachine, endpoints: Endpoints) -> bool:
        """Give the sinks one step to the machine's state, if the `seq` between have room for it."""
        now = machine.progress()
        step = self.missed(machine.as_published(), machine.announced_sizes())
        fits = self.progress.next_seq + len(step.memberships) + len(step.events) <= now.next_seq
        if fits:
            self.write(step, machine, endpoints)
            machine.core.number_from(now.next_seq, now.next_level_seq)
        return fits

    def write(self, step: Correction, machine: StateMachine, endpoints: Endpoints) -> None:
        """Give the sinks a step, under the `seq` that follow those which they have had."""
        machine.core.number_from(self.progress.next_seq, self.progress.next_level_seq)
        endpoints.write([machine.records_of(step)])


class Rebuild:
    """Takes a state machine from its checkpoint, or from nothing, to the last commit."""

    def __init__(
        self,
        machine: StateMachine,
        endpoints: Endpoints,
        journal: Journal,
        raise_if_stopping: Callable[[], None],
    ) -> None:
        self._machine, self._endpoints, self._journal = machine, endpoints, journal
        self._raise_if_stopping = raise_if_stopping

    def run(
        self,
        target: Progress,
        committed: Committed,
        has_checkpoint: bool,
        seeds: Seeds | None,
        batch_size: int,
    ) -> None:
        """Rebuild, and leave the broker's records in the open turn. `seeds` are from the file."""
        machine, endpoints, reader = self._machine, self._endpoints, self._journal.reader
        in_sinks = SinkState.of(machine)

        # 1. Build the graph.
        if endpoints.start_from and not has_checkpoint:
            self._load_backfill(endpoints.start_from)
        machine.begin_rebuild(target)
        machine.pin_file(seeds)
        self._read_input(target, batch_size)
        if committed.pins:
            machine.pin(committed.pins)
        machine.name(committed.names)
        machine.core.skip_signals(target.next_signal_seq)

        # 2. Take over the published communities, and re-solve them.
        on_broker = Published(reader.memberships(), reader.levels(), committed.announced)
        machine.assume(self._to_assume(on_broker, is_first=not committed.progress))
        announced = machine.announced_sizes()
        events = machine.resolve_unpublished()

        # 3. Publish the differences.
        right = machine.as_published()
        for_all = correction_of(on_broker, right, events)
        in_sinks.write(in_sinks.missed(right, announced).without(for_all), machine, endpoints)
        machine.core.number_from(
            max(machine.core.next_seq, target.next_seq),
            max(machine.core.next_level_seq, target.next_level_seq),
        )
        machine.correct(for_all, ends_rebuild=True)
        _log.info("Publishing %s memberships that differ.", f"{len(for_all.memberships):,}")

    def _load_backfill(self, path: Path) -> None:
        """Take the graph, ids and seeds of another run, but not its place in its input."""
        core, stream = load_backfill(path, self._machine, self._endpoints.cluster)
        if self._journal.source.start_of(stream.position):
            raise InputError(
                f"--start-from {path} has read this topic, whose events would count twice: to go "
                "on from it, give a copy of it as --state"
            )
        _log.info("Starting from the %s events of the backfill.", f"{core.events:,}")
        self._machine.restart(core, StreamState(file_seeds=stream.file_seeds))

    def _read_input(self, target: Progress, batch_size: int) -> None:
        """Apply the input up to the target's position, and see that none of it is missing."""
        machine, source = self._machine, self._journal.source
        is_same_input = seek_start(source, machine, target)
        last_cause = "their times or ids do not fit the settings"
        if is_same_input and target.position:
            while delivery := source.read_towards(target.position, batch_size):
                machine.read(delivery, batch_size)
                last_cause = next(reversed(delivery.rejections.values()), last_cause)
                if machine.core.resolve_due:
                    machine.begin_resolve(final=False, beside=False)
                    machine.adopt_resolve()
                machine.drop_turn()
                self._raise_if_stopping()
        if (lost := target.events - machine.core.events) > 0 and is_same_input:
            source.note_loss(
                f"{lost:,} of the {target.events:,} events that were read are no longer in the "
                "input (is it compacted, or is a --topic or --start-from left out?)"
            )
        if target.rejected is not None and (lost := machine.core.rejected - target.rejected) > 0:
            source.note_loss(
                f"{lost:,} events that were accepted before are rejected now (check "
                f"--schema-registry and the field options; one cause: {with_flags(last_cause)})"
            )
        if machine.core.waiting_times:
            machine.accept_times(machine.runtime.latest_plausible_time())

    def _to_assume(self, on_broker: Published, is_first: bool) -> Published:
        """Return the cover to go on with: the broker's, or our own if it has none."""
        if on_broker.announced is None or not on_broker.memberships:
            self._machine.resolve_unpublished()  # so that our own communities are settled
        if on_broker.memberships:
            return on_broker
        announced = [] if is_first else on_broker.announced
        return self._machine.as_published()._replace(announced=announced)
