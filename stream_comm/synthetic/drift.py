"""A timed stream of edges that come and go, while planted communities change.

The stream first builds an LFR graph. It then follows a *story*, which is a list of changes, with
one phase for each. A phase has three steps:

1. Cut a random share of all edges, the *churn*, into loose ends (see `wiring`).
2. Change the communities, and cut the edges that the change concerns.
3. Pair the loose ends anew, and emit the difference between the graphs in random order.

So nodes keep their degree, and a merge or a split happens gradually, in the midst of churn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.events.batch import Batch, Kind
from stream_comm.events.python import as_batch
from stream_comm.support.arrays import Bools, Columns, Int32s, Int64s, Ints, rows_of
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice, check_number, check_seed
from stream_comm.support.wording import Option
from stream_comm.synthetic.lfr import (
    FOR_MORE_COMMUNITIES,
    Shape,
    draw_degrees,
    outside_pools,
    plant,
    truth_of,
)
from stream_comm.synthetic.wiring import Ends, PooledEdges, wire

CHANGES = ("steady", "merge", "split", "birth", "death")
STORY = ("steady", "merge", "split", "birth", "death", "steady")
SHAPE = Shape(2000, 16, 32, mixing=0.15, min_size=50, max_size=150, overlapping=0.05)
FIRST_TIME = 1_700_000_000  # epoch seconds; one event follows each second
PLANTED_PART = 0.7  # of a phase: the change is complete by then, and only churn follows


@dataclass(frozen=True, eq=False)
class Phase:
    """A stretch of the stream in which one planted change happens."""

    change: str  # "start", or one of CHANGES
    communities: tuple[int, ...]  # the ids that the change concerns; one that continues comes first
    start: int  # the number of events before the phase
    end: int  # the number of events up to its end
    truth: Cover  # the communities at its end


@dataclass(frozen=True, eq=False)
class Drift:
    """A generated stream, with a row for each event. Nodes are named by their numbers."""

    sources: Ints
    targets: Ints
    removes: Bools  # whether the event removes its edge, or else adds it
    times: Int64s  # epoch seconds
    phases: list[Phase]

    def __len__(self) -> int:
        return len(self.sources)

    def batch(self, start: int = 0, stop: int | None = None) -> Batch:
        part = slice(start, stop)
        times = self.times[part].astype(np.float64)
        kind = np.where(self.removes[part], Kind.REMOVE_EDGE, Kind.ADD_EDGE).astype(np.uint8)
        return replace(as_batch((self.sources[part], self.targets[part])), kind=kind, time=times)

    def json_lines(self) -> Iterator[bytes]:
        """Yield each event as a line of JSON, with its line end."""
        for removes, source, target, time in zip(
            self.removes, self.sources, self.targets, self.times, strict=True
        ):
            values = (b"remove" if removes else b"add", source, target, time)
            yield b'{"op":"%b","source":"%d","target":"%d","ts":%d}\n' % values


def drift(
    shape: Shape = SHAPE, story: Sequence[str] = STORY, churn: float = 0.2, seed: int = 0
) -> Drift:
    """Generate a stream with the phase "start", and then a phase for each change of `story`.

    Each of those also redraws the share `churn` of all edges.
    """
    for change in story:
        check_choice("story", change, CHANGES)
    check_number("churn", churn, 0, 1)
    check_seed(seed)
    graph = _DriftingGraph(shape, np.random.default_rng(seed))
    order = graph.random.permutation(len(graph.edges.source))
    events = [(graph.edges.source[order], graph.edges.target[order], np.zeros(len(order), bool))]
    phases = [Phase("start", (), 0, len(order), graph.truth())]
    for change in story:
        before = graph.edges
        concerned, is_concerned = graph.change(change, churn)
        events.append(_events(before, graph.edges, is_concerned, change == "death", graph.random))
        start = phases[-1].end
        phases.append(Phase(change, concerned, start, start + len(events[-1][0]), graph.truth()))
    sources, targets, removes = map(np.concatenate, zip(*events, strict=True))
    return Drift(sources, targets, removes, FIRST_TIME + np.arange(len(sources)), phases)


class _DriftingGraph:
    """The planted communities and their graph, as they change from phase to phase.

    `member` and `community` list the memberships. `loose` holds the ends that are not paired. The
    method of each change returns the ids of the communities that it concerns.
    """

    def __init__(self, shape: Shape, random: np.random.Generator) -> None:
        self.shape, self.random, self.groups = shape, random, max(shape.groups, default=1)
        self.member, self.community, self.edges, self.loose = plant(shape, random)
        self.next_node, self.next_id = shape.nodes, int(self.community.max()) + 1
        # The last phase that changed each community, so that the story visits others in turn.
        self.changed_in = dict.fromkeys(range(self.next_id), 0)

    def truth(self) -> Cover:
        return truth_of(self.shape, self.member, self.community, self.edges)

    def change(self, change: str, churn: float) -> tuple[tuple[int, ...], Bools]:
        """Apply one phase. Return the communities concerned, and a mask of their members."""
        self._cut(self.random.random(len(self.edges.source)) < churn)
        member, community = self.member, self.community
        concerned = () if change == "steady" else getattr(self, f"_{change}")()
        is_concerned = np.zeros(self.next_node, np.bool_)
        is_concerned[member[np.isin(community, concerned)]] = True
        is_concerned[self.member[np.isin(self.community, concerned)]] = True
        self.changed_in |= dict.fromkeys(concerned, max(self.changed_in.values()) + 1)
        new, self.loose = wire(self.loose, self.edges, self.member, self.community, self.random)
        self.edges = _joined(self.edges, new)
        return concerned, is_concerned

    def _merge(self) -> tuple[int, ...]:
        smaller, larger = sorted(self._choose("merge", 2), key=self._size)
        self._cut(np.isin(self.edges.pool, (larger, smaller)))
        self._move(self.member[self.community == smaller], smaller, larger)
        return larger, smaller

    def _split(self) -> tuple[int, ...]:
        (whole,) = self._choose("split", 1, largest=True)
        self._cut(self.edges.pool == whole)
        members = self.random.permutation(self.member[self.community == whole])
        part = self.next_id + (whole - self.next_id) % self.groups  # an id in the same group
        self.next_id = part + 1
        # Clearly the smaller part, so that it is certain which one keeps the id.
        self._move(members[: len(members) * 9 // 20], whole, part)
        return whole, part

    def _birth(self) -> tuple[int, ...]:
        size = (self.shape.min_size + self.shape.max_size) // 2
        nodes = np.arange(self.next_node, self.next_node + size, dtype=np.int32)
        born, self.next_id, self.next_node = self.next_id, self.next_id + 1, self.next_node + size
        self.member = np.concatenate([self.member, nodes])
        self.community = np.concatenate([self.community, np.full_like(nodes, born)])
        inside, outside = (
            np.repeat(nodes, degrees) for degrees in draw_degrees(self.shape, size, self.random)
        )
        pools = outside_pools(self.shape, np.full_like(outside, born), self.random)
        self.loose = _joined(
            self.loose, Ends(inside, np.full_like(inside, born)), Ends(outside, pools)
        )
        return (born,)

    def _death(self) -> tuple[int, ...]:
        (dead,) = self._choose("death", 1)
        stays = self.community != dead
        gone = np.setdiff1d(self.member, self.member[stays])
        self.member, self.community = self.member[stays], self.community[stays]
        source, target, pool = self.edges
        self._cut((pool == dead) | np.isin(source, gone) | np.isin(target, gone))
        is_kept = (self.loose.pool != dead) & ~np.isin(self.loose.node, gone)
        self.loose = rows_of(self.loose, is_kept)
        return (dead,)

    def _choose(self, change: str, count: int, largest: bool = False) -> list[int]:
        """Choose `count` communities of one group, preferring those that changed longest ago.

        Ties are broken at random or, with `largest`, by size.
        """
        ids, sizes = np.unique(self.community, return_counts=True)
        if len(ids) < count + 2:
            raise InputError(
                Option("story"),
                f" has a {change} when only {len(ids)} communities are left: ",
                FOR_MORE_COMMUNITIES,
            )
        tie_break = -sizes if largest else self.random.random(len(ids))
        last_change = np.array([self.changed_in[id_] for id_ in ids.tolist()])
        ids = ids[np.lexsort((tie_break, last_change))]
        group = ids % self.groups
        eligible = group[np.bincount(group)[group] >= count]
        if not len(eligible):
            raise InputError(
                Option("story"), f" has a {change} when no group has two communities left"
            )
        return ids[group == eligible[0]][:count].tolist()

    def _size(self, community: int) -> int:
        return int(np.count_nonzero(self.community == community))

    def _cut(self, chosen: Bools) -> None:
        """Remove the chosen edges, and keep their ends as loose ones."""
        source, target, pool = rows_of(self.edges, chosen)
        self.loose = _joined(self.loose, Ends(source, pool), Ends(target, pool))
        self.edges = rows_of(self.edges, ~chosen)

    def _move(self, nodes: Int32s, old: int, new: int) -> None:
        """Move these nodes, and their loose ends, from community `old` to `new`."""
        self.loose.pool[(self.loose.pool == old) & np.isin(self.loose.node, nodes)] = new
        moves = (self.community == old) & np.isin(self.member, nodes)
        is_already_member = moves & np.isin(self.member, self.member[self.community == new])
        self.community = np.where(moves, np.int32(new), self.community)[~is_already_member]
        self.member = self.member[~is_already_member]


def _events(
    before: PooledEdges,
    after: PooledEdges,
    is_concerned: Bools,
    is_death: bool,
    random: np.random.Generator,
) -> tuple[Int32s, Int32s, Bools]:
    """Return the events that turn one graph into the other, in random order.

    The columns are the source, the target, and whether the event removes the edge. The events of
    the concerned nodes fall in the first PLANTED_PART of the phase.
    """
    old, new = _keys(before), _keys(after)
    removed = rows_of(before, ~np.isin(old, new, assume_unique=True))
    source, target, _ = _joined(removed, rows_of(after, ~np.isin(new, old, assume_unique=True)))
    removes = np.arange(len(source)) < len(removed.source)
    latest = np.where(is_concerned[source] | is_concerned[target], PLANTED_PART, 1)
    moment = random.random(len(source)) * latest
    if is_death:
        # Members leave one by one: a community that only thinned out would split on its way.
        leaves = np.where(is_concerned, random.random(len(is_concerned)) * PLANTED_PART, np.inf)
        first_to_leave = np.minimum(leaves[source], leaves[target])
        moment = np.where(removes & np.isfinite(first_to_leave), first_to_leave, moment)
    order = np.argsort(moment, kind="stable")
    return source[order], target[order], removes[order]


def _keys(edges: PooledEdges) -> Int64s:
    """Return a number for each edge that is the same in both directions."""
    low, high = np.minimum(edges.source, edges.target), np.maximum(edges.source, edges.target)
    return low.astype(np.int64) << 32 | high


def _joined(*parts: Columns) -> Columns:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
