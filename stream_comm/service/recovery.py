"""Getting back to where the last run stood, before any new event is read.

With files, the checkpoint is the whole truth: sinks are rewound to it. With a journal, the output
may be ahead, and there are two ways to catch up, neither of which publishes:

- Redo: take the journalled steps again. This gives the very same ids, and the running checksum of
  the records proves it. With no checkpoint it starts from nothing.
- Rebuild, when the journal has a gap or is too long, or the redo comes out differently (after an
  upgrade, say): read the input up to the committed position, giving only ids never used before.

Unless a checkpoint and a redo vouch for the memberships topic, it is then compared and corrected.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import msgspec

from stream_comm.engine.settings import Settings
from stream_comm.engine.tracker import Timer, Tracker
from stream_comm.errors import InputError
from stream_comm.events.source import Source
from stream_comm.graph.cover import Cover
from stream_comm.service.checkpoints import Checkpoints
from stream_comm.service.journal import (
    AdoptResolve,
    BeginResolve,
    Correct,
    Journal,
    MembershipMessage,
    Pin,
    Progress,
    Read,
    Seeds,
    Step,
    StoppedError,
)
from stream_comm.service.sinks import Sink
from stream_comm.service.stepper import Memo, Stepper

_log = logging.getLogger(__name__)

# Days of a slow feed hold so many timed re-solves that redoing them would take hours. A rebuild is
# chosen when a redo would take more than some minutes, and also several times as long as that.
_QUICK_WORK = 200_000_000
_WORK_AN_EVENT = 20

Communities = list[dict[str, Any]]  # of one node, as in a membership record


@dataclass
class Recovery:
    stepper: Stepper
    settings: Settings
    timer: Timer
    source: Source
    journal: Journal | None
    sinks: Mapping[str, Sink]
    checkpoints: Checkpoints | None
    seeds: Seeds | None
    batch_size: int
    stopping: Callable[[], bool]
    resumed_from: int = 0

    def recover(self) -> bool:
        """Says whether the state has moved past the checkpoint.

        Steps that must be published, such as corrections, are left in the stepper's open turn.
        """
        # State that is refused must be refused before a healthy instance is fenced for it.
        restored = self._restore()
        if self.journal is None:
            return False
        before = self.stepper.progress()
        committed = self.journal.take_over()
        if committed is None and not restored:
            self._correct(self.journal)
        elif committed is None or not self._redo(self.journal, committed):
            if self.stepper.progress() != before:
                self._restore()
            self._rebuild(self.journal, committed or before)
            self._correct(self.journal)
        elif not restored or self.journal.has_new_memberships:
            self._correct(self.journal)
        return self.stepper.progress() != before

    def _restore(self) -> bool:
        saved = self.checkpoints.load(self.settings, self.timer) if self.checkpoints else None
        if saved is None:
            self.stepper.reset(Tracker(self.settings, timer=self.timer), Memo())
        else:
            if (saved.bookmark is None) != (self.journal is None):
                maker = "replay" if saved.bookmark is None else "run"
                raise InputError(f"the state was made by `{maker}`, from other input")
            _log.info("Resuming from the checkpoint at %s events.", f"{saved.tracker.events:,}")
            if saved.memo.position:
                self.source.seek(saved.memo.position)
            if self.journal:
                self.journal.bookmark = saved.bookmark or 0
            self.stepper.reset(saved.tracker, saved.memo)
        self.resumed_from = self.stepper.tracker.events
        for name, sink in self.sinks.items():
            # {} is no place in any sink: one that is new since the checkpoint can say so.
            sink.rewind(None if saved is None else saved.sinks.get(name, {}))
        return saved is not None

    def _redo(self, journal: Journal, committed: Progress) -> bool:
        """Take the journalled steps again. False if that does not lead to `committed`."""
        memo = self.stepper.memo
        if not memo.rebuilt_at == committed.rebuilt_at <= memo.entries <= committed.entries:
            return False
        if committed.work - memo.work > _QUICK_WORK + _WORK_AN_EVENT * committed.events:
            return False
        if memo.entries < committed.entries and not self._seek_start(journal, committed):
            return False
        for entry in journal.entries():
            if entry.progress.entries <= memo.entries:
                continue
            if entry.progress.entries != memo.entries + 1:
                return False
            for step in entry.steps:
                self._take(journal, step)
            memo.entries += 1
            self._end_turn()
            if self.stepper.progress() != entry.progress:
                return False
        if self.stepper.progress() != committed:
            return False
        if redone := committed.events - self.resumed_from:
            _log.info("Redid %s events from the journal, publishing nothing.", f"{redone:,}")
        return True

    def _take(self, journal: Journal, step: Step) -> None:
        match step:
            case Read():
                self.stepper.read(journal.source.reread(step.position), step.batch_size)
            case Pin():
                self.stepper.pin(step.seeds, step.from_file)
            case BeginResolve():
                self.stepper.begin_resolve(step.final)
            case AdoptResolve():
                self.stepper.adopt_resolve()
            case Correct():
                self.stepper.correct(step.records, [])

    def _seek_start(self, journal: Journal, committed: Progress) -> bool:
        """With no position yet, go to where the first run began. False if it read other input."""
        start = journal.source.start_of(committed.position)
        if start is not None and not self.stepper.memo.position:
            journal.source.seek(start)
        return start is not None or not committed.position

    def _rebuild(self, journal: Journal, committed: Progress) -> None:
        _log.warning(
            "What was published cannot be redone from the journal. Rebuilding from the input "
            "topic: communities may get new ids."
        )
        stepper, tracker = self.stepper, self.stepper.tracker
        tracker.next_id = max(tracker.next_id, committed.next_id)
        tracker.next_seq = max(tracker.next_seq, committed.next_seq)
        stepper.pin_file(self.seeds)
        if self._seek_start(journal, committed) and committed.position:
            while delivery := journal.source.read_towards(committed.position, self.batch_size):
                stepper.read(delivery, self.batch_size)
                if tracker.resolve_due:
                    stepper.begin_resolve(final=False)
                    stepper.adopt_resolve()
                self._end_turn()
        if pins := journal.pins():
            stepper.pin(pins)
        stepper.begin_resolve(final=True)
        stepper.adopt_resolve()
        self._end_turn()
        stepper.memo.entries = max(stepper.memo.entries, committed.entries)
        stepper.memo.rebuilt_at = stepper.memo.entries + 1
        stepper.correct(0, [])  # so that there is an entry, even with nothing to correct

    def _correct(self, journal: Journal) -> None:
        tracker = self.stepper.tracker
        wrong = _differences(tracker.view().cover(), journal.memberships())
        if not wrong:
            return
        _log.warning("Correcting %s nodes in the memberships topic.", f"{len(wrong):,}")
        shared = {"batch": tracker.batches, "events": tracker.events, "ts": tracker.time}
        messages: list[MembershipMessage] = []
        for seq, (node, communities) in enumerate(wrong.items(), tracker.next_seq):
            name = node.decode(errors="replace")
            record = {"type": "membership", "node": name, "communities": communities, "seq": seq}
            messages.append((node, msgspec.json.encode(record | shared), not communities))
        self.stepper.correct(len(messages), messages)

    def _end_turn(self) -> None:
        if self.stopping():
            raise StoppedError("stopped during recovery")
        for output in self.stepper.end_turn().outputs:
            for sink in self.sinks.values():
                sink.write(output)


def _differences(cover: Cover, published: dict[bytes, list[int]]) -> dict[bytes, Communities]:
    """The right communities of each node whose home or set is not the published one."""
    wrong: dict[bytes, Communities] = {}
    rows = zip(cover.node.tolist(), cover.community.tolist(), cover.strength.tolist(), strict=True)
    for number, own_rows in groupby(rows, key=lambda row: row[0]):
        node = cover.names[number].encode()
        strengths = {id_: strength for _, id_, strength in own_rows}
        ids = published.pop(node, [])
        if set(ids) != strengths.keys() or ids[0] != next(iter(strengths)):
            wrong[node] = [
                {"id": id_, "strength": round(strength, 4)}
                | ({"label": cover.labels[id_]} if id_ in cover.labels else {})
                for id_, strength in strengths.items()
            ]
    return wrong | {stale: [] for stale in published}
