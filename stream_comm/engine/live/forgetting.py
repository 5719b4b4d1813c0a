"""Forgetting on evidence: an edge counts until new contacts contradict it.

This module decides when nodes and communities take the tests of `model/change`, and what a
finding does to their edges. It moves nobody: the live step and the re-solve then see other weights.

- If a node's latest few contacts lie elsewhere, its older edges are *set aside* and those few are
  *raised*. That is undone if its next test finds nothing, as after a lunch with strangers.
- If many of its latest contacts do, the older edges are *forgotten*, and so is the older part of
  the weight of its other edges.
- If a community's recent contacts fall in two parts, the older edges between those are forgotten.
- If they mix with another community's, all of its older edges are forgotten.

How much a test must show is learned. Where nodes often move, as in a league, a little is enough.
"""

from dataclasses import dataclass

import numpy as np

from stream_comm.cover.memberships import Memberships
from stream_comm.engine.live.communities import Communities, Marks
from stream_comm.events.batch import Kind
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.apply import Events
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.memory import VERDICT, Verdict
from stream_comm.graph.shares import runs_of
from stream_comm.model import thresholds
from stream_comm.model.change.activity import Activity
from stream_comm.model.change.merges import find_merges
from stream_comm.model.change.moves import Learned, find_moves
from stream_comm.model.change.splits import find_splits
from stream_comm.support.arrays import (
    NONE,
    Bools,
    Float64s,
    Int32s,
    Int64s,
    Structs,
    joined_records,
    offsets_of,
    places_in,
)
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import summed

_LISTED = -1.0  # in place of a node's `untested`, while it is in the list of those due
_AT_HOME = 0.125  # of a contact towards the next test, since one at home seldom shows a move
_HUB_POWER = 1.5  # above 1, so that tests cost less for each contact at a hub than elsewhere


