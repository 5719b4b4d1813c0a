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
from stream_comm.journal.steps import Entry, Progress, Seeds
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.recovery.checkpoints import Saved
from stream_comm.service.recovery.corrections import correction_of
from stream_comm.service.recovery.rebuild import Rebuild, SinkState, seek_start
from stream_comm.service.state_machine import StateMachine, StreamState, Turn
from stream_comm.support.errors import InputError, LostInputError, StoppedError

_log = logging.getLogger(__name__)

# Days of a slow feed hold so many timed re-solves that redoing them would take hours. A rebuild is
# chosen when a redo would take more than some minutes, and also several times as long as that.
_QUICK_WORK = 200_000_000
_WORK_AN_EVENT = 20
# A commit's entry shows at nearly the same time as its progress. After so long, it has expired.
_ENTRY_SECONDS = 3.0

_GAP = "the journal does not reach back to this instance's state"
_REBUILT = "a leader has rebuilt the state"
_DIFFERS = "this instance's checksum differs from the journal's"


class Recovery:
    """Moves the state machine, the source and the sinks: `restore`, `follow`, then `take_over`."""

    def __init__(
        self, machine: StateMachine, endpoints: Endpoints, stopping: Callable[[], bool]
    ) -> None:
        self.bookmark: Bookmark = 0  # after the last entry that the machine has taken
        self.target: Progress | None = None  # the last commit that `look` has seen
        self.obstacle: str | None = None  # why the journal cannot be redone from this state
        self.has_moved = False  # steps were redone since the checkpoint was loaded
        self.on_turn: Callable[[Turn], None] = lambda turn: None  # hears of each that was redone
        self._machine, self._endpoints, self._stopping = machine, endpoints, stopping
        self._restored = machine.progress()  # as of the checkpoint
        self._has_checkpoint = self._has_looked = False
        self._lacks_entries_since: float | None = None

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
        self._go_on_from(saved)
        for name, sink in endpoints.sinks.items():
            # {} is no place in any sink: one that is new since the checkpoint can say so.
            sink.rewind(None if saved is None else saved.sinks.get(name, {}))
        if saved is None and endpoints.start_from and not endpoints.start_from.exists():
            raise InputError(f"--start-from {endpoints.start_from} does not exist")
        if endpoints.journal and not machine.stream.position:
            endpoints.journal.source.seek({})  # which also waits for a mistyped topic

    def jump_to(self, load: Callable[[], Saved]) -> None:
        """Go on from another instance's checkpoint, which is ahead of our own."""
        machine, endpoints = self._machine, self._endpoints
        obstacle = self.obstacle
        if self.has_moved:
            self.restore()
        self.obstacle = obstacle  # which stands if the checkpoint cannot be loaded
        saved, before = load(), SinkState.of(machine) if self._has_checkpoint else None
        endpoints.source.seek(saved.stream.position)
        machine.restart(saved.core, saved.stream)
        self._go_on_from(saved)
        _log.info("Going on from the leader's checkpoint at %s events.", f"{saved.core.events:,}")
        is_bridged = before is not None and before.bridge(machine, endpoints)
        for name, sink in endpoints.sinks.items():
            if name in saved.sinks or not is_bridged:
                sink.rewind(saved.sinks.get(name))

    def look(self) -> None:
        """Find out how far the journal has come. If it has nothing new, this waits a moment."""
        if journal := self._endpoints.journal:
            # The first look must be exact, or a checkpoint could seem to be ahead of the journal.
            reader, is_first, self._has_looked = journal.reader, not self._has_looked, True
            self.target = reader.committed().progress if is_first else reader.progress()

    def follow(self) -> bool:
        """Redo what has been committed, whoever leads. Return whether that reached the `target`."""
        journal, target, stream = self._endpoints.journal, self.target, self._machine.stream
        if journal is None or target is None:
            if journal and stream.entries:
                self.obstacle = "the broker has no commit that goes with this instance's state"
            return not self.obstacle
        entries = stream.entries
        self.obstacle = self.obstacle or self._redo(journal, target)
        now = self._machine.runtime.monotonic()
        if stream.entries > entries or stream.entries >= target.entries:
            self._lacks_entries_since = None
        elif self._lacks_entries_since is None:
            self._lacks_entries_since = now
        elif now - self._lacks_entries_since > _ENTRY_SECONDS:
            self.obstacle = self.obstacle or _GAP
        return not self.obstacle and stream.entries >= target.entries

    def take_over(self, seeds: Seeds | None, batch_size: int, has_followed: bool) -> bool:
        """Fence the last leader and catch up. Return whether that took a rebuild.

        A rebuild needs the seeds and the batch size. `has_followed` says that a leader was at work
        until now, so that its topics need no check. Corrections are left in the machine's open
        turn, for the caller to commit.
        """
        machine, journal = self._machine, self._endpoints.journal
        if journal is None:
            return False
        if self.target and machine.stream.entries < self.target.entries:
            self._raise_if_stopping()
        committed = journal.writer.take_over()
        target = committed.progress
        is_new = target is None and not self._has_checkpoint and not self.has_moved
        if is_new and not self._endpoints.start_from:
            self._correct(journal)
            return False
        if target and self._catch_up(journal, target):
            if (redone := target.events - self.resumed_from) and not has_followed:
                _log.info("Redid %s events from the journal, publishing nothing.", f"{redone:,}")
            if committed.has_new_topics or not (self._has_checkpoint or has_followed):
                self._correct(journal)
            return False
        if not is_new:
            _log.warning(
                "What was published cannot be redone from the journal. Rebuilding from the "
                "input: communities keep their ids."
            )
        target, machine.is_public = target or machine.progress(), False
        if self.has_moved:
            self.restore()
        rebuild = Rebuild(machine, self._endpoints, journal, self._raise_if_stopping)
        rebuild.run(target, committed, self._has_checkpoint, seeds, batch_size)
        return True

    def _go_on_from(self, saved: Saved | None) -> None:
        """Take note of the checkpoint that the machine was just given, or that there is none."""
        self.bookmark = (saved and saved.bookmark) or 0
        self._restored, self._has_checkpoint = self._machine.progress(), saved is not None
        self.obstacle = self._lacks_entries_since = None
        self.has_moved = self._has_looked = False

    def _catch_up(self, journal: Journal, target: Progress) -> bool:
        """Redo the journal up to its last commit. Return whether that gave the very same state."""
        if self.obstacle or self._redo(journal, target):
            return False
        if self._machine.stream.entries < target.entries:
            self._raise_if_stopping()
        return self._is_at(target)

    def _is_at(self, progress: Progress) -> bool:
        own = self._machine.progress()
        return progress in (own, replace(own, rejected=None))

    def _redo(self, journal: Journal, target: Progress) -> str | None:
        """Take the journal's steps, up to `target` at least. Return the obstacle, if one comes."""
        machine, start = self._machine, self._machine.progress()
        if start.entries > target.entries and self.has_moved:
            return None  # the journal was read after the target
        if start.entries >= target.entries:
            return None if self._is_at(target) else _DIFFERS
        if start.rebuilt_at != target.rebuilt_at:
            return _REBUILT
        if target.work - start.work > _QUICK_WORK + _WORK_AN_EVENT * target.events:
            return "redoing the journal would take too long"
        if not seek_start(journal.source, machine, target):
            return "the journal is of other input"
        with closing(journal.reader.entries(self.bookmark)) as entries:
            for entry, bookmark in entries:
                if entry.progress.entries <= machine.stream.entries:
                    self.bookmark = bookmark
                    continue
                began = machine.runtime.monotonic()
                if obstacle := self._take_steps(entry, journal):
                    return obstacle
                turn = machine.end_turn()
                if not self._is_at(entry.progress):
                    return _DIFFERS
                self._endpoints.write(turn.outputs)  # the broker has them
                self.bookmark, turn.began = bookmark, began
                self.on_turn(turn)
                if self._stopping():
                    break
        return None

    def _take_steps(self, entry: Entry, journal: Journal) -> str | None:
        """Take the steps of the next entry. Return the obstacle, if they cannot be taken."""
        machine = self._machine
        if entry.progress.entries > machine.stream.entries + 1:
            return _GAP
        if entry.progress.rebuilt_at != machine.stream.rebuilt_at:
            return _REBUILT
        self.has_moved = True
        try:
            for step in entry.steps:
                machine.redo(step, journal.source)
        except LostInputError:
            if journal.peers is None:  # who could send a checkpoint
                raise
            return "the input no longer has the events that this instance lacks"
        return None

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
