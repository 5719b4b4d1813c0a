"""Forgetting on evidence: an edge counts until new contacts contradict it.

This module decides when nodes and communities take the tests of `model/change`, and what a finding
does to their edges. It moves nobody: the live step and the re-solve then see other weights.

Say Ann has 30 edges into class A, and her latest 4 contacts are all in class B. Her test finds a
move, but this may be one lunch with strangers. So her 30 older edges are only *set aside*, at a
twentieth of their weight, and the 4 new ones are *raised* to a typical weight. She now has 1.5 in
A against 4 in B, and the live step moves her. If her next test finds nothing, her edges are
*restored*. If 20 recent contacts show the move, the older edges are *forgotten* for good, and so is
the older part of the weight of her other edges.

After each batch, `Forgetting.after_batch` takes these steps:

1. Count the batch's contacts, and list the nodes that have had enough for another test.
2. Test those nodes for a move, as above.
3. After about one contact for each node, begin a *review*: go through the communities, a few in
   each batch, and test those that have had enough. If a community has split, the older edges
   between its parts are forgotten. If it has merged with another, all of its older edges are.

Where nothing has changed for long, the engine's *patience* (see `engine/counters.py`) makes both
kinds of test rarer. A node whose contacts keep going to one other community is tested all the same.

The result is a VERDICT for each edge that is to change, which the graph then applies. How much
evidence a move needs is learned. Where nodes often move, as in a league, a little is enough.
"""

from dataclasses import dataclass

import numpy as np

from stream_comm.cover.memberships import Memberships, holds
from stream_comm.engine.live.communities import Communities, Marks
from stream_comm.engine.live.regrouping import activity_of, regroupings
from stream_comm.events.batch import Kind
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.apply import NumberedEvents
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.memory import VERDICT, Verdict
from stream_comm.graph.shares import runs_of
from stream_comm.model import budgets, thresholds
from stream_comm.model.change.moves import MovePrior, find_moves
from stream_comm.support.arrays import (
    NONE,
    Bools,
    Float64s,
    Int32s,
    Int64s,
    Structs,
    indexes_in,
    joined_records,
    offsets_of,
)
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.sums import summed

_LISTED = -1.0  # in place of a node's `untested`, while it is in the list of those due
_AT_HOME = 0.125  # what a contact at home counts towards the next test: it seldom shows a move
_HUB_POWER = 1.5  # above 1, so that tests cost less for each contact at a hub than elsewhere


