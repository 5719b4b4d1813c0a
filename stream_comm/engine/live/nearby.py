"""What lies near a node or a community: whom to suggest, and which communities are closest.

Both come from short random walks that are seeded at the node, or at the community's members. The
walks are not drawn: their probability is spread along the edges, a step at a time. A node's score
as a suggestion is the chance that a walk is there after two steps, plus some times the chance after
three. It counts for more if the two share a community.

A step reads only so many arcs. It takes first the nodes that pass most probability to each
neighbour, and so leaves out the hubs, which say least about anyone. So a hub costs no more.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import as_rows
from stream_comm.engine.live.communities import Communities
from stream_comm.graph.changing import ChangingGraph
from stream_comm.model import budgets, thresholds
from stream_comm.support.arrays import Float64s, Int32s, Ints, offsets_of
from stream_comm.support.sums import summed

_NAMED = 3  # of the nodes through which the walks lead


class Suggestion(NamedTuple):
    """A node that another is likely to meet."""

    node: str
    score: float  # higher is likelier. Only those of one answer can be compared
    reason: str  # the next fields, in words
    via: list[str]  # up to three of its neighbours, through which most walks have come
    common: int  # neighbours that the two have in common, as far as the walks went
    community: int | None  # one that both are in


class NearbyCommunity(NamedTuple):
    """A community that is close to a node, or to another community."""

    id: int
    share: float  # of the walks that end in it


class _Step(NamedTuple):
    """The probability that one step of the walks moves along each of some arcs."""

    source: Int32s
    target: Int32s
    chance: Float64s


def suggestions(
    graph: ChangingGraph,
    communities: Communities,
    node: int,
    count: int,
    is_two_mode: bool,
    shown: Callable[[str], str],
) -> list[Suggestion]:
    """Return the nodes that this one is likeliest to meet: in two modes, of the other kind.

    `shown` gives what a reason calls a node.
    """
    _, second, third = islice(_walk(graph, np.array([node], np.int32), np.ones(1)), 3)
    chances = np.append(second.chance, thresholds.THIRD_STEP_WORTH * third.chance)
    nodes, score = _summed_by_node(np.append(second.target, third.target), chances)

    marks, cover = communities.marks, communities.cover
    is_open = marks.present[nodes] & (nodes != node)
    is_open &= ~graph.store.has(np.full(len(nodes), node, np.int32), nodes)
    if is_two_mode:
        is_open &= marks.is_target[nodes] != marks.is_target[node]
    nodes, score = nodes[is_open], score[is_open]

    rows, shared = as_rows(cover, nodes), np.zeros(len(nodes), np.int64)
    rows = rows.where(np.isin(rows.community, as_rows(cover, np.array([node])).community))
    shared[rows.node[::-1]] = communities.slots["id"][rows.community[::-1]]
    score *= np.where(shared, thresholds.SAME_COMMUNITY_WORTH, 1)

    best = np.argsort(-score, kind="stable")[:count]
    common, further = (_arrivals(step, nodes[best]) for step in (second, third))
    found = []
    for row, name in zip(best.tolist(), graph.ids.names(nodes[best]), strict=True):
        neighbors, id_ = common.get(nodes[row], nodes[:0]), int(shared[row]) or None
        via = graph.ids.names((neighbors if len(neighbors) else further[nodes[row]])[:_NAMED])
        reason = _in_words([*map(shown, via)], len(neighbors), id_)
        found.append(Suggestion(name, float(f"{score[row]:.4g}"), reason, via, len(neighbors), id_))
    return found


def nearby_communities(
    graph: ChangingGraph, communities: Communities, seeds: Int32s, own: Ints, count: int
) -> list[NearbyCommunity]:
    """Return the communities in which most walks of one or two steps end, but for `own` slots."""
    strength = graph.adjacency.strength[seeds]
    steps = [*islice(_walk(graph, seeds, strength / max(strength.sum(), 1e-30)), 2)]
    chance = np.concatenate([step.chance for step in steps])
    home = communities.cover.home[np.concatenate([step.target for step in steps])]
    slots = communities.used_slots
    share = summed(home, chance, len(slots)) / max(chance.sum(), 1e-30)
    share[own] = share[slots["present"] == 0] = 0
    best = np.argsort(-share, kind="stable")[: min(count, np.count_nonzero(share))]
    rounded = (float(f"{it:.4g}") for it in share[best])
    return [*map(NearbyCommunity, slots["id"][best].tolist(), rounded)]


def _walk(graph: ChangingGraph, nodes: Int32s, chance: Float64s) -> Iterator[_Step]:
    """Yield each step of the walks that begin at these nodes with these probabilities."""
    while True:
        degree = graph.adjacency.degree[nodes]
        order = np.argsort(-chance / degree, kind="stable")
        order = order[offsets_of(degree[order])[:-1] < budgets.WALKED_ARCS]
        yield (step := _step(graph, nodes[np.sort(order)], chance[np.sort(order)]))
        nodes, chance = _summed_by_node(step.target, step.chance)
        if len(nodes) > budgets.WALKED_ARCS / 2:  # leaves would fill the step, and lead only back
            leads_on = graph.adjacency.degree[nodes] > 1
            nodes, chance = nodes[leads_on], chance[leads_on]


def _step(graph: ChangingGraph, nodes: Int32s, chance: Float64s) -> _Step:
    """Spread each node's probability over its arcs by weight. Of a hub, take an even sample."""
    parts, done = [_Step(nodes[:0], nodes[:0], chance[:0])], 0
    for edges, run in graph.store.reading(nodes):
        arcs = edges.graph
        degree = np.minimum(arcs.degree[run], budgets.WALKED_ARCS)
        sample = np.arange(degree.sum()) - offsets_of(degree)[:-1].repeat(degree)
        places = (sample * (arcs.degree[run] / degree).repeat(degree)).astype(np.int64)
        places += arcs.start[run].repeat(degree)
        for_each_weight = chance[done : done + len(run)] / np.maximum(arcs.strength[run], 1e-30)
        moved = arcs.weights[places] * for_each_weight.repeat(degree)
        parts.append(_Step(run.repeat(degree), arcs.neighbors[places], moved))
        done += len(run)
    return _Step(*map(np.concatenate, zip(*parts, strict=True)))


def _summed_by_node(nodes: Int32s, chances: Float64s) -> tuple[Int32s, Float64s]:
    distinct, index = np.unique(nodes, return_inverse=True)
    return distinct, summed(index, chances, len(distinct))


def _arrivals(step: _Step, targets: Int32s) -> dict[int, Int32s]:
    """For each of these nodes that the step reaches, the nodes that it comes from, most first."""
    rows = np.flatnonzero(np.isin(step.target, targets))
    rows = rows[np.lexsort((-step.chance[rows], step.target[rows]))]
    reached, starts = np.unique(step.target[rows], return_index=True)
    return dict(zip(reached.tolist(), np.split(step.source[rows], starts)[1:], strict=True))


def _in_words(via: list[str], common: int, community: int | None) -> str:
    listed = ", ".join(via)
    if not common:
        text = f"three steps away, by way of {listed}"
    elif common > len(via):
        text = f"{common} common neighbours, such as {listed}"
    else:
        text = f"common neighbour{'s' * (common > 1)} {listed}"
    return text + (f"; both are in community {community}" if community else "")
