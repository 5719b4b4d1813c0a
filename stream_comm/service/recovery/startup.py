"""Getting to where the last leader stood, before any new event is read.

With files, the checkpoint is the whole truth, and the sinks are rewound to it. With a journal, the
published output may be ahead of the checkpoint. There are two ways to catch up:

- Redo: take the journalled steps again, publishing nothing. This gives the very same records, and
  their running checksum proves it. With no checkpoint it starts from nothing. It needs no
  ownership, so most of it is done before the last leader is fenced.
- Rebuild: read the input up to the committed position, take over the published communities with
  their ids, and publish what a re-solve of them changes. This is for when the journal has a gap or
  is too long, or the redo comes out differently. See `rebuild.py`.

After a redo with no checkpoint, the topics of memberships and levels are compared with the state
and corrected, since they may have been changed or deleted meanwhile.
"""

import logging
from collections.abc import Callable
from contextlib import closing

from msgspec.structs import replace

from stream_comm.engine.core import Core
from stream_comm.engine.published import Published
from stream_comm.journal.interface import Bookmark, Journal
from stream_comm.journal.steps import Progress, Seeds
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.recovery.corrections import correction_of
from stream_comm.service.recovery.rebuild import Rebuild, seek_start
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
        if saved is None and endpoints.start_from and not endpoints.start_from.exists():
            raise InputError(f"--start-from {endpoints.start_from} does not exist")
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
        is_new = target is None and not self._has_checkpoint and not self._has_moved
        if is_new and not self._endpoints.start_from:
            self._correct(journal)
        elif target and self._can_redo and self._redo(journal, target) and self._is_at(target):
            if redone := target.events - self.resumed_from:
                _log.info("Redid %s events from the journal, publishing nothing.", f"{redone:,}")
            if not self._has_checkpoint or committed.has_new_topics:
                self._correct(journal)
        else:
            if not is_new:
                _log.warning(
                    "What was published cannot be redone from the journal. Rebuilding from the "
                    "input: communities keep their ids."
                )
            target = target or machine.progress()
            if self._has_moved:
                self.restore()
            rebuild = Rebuild(machine, self._endpoints, journal, self._raise_if_stopping)
            rebuild.run(target, committed, self._has_checkpoint, seeds, batch_size)
            return True
        return self._has_moved

    @property
    def _has_moved(self) -> bool:
        return not self._is_at(self._restored)

    def _is_at(self, progress: Progress) -> bool:
        own = self._machine.progress()
        return progress in (own, replace(own, rejected=None))

    def _redo(self, journal: Journal, target: Progress) -> bool:
        """Take the journal's steps towards `target`. Returns False if they cannot lead there."""
        machine, start = self._machine, self._machine.progress()
        if not start.rebuilt_at == target.rebuilt_at <= start.entries <= target.entries:
            return False
        if target.work - start.work > _QUICK_WORK + _WORK_AN_EVENT * target.events:
            return False
        if start.entries == target.entries:
            return True
        if not seek_start(journal.source, machine, target):
            return False
        with closing(journal.reader.entries(self.bookmark)) as entries:
            for entry, bookmark in entries:
                number = entry.progress.entries
                if number > machine.stream.entries + 1:
                    return False  # retention has left a gap
                if number > machine.stream.entries:
                    for step in entry.steps:
                        machine.redo(step, journal.source)
                    self._raise_if_stopping()
                    self._endpoints.write(machine.end_turn().outputs)  # the broker has them
                    if not self._is_at(entry.progress):
                        return False
                self.bookmark = bookmark
                if number == target.entries:
                    break
        return True

    def _correct(self, journal: Journal) -> None:
        """Restate each node whose record in a compacted topic disagrees with the state."""
        known = Published(journal.reader.memberships(), journal.reader.levels(), None)
        wrong = correction_of(known, self._machine.as_published(), [])
        for topic, nodes in ("memberships", wrong.memberships), ("levels", wrong.levels):
            if nodes:
                _log.warning("Correcting %s nodes in the %s topic.", f"{len(nodes):,}", topic)
        if wrong.memberships or wrong.levels:
            self._machine.correct(wrong)

    def _raise_if_stopping(self) -> None:
        if self._stopping():
            raise StoppedError("stopped during recovery")