@dataclass
class Forgetting:
    """What the tests have seen of the stream so far. Checkpoints store the fields by name."""

    contacts: float = 0.0  # two for each event; older ones count less
    moves: float = 0.0  # the moves found among those contacts
    since_review: int = 0  # the contacts since the last review of the communities ended
    next_slot: int = 0  # where the review that is under way goes on
    source: int = NONE  # the latest event's source, whose turn is not finished: see `activity.py`
    turn_began: float = 0.0  # the time at which that turn began

    def after_batch(
        self,
        graph: ChangingGraph,
        communities: Communities,
        events: NumberedEvents,
        trust: float,
        patience: int,
    ) -> Structs:
        """Test the nodes and communities that these events have made due, and return VERDICTs.

        `trust` is the trust in weights: see `model/weights.py`.
        """
        due = self._note_events(graph, communities, events, patience)
        if not _can_miss_partners(graph):
            return np.zeros(0, VERDICT)
        verdicts = [self._test_nodes(graph, communities, np.sort(due), trust)]
        if self.since_review >= patience * graph.node_count:
            wanted = max(2 * budgets.REVIEWED_ARCS * len(events.nodes), budgets.REVIEWED / patience)
            verdicts.append(self._go_on_reviewing(graph, communities, wanted))
        return joined_records(verdicts)

    def test_all(self, graph: ChangingGraph, communities: Communities, trust: float) -> Structs:
        """Test every node and community, and return VERDICTs.

        Call it when no event is to follow for now, since it ends the turn that is under way.
        """
        if not _can_miss_partners(graph):
            return np.zeros(0, VERDICT)
        nodes = _placed_nodes(graph, communities.cover.home)
        communities.marks.last_turn[nodes[nodes == self.source]] = self.turn_began
        moves = self._test_nodes(graph, communities, nodes, trust)
        return joined_records([moves, regroupings(graph, communities, nodes)])

    def renumber(self, nodes: Int32s) -> None:
        """Follow a renumbering of the graph, in which `nodes[i]` has become node i."""
        self.source = int(indexes_in(nodes, np.array([self.source]))[0])

    def _note_events(
        self, graph: ChangingGraph, communities: Communities, events: NumberedEvents, patience: int
    ) -> Int32s:
        """Count the contacts and turns in these events. Return the nodes that are due a test."""
        cover, marks = communities.cover, communities.marks
        due = np.empty(len(events.nodes), np.int32)
        count, contacts = _note_contacts(
            graph.adjacency, cover, marks, events, budgets.TESTED_ARCS, patience, due
        )
        turn = self.source, self.turn_began
        self.source, self.turn_began = _note_turns(events, marks.last_turn, *turn)
        decay = 0.5 ** (contacts / max(graph.node_count, 1) / thresholds.MOVE_RATE_CONTACTS)
        self.contacts, self.moves = decay * self.contacts + contacts, decay * self.moves
        self.since_review += contacts
        return due[:count]

    def _go_on_reviewing(
        self, graph: ChangingGraph, communities: Communities, wanted: float
    ) -> Structs:
        """Take the next few communities, and test those that have had enough contacts.

        Together they have about `wanted` arcs, so that no batch waits long for them.
        """
        cover, marks, first = communities.cover, communities.marks, self.next_slot
        budget = min(wanted, budgets.MOST_TESTED)
        volumes = cover.volume[first : len(communities.used_slots)]  # about their numbers of arcs
        self.next_slot = stop = first + int(np.searchsorted(np.cumsum(volumes), budget)) + 1
        if stop >= len(communities.used_slots):
            self.since_review = self.next_slot = 0
        nodes = np.flatnonzero((cover.home >= first) & (cover.home < stop)).astype(np.int32)
        row = cover.home[nodes] - first
        arcs = summed(row, graph.adjacency.degree[nodes])
        is_due = budgets.REVIEWED_ARCS * summed(row, marks.unreviewed[nodes]) >= arcs
        nodes = nodes[(is_due & (arcs <= budgets.MOST_TESTED))[row]]
        marks.unreviewed[nodes] = 0
        return regroupings(graph, communities, nodes)

    def _test_nodes(
        self, graph: ChangingGraph, communities: Communities, nodes: Int32s, trust: float
    ) -> Structs:
        """Test these nodes for a move, and return VERDICTs.

        They are tested in runs, so that a large batch does not hold all of the graph's contacts.
        """
        if not len(nodes):
            return np.zeros(0, VERDICT)
        runs = runs_of(graph.adjacency.degree[nodes], budgets.MOST_TESTED)
        prior = MovePrior(self._move_rate(graph.node_count), trust)
        verdicts = [self._test_run(graph, communities, nodes[run], prior) for run in runs]
        return joined_records(verdicts)

    def _move_rate(self, node_count: int) -> float:
        """Estimate how often a node moves, for each contact, from the moves found so far."""
        contacts = self.contacts + thresholds.MOVE_RATE_PRIOR * max(node_count, 1)
        beyond_chance = max(self.moves / contacts - thresholds.FALSE_MOVE_RATE, 0.0)
        return thresholds.LEAST_MOVE_RATE + beyond_chance / thresholds.MOVES_FOUND

    def _test_run(
        self, graph: ChangingGraph, communities: Communities, nodes: Int32s, prior: MovePrior
    ) -> Structs:
        contacts, first = graph.store.contacts_of(nodes), offsets_of(graph.adjacency.degree[nodes])
        findings = find_moves(communities.cover, activity_of(communities), contacts, first, prior)
        is_sure = (findings["nats"] > 0) & (findings["recent"] >= thresholds.SURE_CONTACTS)
        if (moved := is_sure & (findings["was_in"] != findings["is_in"])).any():
            self._count_moves(communities, nodes[moved], findings[moved])
        verdicts = np.zeros(len(contacts), VERDICT)
        return verdicts[: _write_verdicts(contacts, first, findings, is_sure, verdicts)]

    def _count_moves(self, communities: Communities, nodes: Int32s, findings: Structs) -> None:
        """Add these moves to the count from which the rate of moves is estimated.

        A node that goes back to where it came from was only away, so its earlier move is taken
        back.
        """
        ids, left = communities.slots["id"], communities.marks.left
        is_back = (left[nodes] == ids[findings["is_in"]]) & (left[nodes] != 0)
        self.moves = max(self.moves + len(nodes) - 2 * int(is_back.sum()), 0.0)
        left[nodes] = np.where(is_back, 0, ids[findings["was_in"]])


