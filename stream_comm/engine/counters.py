"""The engine's counters, and when they make a re-solve due."""

from dataclasses import dataclass
from typing import NamedTuple

from stream_comm.engine.settings import Settings
from stream_comm.model import thresholds


class Plan(NamedTuple):
    """What one re-solve is to do."""

    solve: bool  # or else only review the communities' lives
    whole: bool  # or else start only from what was touched
    final: bool
    conclusive: bool  # whatever is clear is announced: no more is coming, or a test has shown it
    progress: float  # the change since the last one, as a part of what makes one due
    number: int


@dataclass
class Counters:
    """What the engine has read and said, and how much has changed since. A stored format.

    Change is measured in edges: 1 for one that comes or goes, and less for a shift in weight.
    """

    events: int = 0
    rejected: int = 0
    batches: int = 0
    resolves: int = 0
    next_seq: int = 1
    next_level_seq: int = 1  # counted also while those records are not asked for
    stale: bool = False  # edges or seeds changed since the last re-solve
    rough: bool = False  # the last re-solve was not a final one, which works harder
    has_regrouped: bool = False  # a test has found a merge or a split since the last re-solve
    forgotten: int = 0  # edges, since then
    since_resolve: float = 0.0
    since_whole_resolve: float = 0.0
    since_quality: float = 0.0
    records_since_quality: int = 0  # membership records

    def add_changes(self, changes: float) -> None:
        self.stale |= changes > 0
        self.since_resolve += changes
        self.since_whole_resolve += changes
        self.since_quality += changes

    def resolve_due(self, edges: int) -> bool:
        """A little change is enough where the tests have shown that it is real."""
        real = self.since_resolve if self.has_regrouped else self.forgotten
        is_urgent = real > thresholds.LOCAL_SHARE * edges
        return is_urgent or self.since_resolve >= _due_at(edges)

    def begin_resolve(self, settings: Settings, edges: int, final: bool, patient: bool) -> Plan:
        much = min(max(thresholds.LOCAL_SHARE * edges, thresholds.LOCAL_CHANGES), edges)
        whole = self.rough or self.since_whole_resolve >= much
        solve = settings.resolve and edges > 0 and (self.stale or self.rough)
        progress = min(self.since_resolve / _due_at(edges), 1.0)
        conclusive = (final and not patient) or self.has_regrouped
        self.resolves += 1
        self.has_regrouped, self.forgotten = False, 0
        self.stale, self.rough, self.since_resolve = False, not final, 0.0
        if whole:
            self.since_whole_resolve = 0.0
        return Plan(solve, whole, final, conclusive, progress, self.resolves)


def _due_at(edges: int) -> float:
    return max(thresholds.RESOLVE_SHARE * edges, thresholds.RESOLVE_CHANGES)
