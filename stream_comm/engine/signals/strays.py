"""Finding strays: nodes whose new contacts are not what their communities and their past predict.

A *new contact* is an event from a node to one that it has no edge with. Each is weighed by two
explanations. Either it is like the stream's other new contacts, or its sender has begun to pick
nodes at random, in quick succession. The evidence for the second, in nats, has two parts:

- *Whom* it meets. Usual contacts are a mixture of five kinds, whose shares are learned: anyone at
  all, a node with many edges, one that was just active, one of the sender's own communities, and
  one of the community that it met last. A quiet node from anywhere else fits only the first.
- *How soon* after its last new contact, counted in events of the stream, so that a busy hour is no
  different from a quiet one. The usual gaps are learned too. Where mail to many at once is common,
  a gap of one event says nothing, and neither does a burst from a node that often has one.

A node's evidence adds up while its gaps are short, and never falls below 0. This is Page's CUSUM.
Say a node meets someone new every 10,000 events, and now four strangers in 400. Each has 0.7 nats
for whom, and the last three have 2 more for how soon. That makes 8.8, where a graph of 10,000 edges
needs 7. The node is then told of, once for this run of contacts. Each time, it needs more for
the next.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stream_comm.cover.memberships import Memberships, community_at, holds
from stream_comm.engine.changes.records import Record
from stream_comm.engine.live.communities import Communities
from stream_comm.events.batch import ADDING
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.apply import NumberedEvents
from stream_comm.graph.changing import Applied, ChangingGraph
from stream_comm.graph.table import first_cell, new_table, next_cell, scramble
from stream_comm.model import thresholds
from stream_comm.support.arrays import (
    NONE,
    Array,
    Bools,
    Float64s,
    Int32s,
    Int64s,
    Structs,
    columns_of,
    resized,
    table_of,
)
from stream_comm.support.compiled import inline, kernel, prefetch

_ANYONE, _POPULAR, _JUST_ACTIVE, _OWN_COMMUNITY, _LAST_COMMUNITY = _KINDS = range(5)
_OCTAVES = 48  # of gaps. The last is for a node's first new contact
_KIND_PRIOR, _GAP_PRIOR = 2.0, 0.3  # contacts that each kind and each octave begins with
_MEMORY, _LEAST_MEMORY = 4, 20_000  # new contacts that are learned from: for each node, and in all
_OWN_PRIOR = 10.0  # bursts: with fewer expected of it, a node is mostly taken to be like the others
_USUAL_SIGNALS = 3.0  # after so many, straying is usual for a node, and takes twice the evidence
_AHEAD = 8  # how many names ahead to prefetch

NODE = np.dtype(  # Times are counts of the stream's contacts, and 0 is never. A stored format
    [
        ("first_at", "i8"),  # its first contact
        ("last_at", "i8"),  # its last contact, in either direction
        ("last_new_at", "i8"),  # the last new contact that it sent
        ("last_community", "i8"),  # the id of that contact's home
        ("strangers", "f4"),  # all its new contacts outside its communities
        ("bursts", "f4"),  # how often a short gap has begun a run
        ("expected_bursts", "f4"),  # how often it would have for a usual node
        ("signals", "f4"),  # how often it has been told of
        # The present run of new contacts with short gaps.
        ("evidence", "f4"),
        ("run_at", "i8"),
        ("run_ts", "f8"),  # the event time at which it began
        ("run_strangers", "i4"),
        ("is_in_run", "?"),
        ("is_told", "?"),
    ],
    align=True,
)
_COUNTS = np.dtype([("contacts", "i8"), ("recent", "f8"), ("recent_new", "f8")])
_FOUND = np.dtype(
    [(name, "i8") for name in ("node", "home", "other", "seen", "contacts")]
    + [("expected", "f8"), ("seconds", "f8")]
)


class Before(NamedTuple):
    """For each node that a batch names, its communities before the live step.

    That step may put a stray in the communities that it has just contacted, which would excuse it.
    """

    home: Int32s  # NONE if the node came with this batch
    has_overlap: Bools

    @classmethod
    def of(cls, cover: Memberships, nodes: Int32s) -> "Before":
        return cls(cover.home[nodes], cover.held[nodes] > 1)


class _Usual(NamedTuple):
    """What has been learned of the stream's new contacts. Older ones count less."""

    kinds: Float64s  # how many were of each kind
    gaps: Float64s  # how many had a gap in each octave
    counts: Structs  # one _COUNTS: all contacts, and the recent ones with those that were new


