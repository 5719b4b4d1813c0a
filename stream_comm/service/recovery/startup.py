"""Getting back to where the last run stood, before any new event is read.

With files, the checkpoint is the whole truth: sinks are rewound to it. With a journal, the output
may be ahead, and there are two ways to catch up, neither of which publishes:

- Redo: take the journalled steps again. This gives the very same ids, and the running checksum of
  the records proves it. With no checkpoint it starts from nothing.
- Rebuild, when the journal has a gap or is too long, or the redo comes out differently (after an
  upgrade, say): read the input up to the committed position, giving only ids never used before.

Unless a checkpoint and a redo vouch for the topics of memberships and levels, they are then
compared and corrected.
"""

import logging
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

from stream_comm.cover.named import Cover
from stream_comm.engine.core import Core
from stream_comm.journal.interface import Journal
from stream_comm.journal.steps import Progress, Seeds
from stream_comm.ports.sink import Output
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.state_machine import StateMachine, StreamState, latest_right_time
from stream_comm.support.errors import InputError, StoppedError

_log = logging.getLogger(__name__)

# Days of a slow feed hold so many timed re-solves that redoing them would take hours. A rebuild is
# chosen when a redo would take more than some minutes, and also several times as long as that.
_QUICK_WORK = 200_000_000
_WORK_AN_EVENT = 20


