"""Getting to where the last leader stood, before any new event is read.

With files, the checkpoint is the whole truth, and the sinks are rewound to it. With a journal, the
published output may be ahead of the checkpoint. There are two ways to catch up, and neither
publishes:

- Redo: take the journalled steps again. This gives the very same ids, and the running checksum of
  the records proves it. With no checkpoint it starts from nothing. It needs no ownership, so most
  of it is done before the last leader is fenced.
- Rebuild: read the input up to the committed position, giving only ids never used before. This is
  for when the journal has a gap or is too long, or the redo comes out differently.

Unless a checkpoint and a redo vouch for the topics of memberships and levels, those are then
compared with the state and corrected.
"""

import logging
from collections.abc import Callable
from contextlib import closing

from stream_comm.engine.core import Core
from stream_comm.journal.interface import Bookmark, Journal
from stream_comm.journal.steps import Progress, Seeds
from stream_comm.ports.sink import Output
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.recovery.corrections import wrong_levels, wrong_memberships
from stream_comm.service.state_machine import StateMachine, StreamState
from stream_comm.support.errors import InputError, StoppedError

_log = logging.getLogger(__name__)

# Days of a slow feed hold so many timed re-solves that redoing them would take hours. A rebuild is
# chosen when a redo would take more than some minutes, and also several times as long as that.
_QUICK_WORK = 200_000_000
_WORK_AN_EVENT = 20