class _Test(NamedTuple):
    """The numbers by which this batch is judged."""

    nodes: int  # in the graph
    volume: float  # the strength of them all
    needed: float  # nats
    least_strangers: int
    short_share: float  # of the mean gap


class Strays:
    """Keeps each node's evidence, and tells of those that have enough."""

    def __init__(self, factor: float) -> None:
        """A `factor` above 1 gives more signals."""
        self._factor, self._nodes = factor, np.zeros(0, NODE)
        kinds, gaps = np.full(len(_KINDS), _KIND_PRIOR), np.full(_OCTAVES, _GAP_PRIOR)
        self._usual = _Usual(kinds, gaps, np.zeros(1, _COUNTS))

    def find(
        self, graph: ChangingGraph, communities: Communities, applied: Applied, before: Before
    ) -> list[Record]:
        """Weigh a batch's new contacts, and return a record for each stray."""
        assert applied.events
        if len(self._nodes) < graph.ids.span:
            self._nodes = resized(self._nodes, len(graph.adjacency.degree))
        new_pairs = new_table(len(applied.deltas)).astype(np.int64)  # a cell holds a whole pair
        found = np.empty(_list_new_pairs(applied.deltas, new_pairs), _FOUND)
        state = (
            graph.adjacency,
            communities,
            self._nodes,
            self._usual,
            self._test(graph, communities),
        )
        count = _weigh_all(*state, applied.events, before, new_pairs, found)
        self._fade(graph.node_count)
        return [_record(graph, communities, it) for it in found[:count]]

    def renumber(self, nodes: Int32s) -> None:
        self._nodes = resized(self._nodes, max(len(self._nodes), nodes.max(initial=0) + 1))[nodes]

    def state(self) -> dict[str, Array]:
        usual = {"kinds": self._usual.kinds.copy(), "gaps": self._usual.gaps.copy()}
        return usual | columns_of("counts", self._usual.counts) | columns_of("nodes", self._nodes)

    def restore(self, arrays: dict[str, Array]) -> None:
        """Load what `state` returned. With no arrays, as when signals are new, begin to learn."""
        if arrays:
            self._nodes = table_of("nodes", NODE, arrays)
            counts = table_of("counts", _COUNTS, arrays)
            self._usual = _Usual(arrays["kinds"], arrays["gaps"], counts)

    def _fade(self, nodes: int) -> None:
        """Halve what was learned once it is plenty, so that it follows a stream that changes."""
        kinds, gaps, counts = self._usual
        if counts["recent_new"][0] > max(_MEMORY * nodes, _LEAST_MEMORY):
            kinds[:], gaps[:] = (kinds + _KIND_PRIOR) / 2, (gaps + _GAP_PRIOR) / 2
            counts["recent"] /= 2
            counts["recent_new"] /= 2
            self._nodes["signals"] /= 2

    def _test(self, graph: ChangingGraph, communities: Communities) -> _Test:
        # A larger graph gives chance more tries, and a random pick more to stand out from.
        edges = max(graph.edge_count + graph.remembered_count, 1)
        needed = thresholds.STRAY_NATS + thresholds.STRAY_NATS_BY_SIZE * math.log(edges / 10_000)
        return _Test(
            max(graph.node_count, 2),
            max(float(communities.cover.volume.sum()), 1e-30),
            max(needed, thresholds.LEAST_STRAY_NATS) / self._factor,
            max(2, round(thresholds.LEAST_STRANGERS / math.sqrt(self._factor))),
            float(thresholds.SHORT_GAP),
        )


def _record(graph: ChangingGraph, communities: Communities, found: Any) -> Record:
    node, other = graph.ids.names(np.array([found["node"], found["other"]]))
    return {
        "signal": "stray",
        "node": node,
        "home": int(communities.slots["id"][found["home"]]),
        "seen": int(found["seen"]),
        "expected": float(f"{found['expected']:.3g}"),
        "stream_contacts": int(found["contacts"]),
        "seconds": None if math.isnan(found["seconds"]) else round(float(found["seconds"]), 3),
        "last_stranger": other,
    }


