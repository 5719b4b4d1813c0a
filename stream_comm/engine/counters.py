"""The engine's counters, which say when a re-solve is due and how hard it should work.

A *final* re-solve is the most thorough kind, for when the stream has ended or paused, or a user
asks. More events may still follow it. The *tests for change* are those of `model/change/`. They
find that a node has moved or a community has merged or split, and then *forget* its older edges.
"""

from dataclasses import dataclass
from typing import NamedTuple

from stream_comm.engine.effort import Effort
from stream_comm.engine.settings import Settings
from stream_comm.model import budgets, thresholds


class Plan(NamedTuple):
    """What one re-solve is to do."""

    effort: Effort
    moves_nodes: bool  # or else it only refits the model, and reviews the communities' lifecycles
    announces_all: bool  # every clear community is announced at once, however new it is
    progress: float  # the change since the last re-solve, as a part of what makes one due
    number: int  # of this re-solve, from 1


@dataclass
class Counters:
    """What the engine has read and published, and how much has changed since. A stored format.

    Change is measured in edges: 1 for one that comes or goes, and less for a shift in weight.
    """

    events: int = 0
    rejected: int = 0
    filtered: int = 0
    batches: int = 0
    resolves: int = 0
    next_seq: int = 1
    next_level_seq: int = 1  # of the `levels` records, counted even while they are off
    next_signal_seq: int = 1
    stale: bool = False  # edges or seeds have changed since the last re-solve
    needs_final: bool = False  # the last re-solve was not a final one
    has_regrouped: bool = False  # a test has found a merge or a split since the last re-solve
    forgotten: int = 0  # edges that the tests have forgotten since the last re-solve
    since_resolve: float = 0.0  # the change since the last re-solve
    since_whole_resolve: float = 0.0  # since the last one that was more than local
    since_quality: float = 0.0  # since the last quality record
    records_since_quality: int = 0  # membership records

    def add_changes(self, changes: float) -> None:
        self.stale |= changes > 0
        self.since_resolve += changes
        self.since_whole_resolve += changes
        self.since_quality += changes

    def resolve_due(self, edges: int) -> bool:
        """Whether enough has changed. A little is enough if the tests for change have found it."""
        real_change = self.since_resolve if self.has_regrouped else self.forgotten
        is_urgent = real_change > thresholds.LOCAL_SHARE * edges
        return is_urgent or self.since_resolve >= _change_for_resolve(edges)

    def begin_resolve(
        self, settings: Settings, edges: int, final: bool, expects_more: bool
    ) -> Plan:
        """Plan the next re-solve, and begin to count the change after it."""
        self.resolves += 1
        plan = Plan(
            effort=self._effort(edges, final),
            moves_nodes=settings.resolve and edges > 0 and (self.stale or self.needs_final),
            announces_all=(final and not expects_more) or self.has_regrouped,
            progress=min(self.since_resolve / _change_for_resolve(edges), 1.0),
            number=self.resolves,
        )
        self.has_regrouped, self.forgotten = False, 0
        self.stale, self.needs_final, self.since_resolve = False, not final, 0.0
        if plan.effort > Effort.LOCAL:
            self.since_whole_resolve = 0.0
        return plan

    def _effort(self, edges: int, final: bool) -> Effort:
        """Choose the effort. It is LOCAL only if little has changed since a final re-solve.

        That holds even if a final one is asked for, so that a settled cover does not stir.
        """
        if not self.needs_final and self.since_whole_resolve < thresholds.LOCAL_SHARE * edges:
            return Effort.LOCAL
        if final:
            return Effort.FINAL
        return Effort.QUICK if self.resolves % budgets.THOROUGH_EVERY else Effort.THOROUGH


def _change_for_resolve(edges: int) -> float:
    """Return how much change makes a re-solve due in a graph of so many edges."""
    return max(budgets.RESOLVE_SHARE * edges, budgets.RESOLVE_CHANGES)