class Recovery:
    """Brings the state machine, the source and the sinks to where the last run left off."""

    def __init__(
        self, machine: StateMachine, endpoints: Endpoints, stopping: Callable[[], bool]
    ) -> None:
        self.resumed_from = 0  # the events in the checkpoint
        self._machine, self._endpoints, self._stopping = machine, endpoints, stopping
        self._bookmark = 0  # the checkpoint's, in the journal

    def recover(self, seeds: Seeds | None, batch_size: int) -> bool:
        """Says whether the state has moved past the checkpoint. A rebuild needs the arguments.

        Steps that must be published, such as corrections, are left in the machine's open turn.
        """
        # State that is refused must be refused before a healthy instance is fenced for it.
        restored, machine, journal = self._restore(), self._machine, self._endpoints.journal
        if journal is None:
            return False
        before = machine.progress()
        committed = journal.take_over()
        if committed is None and not restored:
            self._correct(journal)
        elif committed is None or not self._redo(journal, committed):
            if machine.progress() != before:
                self._restore()
            self._rebuild(journal, committed or before, seeds, batch_size)
            self._correct(journal)
        elif not restored or journal.has_new_topics:
            self._correct(journal)
        return machine.progress() != before

    def _restore(self) -> bool:
        machine, checkpoints = self._machine, self._endpoints.checkpoints
        settings, timer, cluster = machine.settings, machine.timer, self._endpoints.cluster
        machine.restart(Core(settings, timer), StreamState())  # so nobody reads shards that change
        saved = checkpoints.load(settings, timer, cluster) if checkpoints else None
        if saved is None:
            host = cluster.host(None) if cluster else None
            machine.restart(Core(settings, timer, host=host), StreamState())
        else:
            if (saved.bookmark is None) != (self._endpoints.journal is None):
                maker = "replay" if saved.bookmark is None else "run"
                raise InputError(f"the state was made by `{maker}`, from other input")
            _log.info("Resuming from the checkpoint at %s events.", f"{saved.core.events:,}")
            if saved.stream.position:
                self._endpoints.source.seek(saved.stream.position)
            self._bookmark = saved.bookmark or 0
            machine.restart(saved.core, saved.stream)
        self.resumed_from = machine.core.events
        for name, sink in self._endpoints.sinks.items():
            # {} is no place in any sink: one that is new since the checkpoint can say so.
            sink.rewind(None if saved is None else saved.sinks.get(name, {}))
        return saved is not None

    def _redo(self, journal: Journal, committed: Progress) -> bool:
        """Take the journalled steps again. False if that does not lead to `committed`."""
        machine, saved = self._machine, self._machine.progress()
        if not saved.rebuilt_at == committed.rebuilt_at <= saved.entries <= committed.entries:
            return False
        if committed.work - saved.work > _QUICK_WORK + _WORK_AN_EVENT * committed.events:
            return False
        if saved.entries < committed.entries and not self._seek_start(journal, committed):
            return False
        for entry in journal.entries(self._bookmark):
            if entry.progress.entries <= machine.stream.entries:
                continue
            if entry.progress.entries != machine.stream.entries + 1:
                return False
            for step in entry.steps:
                machine.redo(step, journal.source)
            self._write(machine.end_turn().outputs)
            if machine.progress() != entry.progress:
                return False
        if machine.progress() != committed:
            return False
        if redone := committed.events - self.resumed_from:
            _log.info("Redid %s events from the journal, publishing nothing.", f"{redone:,}")
        return True

    def _seek_start(self, journal: Journal, committed: Progress) -> bool:
        """With no position yet, go to where the first run began. False if it read other input."""
        start = journal.source.start_of(committed.position)
        if start is not None and not self._machine.stream.position:
            journal.source.seek(start)
        return start is not None or not committed.position

    def _rebuild(
        self, journal: Journal, committed: Progress, seeds: Seeds | None, batch_size: int
    ) -> None:
        _log.warning(
            "What was published cannot be redone from the journal. Rebuilding from the input "
            "topic: communities may get new ids."
        )
        machine = self._machine
        machine.begin_rebuild(committed)
        machine.pin_file(seeds)
        if self._seek_start(journal, committed) and committed.position:
            while delivery := journal.source.read_towards(committed.position, batch_size):
                machine.read(delivery, batch_size)
                if machine.core.resolve_due:
                    machine.begin_resolve(final=False)
                    machine.adopt_resolve()
                self._write(machine.take_outputs())
        if (lost := committed.events - machine.core.events) > 0 and machine.stream.position:
            journal.source.note_loss(
                f"{lost:,} of the {committed.events:,} events that were read are no longer in the "
                "input topic (is it compacted?)"
            )
        if machine.core.waiting_times:
            machine.believe(latest_right_time())
        if pins := journal.pins():
            machine.pin(pins)
        machine.begin_resolve(final=True)
        machine.adopt_resolve()
        self._write(machine.take_outputs())
        machine.correct([], [])  # so that there is an entry, even with nothing to correct

    def _correct(self, journal: Journal) -> None:
        cover, levels = self._machine.cover(), journal.levels()
        wrong = _wrong_nodes(cover, journal.memberships())
        wrong_levels = [] if levels is None else _wrong_levels(cover, levels)
        for topic, nodes in ("memberships", wrong), ("levels", wrong_levels):
            if nodes:
                _log.warning("Correcting %s nodes in the %s topic.", f"{len(nodes):,}", topic)
        if wrong or wrong_levels:
            self._machine.correct(wrong, wrong_levels)

    def _write(self, outputs: list[Output]) -> None:
        """The sinks get what they lost with the crash. The broker has it already."""
        if self._stopping():
            raise StoppedError("stopped during recovery")
        self._endpoints.write(outputs)


def _wrong_nodes(cover: Cover, published: dict[bytes, list[int]]) -> list[bytes]:
    """Those whose home or set of communities is not the published one, and those that are gone."""
    wrong = []
    rows = zip(cover.node.tolist(), cover.community.tolist(), strict=True)
    for number, own_rows in groupby(rows, key=itemgetter(0)):
        node, right = cover.names[number].encode(), [id_ for _, id_ in own_rows]
        ids = published.pop(node, [])
        if set(ids) != set(right) or ids[0] != right[0]:
            wrong.append(node)
    return [*wrong, *published]


def _wrong_levels(cover: Cover, published: dict[bytes, dict[int, int]]) -> list[bytes]:
    columns = (level.community.tolist() for level in cover.hierarchy.values())
    wrong = [
        node
        for node, *ids in zip(map(str.encode, cover.names), *columns, strict=True)
        if published.pop(node, None) != dict(zip(cover.hierarchy, ids, strict=True))
    ]
    return [*wrong, *published]