class Recovery:
    """Moves the state machine, the source and the sinks: `restore`, `follow`, then `take_over`."""

    def __init__(
        self, machine: StateMachine, endpoints: Endpoints, stopping: Callable[[], bool]
    ) -> None:
        self.bookmark: Bookmark = 0  # after the last entry that the machine has taken
        self._machine, self._endpoints, self._stopping = machine, endpoints, stopping
        self._restored = machine.progress()  # as of the checkpoint
        self._has_checkpoint = False
        self._can_redo = True

    @property
    def resumed_from(self) -> int:
        """How many events the checkpoint held."""
        return self._restored.events

    def restore(self) -> None:
        """Go to the newest checkpoint, or to the very start if there is none."""
        machine, endpoints = self._machine, self._endpoints
        settings, timer = machine.settings, machine.timer
        checkpoints, cluster = endpoints.checkpoints, endpoints.cluster
        machine.restart(Core(settings, timer), StreamState())  # so nobody reads shards that change
        saved = checkpoints.load(machine, cluster) if checkpoints else None
        if saved is None:
            host = cluster.host(None) if cluster else None
            machine.restart(Core(settings, timer, host=host), StreamState())
        else:
            if (saved.bookmark is None) != (endpoints.journal is None):
                maker = "replay" if saved.bookmark is None else "run"
                raise InputError(f"the state was made by `{maker}`, from other input")
            _log.info("Resuming from the checkpoint at %s events.", f"{saved.core.events:,}")
            if saved.stream.position:
                endpoints.source.seek(saved.stream.position)
            machine.restart(saved.core, saved.stream)
        self.bookmark = (saved and saved.bookmark) or 0
        self._restored, self._has_checkpoint = machine.progress(), saved is not None
        for name, sink in endpoints.sinks.items():
            # {} is no place in any sink: one that is new since the checkpoint can say so.
            sink.rewind(None if saved is None else saved.sinks.get(name, {}))
        if endpoints.journal:
            endpoints.journal.source.open()  # so that a mistyped topic gets no output topics

    def follow(self) -> None:
        """Redo what has been committed since the last call, whoever leads."""
        journal = self._endpoints.journal
        if journal and self._can_redo and (target := journal.reader.committed().progress):
            self._can_redo = self._redo(journal, target)

    def take_over(self, seeds: Seeds | None, batch_size: int) -> bool:
        """Fence the last leader and catch up. Returns whether the state is past the checkpoint.

        A rebuild needs the arguments. Corrections are left in the machine's open turn, for the
        caller to commit.
        """
        machine, journal = self._machine, self._endpoints.journal
        if journal is None:
            return False
        committed = journal.writer.take_over()
        target = committed.progress
        if target is None and not self._has_checkpoint and not self._has_moved:
            self._correct(journal)
        elif target and self._can_redo and self._redo(journal, target) and self._is_at(target):
            if redone := target.events - self.resumed_from:
                _log.info("Redid %s events from the journal, publishing nothing.", f"{redone:,}")
            if not self._has_checkpoint or committed.has_new_topics:
                self._correct(journal)
        else:
            target = target or machine.progress()
            if self._has_moved:
                self.restore()
            self._rebuild(journal, target, seeds, committed.pins, batch_size)
            self._correct(journal)
        return self._has_moved

    @property
    def _has_moved(self) -> bool:
        return not self._is_at(self._restored)

    def _is_at(self, progress: Progress) -> bool:
        return self._machine.progress() == progress

    def _redo(self, journal: Journal, target: Progress) -> bool:
        """Take the journal's steps towards `target`. Returns False if they cannot lead there."""
        machine, start = self._machine, self._machine.progress()
        if not start.rebuilt_at == target.rebuilt_at <= start.entries <= target.entries:
            return False
        if target.work - start.work > _QUICK_WORK + _WORK_AN_EVENT * target.events:
            return False
        if start.entries == target.entries:
            return True
        if not self._seek_start(journal, target):
            return False
        with closing(journal.reader.entries(self.bookmark)) as entries:
            for entry, bookmark in entries:
                number = entry.progress.entries
                if number > machine.stream.entries + 1:
                    return False  # retention has left a gap
                if number > machine.stream.entries:
                    for step in entry.steps:
                        machine.redo(step, journal.source)
                    self._write(machine.end_turn().outputs)
                    if not self._is_at(entry.progress):
                        return False
                self.bookmark = bookmark
                if number == target.entries:
                    break
        return True

    def _seek_start(self, journal: Journal, target: Progress) -> bool:
        """With no position yet, go to where the first run began. False if it read other input."""
        start = journal.source.start_of(target.position)
        if start is not None and not self._machine.stream.position:
            journal.source.seek(start)
        return start is not None or not target.position

    def _rebuild(
        self, journal: Journal, target: Progress, seeds: Seeds | None, pins: Seeds, batch_size: int
    ) -> None:
        """Read the input up to `target`. `seeds` are from the file, and `pins` were requested."""
        _log.warning(
            "What was published cannot be redone from the journal. Rebuilding from the input "
            "topic: communities may get new ids."
        )
        machine = self._machine
        machine.begin_rebuild(target)
        machine.pin_file(seeds)
        if self._seek_start(journal, target) and target.position:
            while delivery := journal.source.read_towards(target.position, batch_size):
                machine.read(delivery, batch_size)
                if machine.core.resolve_due:
                    machine.begin_resolve(final=False)
                    machine.adopt_resolve()
                self._write(machine.take_outputs())
        if (lost := target.events - machine.core.events) > 0 and machine.stream.position:
            journal.source.note_loss(
                f"{lost:,} of the {target.events:,} events that were read are no longer in the "
                "input topic (is it compacted?)"
            )
        if machine.core.waiting_times:
            machine.accept_times(machine.runtime.latest_plausible_time())
        if pins:
            machine.pin(pins)
        machine.begin_resolve(final=True)
        machine.adopt_resolve()
        self._write(machine.take_outputs())
        machine.correct([], [])  # so that there is an entry, even with nothing to correct

    def _correct(self, journal: Journal) -> None:
        """Restate each node whose record in a compacted topic disagrees with the state."""
        cover, levels = self._machine.cover(), journal.reader.levels()
        in_memberships = wrong_memberships(cover, journal.reader.memberships())
        in_levels = [] if levels is None else wrong_levels(cover, levels)
        for topic, nodes in ("memberships", in_memberships), ("levels", in_levels):
            if nodes:
                _log.warning("Correcting %s nodes in the %s topic.", f"{len(nodes):,}", topic)
        if in_memberships or in_levels:
            self._machine.correct(in_memberships, in_levels)

    def _write(self, outputs: list[Output]) -> None:
        """Give the sinks what they have missed. The broker has it already."""
        if self._stopping():
            raise StoppedError("stopped during recovery")
        self._endpoints.write(outputs)