@inline
def _cell_of(table: Int64s, one: int, other: int) -> tuple[int, int]:
    """Return the cell that holds this pair or would, and its key. A used pair's key is negated."""
    key = (np.int64(min(one, other)) << 32) + max(one, other)
    cell = first_cell(table, scramble(key))  # type: ignore[arg-type]
    while table[cell] != 0 and abs(table[cell]) != key:
        cell = next_cell(table, cell)
    return cell, key  # type: ignore[return-value]


@kernel
def _list_new_pairs(deltas: Structs, table: Int64s) -> int:
    """Put the edges that these DELTAs have added into the hash table, and count them."""
    count = 0
    for delta in deltas:
        if delta.before == 0 and delta.raw_before == 0 and delta.raw_after > 0:
            cell, key = _cell_of(table, delta.low, delta.high)
            table[cell] = key
            count += 1
    return count


@kernel
def _weigh_all(
    graph: Adjacency,
    communities: Communities,
    nodes: Structs,
    usual: _Usual,
    test: _Test,
    events: NumberedEvents,
    before: Before,
    new_pairs: Int64s,
    found: Structs,
) -> int:
    """Go through the batch's contacts in order. Write the strays to `found`, and count them."""
    counts, held, count = usual.counts[0], communities.cover.held, 0
    for name, node in enumerate(events.nodes):
        if before.home[name] == NONE and node != NONE:
            _begin(nodes[node], counts.contacts)
    for event, kind in enumerate(events.kind):
        first = events.first_name[event]
        for name in range(first + 1, events.first_name[event + 1] if ADDING[kind] else 0):
            soon = max(events.nodes[min(name + _AHEAD, len(events.nodes) - 1)], 0)
            prefetch(nodes, soon)
            prefetch(nodes, max(events.nodes[min(name + _AHEAD + 1, len(events.nodes) - 1)], 0))
            node, other = events.nodes[first], events.nodes[name]
            if node == other or min(node, other) == NONE:
                continue
            counts.contacts += 1
            counts.recent += 1
            cell, key = _cell_of(new_pairs, node, other)
            if new_pairs[cell] == key:
                new_pairs[cell] = -key
                counts.recent_new += 1
                contact = node, other, events.time[event]
                # Two nodes that arrive together are the graph's growth, and tell nothing.
                is_placed = before.home[name] != NONE and held[other] > 0
                is_weighed = held[node] > 0 and (is_placed or before.home[first] != NONE)
                sole_home = NONE if before.has_overlap[first] else before.home[first]
                is_inside = is_placed and _is_inside(communities.cover, node, sole_home, other)
                if is_weighed and _weigh(
                    graph, communities, nodes, usual, test, contact, is_placed, is_inside
                ):
                    home = communities.cover.home[node] if sole_home == NONE else sole_home
                    found[count].home = home
                    _describe(nodes[node], counts.contacts, contact, found[count])
                    count += 1
            nodes[node].last_at = nodes[other].last_at = counts.contacts
    return count


@inline
def _begin(own: Any, now: int) -> None:
    """Blank the row of a node that has just arrived, since another may have had its number."""
    own.first_at, own.last_new_at, own.last_community, own.is_in_run = now, 0, 0, False
    own.strangers = own.bursts = own.expected_bursts = own.signals = own.evidence = 0


@inline
def _is_inside(cover: Memberships, node: int, sole_home: int, other: int) -> bool:
    """Whether `other` is in the node's one community of before, or else in any that it has now."""
    if sole_home != NONE:
        return holds(cover, other, sole_home)
    is_inside = False
    for place in range(cover.held[other]):
        is_inside |= holds(cover, node, community_at(cover, other, place))
    return is_inside