def _placed_nodes(graph: ChangingGraph, home: Int32s) -> Int32s:
    """Return the nodes that have a home."""
    return np.flatnonzero(home[: graph.ids.span] != NONE).astype(np.int32)


def _can_miss_partners(graph: ChangingGraph) -> bool:
    """Whether some pair has recurred or expired. If none has, no test can pass."""
    return graph.store.total("recurrences") + graph.remembered_count > 0


@kernel
def _note_contacts(
    graph: Adjacency,
    cover: Memberships,
    marks: Marks,
    events: NumberedEvents,
    arcs_per_contact: float,
    patience: int,
    due: Int32s,
) -> tuple[int, int]:
    """Note the events in the nodes' marks, and write to `due` the nodes that are due a test.

    Return the number of those nodes, and of contacts. A test reads all of a node's arcs, so a hub
    waits for many more contacts.
    """
    count = contacts = 0
    for event, kind in enumerate(events.kind):
        if kind != Kind.ADD_EDGE or np.isnan(events.time[event]):
            continue
        u, v = events.nodes[events.first_name[event]], events.nodes[events.first_name[event] + 1]
        for node, other in ((u, v), (v, u)):
            if u == v or not graph.degree[node]:
                continue
            contacts += 1
            marks.last_contact[node] = events.time[event]
            marks.unreviewed[node] += 1
            if marks.untested[node] != _LISTED and cover.home[node] != NONE:
                marks.untested[node] += _worth_of_contact(cover, marks, node, other, patience)
                untested, hub_size = marks.untested[node], graph.degree[node] / arcs_per_contact
                if untested >= 2 and untested >= hub_size**_HUB_POWER:
                    marks.untested[node], due[count] = _LISTED, node
                    count += 1
    for node in due[:count]:
        marks.untested[node] = 0
    return count, contacts


@inline
def _worth_of_contact(
    cover: Memberships, marks: Marks, node: int, other: int, patience: int
) -> float:
    """Return what a contact counts towards the node's next test, and note where it went.

    It counts in full, whatever the patience, if it is a second partner in one strange community.
    """
    home, last = cover.home[other], marks.last_stranger[node]
    if home == cover.home[node]:
        return _AT_HOME / patience
    if holds(cover, node, home) or holds(cover, other, cover.home[node]):
        return 1 / patience
    marks.last_stranger[node] = other
    return 1.0 if last != other and cover.home[last] == home else 1 / patience


@kernel
def _note_turns(
    events: NumberedEvents, last_turn: Float64s, source: int, began: float
) -> tuple[int, float]:
    """Write to `last_turn` the turns that these events finish.

    A turn is finished once another source follows. `source` and `began` describe the turn that was
    under way. Return those two for the turn that is under way now.
    """
    for event, kind in enumerate(events.kind):
        if kind == Kind.ADD_EDGE and not np.isnan(events.time[event]):
            node = events.nodes[events.first_name[event]]
            if node != source:
                if source != NONE:
                    last_turn[source] = began
                source, began = node, events.time[event]
    return source, began


@kernel
def _write_verdicts(
    contacts: Structs, first: Int64s, findings: Structs, is_sure: Bools, verdicts: Structs
) -> int:
    """Turn each node's MOVE into a VERDICT for each contact that is to change, and count them."""
    count = 0
    for row, finding in enumerate(findings):
        for contact in contacts[first[row] : first[row + 1]]:
            record, is_old = verdicts[count], contact.time < finding.since
            record.node, record.other, record.since = contact.node, contact.other, finding.since
            if is_sure[row]:
                record.verdict = Verdict.FORGET
            elif finding.nats > 0:
                record.verdict = Verdict.SET_ASIDE if is_old else Verdict.RAISE
            else:
                record.verdict = Verdict.RESTORE
            count += record.verdict != contact.verdict  # or else the next one overwrites it
    return count
