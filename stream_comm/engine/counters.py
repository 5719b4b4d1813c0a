"""The engine's counters, which say when a re-solve is due and how hard it should work.

A *final* re-solve is the most thorough kind, for when the stream has ended or paused, or a user
asks. More events may still follow it. The *tests for change* are those of `model/change/`. They
find that a node has moved or a community has merged or split, and then *forget* its older edges.

A re-solve is due once a quarter of the edges have changed. But where the live step keeps up, or
there is nothing to find, it changes next to nothing. So the engine adds up the *news*: the share of
the edges that were removed, and the share of the nodes that changed their clear communities. A
re-solve that ends with little news doubles the engine's *patience*, which is how many quarters it
waits for the next. Any of these ends the wait early:

- There is news.
- The tests have found a merge or a split, or have forgotten a fiftieth of the edges.
- The graph has doubled, so that groups may show which were too faint before.

A graph is *featureless* if it has no clear structure, and the last re-solve found none either. What
the tests find among its fragments is chance, and ends no wait.
"""

from dataclasses import dataclass
from typing import NamedTuple

from stream_comm.engine.effort import Effort
from stream_comm.engine.settings import Settings
from stream_comm.model import budgets, thresholds

_LEAST_TURN = 0.25  # that a check counts as, so that a trickle of events gets thorough ones too


class Size(NamedTuple):
    """How large the graph is."""

    nodes: int
    edges: int  # in the window
    remembered: int  # edges that have left it


class Plan(NamedTuple):
    """What one re-solve is to do."""

    effort: Effort
    is_thorough_turn: bool  # the costliest searches are due
    was_featureless: bool  # when it began
    reweighs: bool  # it first learns anew what weights tell, and fades the edges
    moves_nodes: bool  # or else it only refits the model, and reviews the communities' lifecycles
    announces_all: bool  # every clear community is announced at once, however new it is
    progress: float  # the change since the last re-solve, in quarters of the edges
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
    news: float = 0.0  # since the last re-solve ended
    patience: int = 1
    turns: float = 0.0  # since the last thorough re-solve
    edges_at_resolve: int = 0
    is_clear: bool = False  # the last quality record found a clear structure

    def add_changes(self, changes: float) -> None:
        self.stale |= changes > 0
        self.since_resolve += changes
        self.since_whole_resolve += changes
        self.since_quality += changes

    def note_quality(self, churn: float, is_clear: bool) -> None:
        """Take in the figures of a quality record, and begin to count towards the next."""
        self.news += churn * is_clear
        self.is_clear, self.since_quality, self.records_since_quality = is_clear, 0.0, 0

    def resolve_due(self, size: Size) -> bool:
        """Whether enough has changed. A little is enough if the tests for change have found it."""
        needed = self.present_patience(size) * _change_for_resolve(size.edges)
        return self.since_resolve >= needed or self._is_urgent(size)

    def present_patience(self, size: Size) -> int:
        """Return the patience, or 1 if the graph is no longer calm."""
        return self.patience if self._is_calm(size) else 1

    def begin_resolve(
        self, settings: Settings, size: Size, final: bool, expects_more: bool
    ) -> Plan:
        """Plan the next re-solve, and begin to count the change after it.

        One that the clock makes due is final, unless events still flow and bring no news. It is
        then only a *check*, which is as quick as those in mid-stream.
        """
        self.news += self._is_urgent(size)
        is_check = final and expects_more and self.patience > 1 and self._is_calm(size)
        progress = min(self.since_resolve / _change_for_resolve(size.edges), self.patience)
        is_thorough = self._take_turn(size, min(progress + _LEAST_TURN, 1) if is_check else 1)
        effort = self._effort(size.edges, final and not is_check, is_thorough)
        self.resolves += 1
        plan = Plan(
            effort=effort,
            is_thorough_turn=is_thorough or effort is Effort.FINAL,
            was_featureless=self._is_featureless,
            reweighs=effort > Effort.LOCAL and (is_thorough or not is_check),
            moves_nodes=settings.resolve and size.edges > 0 and (self.stale or self.needs_final),
            announces_all=(final and not expects_more) or self.has_regrouped,
            progress=progress,
            number=self.resolves,
        )
        self.has_regrouped, self.forgotten = False, 0
        self.stale, self.since_resolve = False, 0.0
        self.needs_final = not final or (is_check and effort > Effort.LOCAL)
        if effort > Effort.LOCAL:
            self.since_whole_resolve = 0.0
        return plan

    def end_resolve(self, size: Size) -> None:
        """Set the patience, once the re-solve's own quality record is noted.

        Waiting saves nothing on a small graph, unless it is unclear and so is searched for groups.
        """
        small = budgets.SMALL_GRAPH / 2 if self.is_clear else thresholds.TINY_EDGES
        can_wait = self._has_little_news(size) and size.edges + size.remembered > small
        self.patience = min(2 * self.patience, budgets.MOST_PATIENCE) if can_wait else 1
        self.news, self.edges_at_resolve = 0.0, size.edges

    @property
    def _is_featureless(self) -> bool:
        return self.patience > 1 and not self.is_clear

    def _is_urgent(self, size: Size) -> bool:
        real_change = self.since_resolve if self.has_regrouped else self.forgotten
        return real_change > thresholds.LOCAL_SHARE * size.edges and not self._is_featureless

    def _is_calm(self, size: Size) -> bool:
        return self._has_little_news(size) and not self._has_grown(size)

    def _has_little_news(self, size: Size) -> bool:
        """Whether there is little more news than the growth since the last re-solve brings."""
        growth = max(1 - self.edges_at_resolve / max(size.edges, 1), 0)
        return self.news < thresholds.LITTLE_NEWS + growth

    def _has_grown(self, size: Size) -> bool:
        """Whether the graph has doubled. One still too sparse for groups must do so twice."""
        is_too_sparse = self._is_featureless and not _is_dense(size)
        return size.edges >= (4 if is_too_sparse else 2) * self.edges_at_resolve

    def _take_turn(self, size: Size, turn: float) -> bool:
        """Count a re-solve as so much of a `turn`, and return whether it is to be thorough.

        Only a thorough one can find groups in a featureless graph. So there a turn counts double,
        and growth alone decides for as long as it lasts.
        """
        self.turns += turn * (2 if self._is_featureless else 1)
        is_thorough = self.turns >= budgets.THOROUGH_EVERY
        if self._is_featureless and self._has_grown(size):
            is_thorough = _is_dense(size)
        if is_thorough:
            self.turns = 0.0
        return is_thorough

    def _effort(self, edges: int, final: bool, is_thorough: bool) -> Effort:
        """Choose the effort. It is LOCAL only if little has changed since a final re-solve.

        That holds even if a final one is asked for, so that a settled cover does not stir.
        """
        if not self.needs_final and self.since_whole_resolve < thresholds.LOCAL_SHARE * edges:
            return Effort.LOCAL
        if final:
            return Effort.FINAL
        return Effort.THOROUGH if is_thorough else Effort.QUICK


def _is_dense(size: Size) -> bool:
    return 2 * size.edges >= budgets.SEARCHED_DEGREE * size.nodes


def _change_for_resolve(edges: int) -> float:
    """Return how much change makes a re-solve due in a graph of so many edges."""
    return max(budgets.RESOLVE_SHARE * edges, budgets.RESOLVE_CHANGES)