@inline
def _weigh(
    graph: Adjacency,
    communities: Communities,
    nodes: Structs,
    usual: _Usual,
    test: _Test,
    contact: tuple[int, int, float],
    is_placed: bool,
    is_inside: bool,
) -> bool:
    """Add one new contact to its sender's evidence. Return whether that makes it a stray.

    A target that was not `is_placed` before this batch is a stranger, wherever it has been put.
    """
    node, _, time = contact
    own, now = nodes[node], usual.counts[0].contacts
    # What may be a stray must not teach what is usual.
    is_usual = own.evidence < test.needed / 2
    nats, is_short = _nats_for_how_soon(own, usual, test, is_usual)
    if is_placed:
        nats += _nats_for_whom(graph, communities, nodes, usual, test, contact, is_inside, is_usual)
    if not is_short:
        own.evidence, own.is_told = 0, False
        own.run_at, own.run_ts, own.run_strangers = now, time, 0
    own.evidence = max(own.evidence + (min(nats, 0) if is_inside else nats), 0)
    own.strangers += not is_inside
    own.run_strangers += not is_inside
    own.last_new_at, own.is_in_run = now, is_short

    needed = test.needed * (1 + (own.signals / _USUAL_SIGNALS) ** 2)
    is_stray = own.evidence > needed and own.run_strangers >= test.least_strangers
    is_news = is_stray and not own.is_told and not is_inside
    own.is_told |= is_news
    own.signals += is_news
    return is_news


@inline
def _nats_for_how_soon(own: Any, usual: _Usual, test: _Test, learns: bool) -> tuple[float, bool]:
    """Return the evidence in the gap since the node's last new contact, and whether it is short.

    A stray's gap is taken to lie in any of the short octaves alike.
    """
    counts, gaps = usual.counts[0], usual.gaps
    octave = int(math.log2(counts.contacts - own.last_new_at)) if own.last_new_at else _OCTAVES - 1
    mean_gap = test.nodes * counts.recent / counts.recent_new
    short_octaves = 1 + min(max(int(math.log2(test.short_share * mean_gap)), 1), _OCTAVES - 2)
    total, is_short = gaps.sum(), octave < short_octaves
    short_share = gaps[:short_octaves].sum() / total
    # This node's short gaps are so many times as frequent as those of a usual node.
    own_rate = min((own.bursts + _OWN_PRIOR) / (own.expected_bursts + _OWN_PRIOR), 1 / short_share)
    nats = math.log(total / (short_octaves * own_rate * gaps[octave])) if is_short else 0.0
    if not own.is_in_run:
        own.bursts += is_short
        own.expected_bursts += short_share
    gaps[octave] += learns
    return nats, is_short


@inline
def _nats_for_whom(
    graph: Adjacency,
    communities: Communities,
    nodes: Structs,
    usual: _Usual,
    test: _Test,
    contact: tuple[int, int, float],
    is_inside: bool,
    learns: bool,
) -> float:
    """Return the evidence that a contact was picked at random, against the usual mixture."""
    node, other, _ = contact
    cover, kinds, home = communities.cover, usual.kinds, communities.cover.home[other]
    idle = usual.counts[0].contacts - nodes[other].last_at
    in_its_home = graph.strength[other] / max(cover.volume[home], graph.strength[other], 1e-30)
    is_as_last = nodes[node].last_community == communities.slots[home].id
    chances = (
        kinds[_ANYONE] / test.nodes,
        kinds[_POPULAR] * graph.strength[other] / test.volume,
        kinds[_JUST_ACTIVE] / ((idle + 1) * math.log(1 + test.nodes)),
        kinds[_OWN_COMMUNITY] * in_its_home * is_inside,
        kinds[_LAST_COMMUNITY] * in_its_home * is_as_last,
    )
    chance = chances[0] + chances[1] + chances[2] + chances[3] + chances[4]
    nats = math.log(kinds.sum() / (chance * test.nodes))
    for kind in range(len(kinds) * learns):
        kinds[kind] += chances[kind] / chance
    nodes[node].last_community = communities.slots[home].id
    return nats


@inline
def _describe(own: Any, now: int, contact: tuple[int, int, float], found: Any) -> None:
    """Fill in the numbers of a signal. What is expected comes from the node's own past."""
    found.node, found.other, found.seconds = contact[0], contact[1], contact[2] - own.run_ts
    found.seen, found.contacts = own.run_strangers, now - own.run_at + 1
    rate = (own.strangers - own.run_strangers + 0.5) / max(
        own.run_at - own.first_at, found.contacts
    )
    found.expected = rate * found.contacts