@dataclass
class Forgetting:
    """What the tests have seen of the stream so far. A stored format."""

    contacts: float = 0.0  # both ends of each event; older ones count less
    moves: float = 0.0  # found among those
    since_review: int = 0  # contacts since communities were last looked over
    source: int = NONE  # of the latest event, whose turn is not finished
    turn_began: float = 0.0

    def after_batch(
        self, graph: ChangingGraph, communities: Communities, events: Events, trust: float
    ) -> Structs:
        """Test those that the events have made due. Returns a VERDICT for each edge concerned.

        `trust` is the trust in weights: see `model/weights.py`.
        """
        due = np.empty(len(events.nodes), np.int32)
        arguments = graph.adjacency, communities.cover, communities.marks, events
        count, contacts = _note_contacts(*arguments, thresholds.TESTED_ARCS, due)
        turn = self.source, self.turn_began
        self.source, self.turn_began = _note_turns(events, communities.marks.last_turn, *turn)
        kept = 0.5 ** (contacts / max(graph.node_count, 1) / thresholds.MOVE_RATE_CONTACTS)
        self.contacts, self.moves = kept * self.contacts + contacts, kept * self.moves
        self.since_review += contacts
        if not _may_have_lapsed(graph):
            return np.zeros(0, VERDICT)
        verdicts = [self._test_nodes(graph, communities, np.sort(due[:count]), trust)]
        if self.since_review >= graph.node_count:
            verdicts.append(self._review(graph, communities))
        return joined_records(verdicts)

    def at_rest(self, graph: ChangingGraph, communities: Communities, trust: float) -> Structs:
        """Test every node and community, when no event is to follow for now. Returns VERDICTs."""
        if not _may_have_lapsed(graph):
            return np.zeros(0, VERDICT)
        nodes = _placed_nodes(graph, communities.cover.home)
        communities.marks.last_turn[nodes[nodes == self.source]] = self.turn_began
        moves = self._test_nodes(graph, communities, nodes, trust)
        return joined_records([moves, _test_communities(graph, communities, nodes)])

    def renumber(self, nodes: Int32s) -> None:
        """Follow a graph in which these nodes now have the numbers from 0."""
        self.source = int(places_in(nodes, np.array([self.source]))[0])

    def _review(self, graph: ChangingGraph, communities: Communities) -> Structs:
        """Test each community that has had enough contacts since its last test."""
        home, marks = communities.cover.home, communities.marks
        nodes = _placed_nodes(graph, home)
        arcs = summed(home[nodes], graph.adjacency.degree[nodes])
        is_due = thresholds.REVIEWED_ARCS * summed(home[nodes], marks.unreviewed[nodes]) >= arcs
        is_due &= arcs <= thresholds.MOST_REVIEWED
        fits = np.cumsum(arcs * is_due) <= thresholds.MOST_REVIEWED
        if fits.all():  # or else the next batch goes on with the others
            self.since_review = 0
        nodes = nodes[(is_due & fits)[home[nodes]]]
        marks.unreviewed[nodes] = 0
        return _test_communities(graph, communities, nodes)

    def _test_nodes(
        self, graph: ChangingGraph, communities: Communities, nodes: Int32s, trust: float
    ) -> Structs:
        """In parts, so that a large batch does not hold the contacts of the whole graph."""
        if not len(nodes):
            return np.zeros(0, VERDICT)
        runs = runs_of(graph.adjacency.degree[nodes], thresholds.MOST_REVIEWED)
        learned = Learned(self._move_rate(graph.node_count), trust)
        verdicts = [self._test_part(graph, communities, nodes[run], learned) for run in runs]
        return joined_records(verdicts)

    def _move_rate(self, node_count: int) -> float:
        """How often a node moves, for each contact."""
        contacts = self.contacts + thresholds.MOVE_RATE_PRIOR * max(node_count, 1)
        beyond_chance = max(self.moves / contacts - thresholds.FALSE_MOVE_RATE, 0.0)
        return thresholds.LEAST_MOVE_RATE + beyond_chance / thresholds.MOVES_FOUND

    def _test_part(
        self, graph: ChangingGraph, communities: Communities, nodes: Int32s, learned: Learned
    ) -> Structs:
        contacts, first = graph.store.contacts_of(nodes), offsets_of(graph.adjacency.degree[nodes])
        findings = find_moves(communities.cover, _activity(communities), contacts, first, learned)
        is_sure = (findings["nats"] > 0) & (findings["recent"] >= thresholds.SURE_CONTACTS)
        if (moved := is_sure & (findings["was_in"] != findings["is_in"])).any():
            self._count_moves(communities, nodes[moved], findings[moved])
        verdicts = np.zeros(len(contacts), VERDICT)
        return verdicts[: _judge_nodes(contacts, first, findings, is_sure, verdicts)]

    def _count_moves(self, communities: Communities, nodes: Int32s, findings: Structs) -> None:
        """A node that goes back to where it came from was only away, and has not moved."""
        ids, left = communities.slots["id"], communities.marks.left
        is_back = (left[nodes] == ids[findings["is_in"]]) & (left[nodes] != 0)
        self.moves = max(self.moves + len(nodes) - 2 * int(is_back.sum()), 0.0)
        left[nodes] = np.where(is_back, 0, ids[findings["was_in"]])


def _activity(communities: Communities) -> Activity:
    return Activity(communities.marks.last_contact, communities.marks.last_turn)


def _placed_nodes(graph: ChangingGraph, home: Int32s) -> Int32s:
    return np.flatnonzero(home[: graph.ids.span] != NONE).astype(np.int32)


def _may_have_lapsed(graph: ChangingGraph) -> bool:
    """Where no pair has recurred or expired, no partner can be missed, and no test can pass."""
    return graph.store.total("recurrences") + graph.remembered_count > 0


@kernel
def _note_contacts(
    graph: Adjacency,
    cover: Memberships,
    marks: Marks,
    events: Events,
    arcs_a_contact: float,
    due: Int32s,
) -> tuple[int, int]:
    """List the nodes that are due a test. Returns how many they are, and how many contacts came.

    A test reads all of a node's arcs, so a hub waits for many more contacts.
    """
    count = contacts = 0
    for event, kind in enumerate(events.kind):
        if kind != Kind.ADD_EDGE or np.isnan(events.time[event]):
            continue
        u, v = events.nodes[events.first_name[event]], events.nodes[events.first_name[event] + 1]
        for node in (u, v):
            if u == v or not graph.degree[node]:
                continue
            contacts += 1
            marks.last_contact[node] = events.time[event]
            marks.unreviewed[node] += 1
            if marks.untested[node] != _LISTED and cover.home[node] != NONE:
                marks.untested[node] += _AT_HOME if cover.home[u] == cover.home[v] else 1.0
                wait = (graph.degree[node] / arcs_a_contact) ** _HUB_POWER
                if marks.untested[node] >= max(2, wait):
                    marks.untested[node], due[count] = _LISTED, node
                    count += 1
    for node in due[:count]:
        marks.untested[node] = 0
    return count, contacts


@kernel
def _note_turns(
    events: Events, last_turn: Float64s, source: int, began: float
) -> tuple[int, float]:
    """A turn is finished once another source follows. Returns the one that is still under way."""
    for event, kind in enumerate(events.kind):
        if kind == Kind.ADD_EDGE and not np.isnan(events.time[event]):
            node = events.nodes[events.first_name[event]]
            if node != source:
                if source != NONE:
                    last_turn[source] = began
                source, began = node, events.time[event]
    return source, began


@kernel
def _judge_nodes(
    contacts: Structs, first: Int64s, findings: Structs, is_sure: Bools, verdicts: Structs
) -> int:
    """Write a VERDICT for each contact that is to change. Returns how many those are."""
    count = 0
    for row, finding in enumerate(findings):
        for contact in contacts[first[row] : first[row + 1]]:
            own, is_old = verdicts[count], contact.time < finding.since
            own.node, own.other, own.since = contact.node, contact.other, finding.since
            if is_sure[row]:
                own.verdict = Verdict.FORGET
            elif finding.nats > 0:
                own.verdict = Verdict.SET_ASIDE if is_old else Verdict.RAISE
            else:
                own.verdict = Verdict.RESTORE
            count += own.verdict != contact.verdict
    return count


def _test_communities(graph: ChangingGraph, communities: Communities, nodes: Int32s) -> Structs:
    """Test for merges and splits. The nodes are all the residents of some communities, rising."""
    if not len(nodes):
        return np.zeros(0, VERDICT)
    home, contacts = communities.cover.home, graph.store.contacts_of(nodes)
    contacts = contacts.take(np.lexsort((-contacts["time"], home[contacts["node"]])))
    members = nodes[np.argsort(home[nodes], kind="stable")]
    bounds = np.append(np.unique(home[members]), home[members[-1]] + 1)
    first, first_member = (np.searchsorted(home[it], bounds) for it in (contacts["node"], members))

    sizes, activity = np.diff(first_member), _activity(communities)
    since = find_merges(communities.cover, activity, contacts, first, sizes).repeat(np.diff(first))
    is_inside = home[contacts["node"]] == home[contacts["other"]]
    is_second = is_inside & (contacts["node"] > contacts["other"])  # such an edge is listed twice
    inside = np.flatnonzero(is_inside & ~is_second)
    split_at = _split_times(
        contacts.take(inside), np.searchsorted(inside, first), members, first_member
    )
    since[inside] = np.maximum(since[inside], split_at)

    rows = np.flatnonzero((contacts["time"] < since) & ~is_second)
    verdicts = np.zeros(len(rows), VERDICT)
    verdicts["node"], verdicts["other"] = contacts["node"][rows], contacts["other"][rows]
    verdicts["verdict"], verdicts["since"] = Verdict.FORGET, since[rows]
    verdicts["is_of_community"] = True
    return verdicts


def _split_times(edges: Structs, first: Int64s, members: Int32s, first_member: Int64s) -> Float64s:
    """For each edge inside a community: the time of the split that it crosses, or -inf."""
    number = np.empty(members.max() + 1, np.int32)
    number[members] = np.arange(len(members))
    edges["node"], edges["other"] = number[edges["node"]], number[edges["other"]]
    split_at, side = find_splits(edges, first, first_member)
    is_across = side[edges["node"]] * side[edges["other"]] < 0
    return np.where(is_across, split_at.repeat(np.diff(first)), -np.inf)
