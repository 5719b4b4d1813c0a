"""A timed stream of edges that come and go, while planted communities change.

The stream first builds an LFR graph. Each later phase changes the communities, cuts the edges that
the change concerns and a share of all others, and joins the loose ends anew. So nodes keep their
degree, and a merge or a split happens gradually, in the midst of churn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.events.batch import Batch, Kind
from stream_comm.events.python import as_batch
from stream_comm.support.arrays import Bools, Int32s, Int64s, Ints
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice, check_number, check_seed
from stream_comm.synthetic.lfr import Shape, draw_degrees, noise_groups, plant, truth_of
from stream_comm.synthetic.wiring import Edges, Ends, wire

CHANGES = ("steady", "merge", "split", "birth", "death")
STORY = ("steady", "merge", "split", "birth", "death", "steady")
SHAPE = Shape(2000, 16, 32, mixing=0.15, min_size=50, max_size=150, overlapping=0.05)
FIRST_TIME = 1_700_000_000  # epoch seconds; one event follows each second
PLANTED_PART = 0.7  # of a phase: the change is complete by then, and only churn follows

Columns = TypeVar("Columns", Ends, Edges)


@dataclass(frozen=True, eq=False)
class Phase:
    """A stretch of the stream in which one planted change happens."""

    change: str  # "start", or one of CHANGES
    communities: tuple[int, ...]  # the ids in `truth` that it concerns, the one that stays first
    start: int  # how many events came before
    end: int  # and how many there are when it is over
    truth: Cover  # by then


@dataclass(frozen=True, eq=False)
class Drift:
    """One row an event. Nodes are named by their numbers."""

    sources: Ints
    targets: Ints
    removes: Bools  # bool
    times: Int64s  # int64 epoch seconds
    phases: list[Phase]

    def __len__(self) -> int:
        return len(self.sources)

    def batch(self, start: int = 0, stop: int | None = None) -> Batch:
        part = slice(start, stop)
        times = self.times[part].astype(np.float64)
        kind = np.where(self.removes[part], Kind.REMOVE_EDGE, Kind.ADD_EDGE).astype(np.uint8)
        return replace(as_batch((self.sources[part], self.targets[part])), kind=kind, time=times)

    def json_lines(self) -> Iterator[bytes]:
        """One line an event, with its line end."""
        for removes, source, target, time in zip(
            self.removes, self.sources, self.targets, self.times, strict=True
        ):
            values = (b"remove" if removes else b"add", source, target, time)
            yield b'{"op":"%b","source":"%d","target":"%d","ts":%d}\n' % values


def drift(
    shape: Shape = SHAPE, story: Sequence[str] = STORY, churn: float = 0.2, seed: int = 0
) -> Drift:
    """The phases are "start" and then those of `story`. Each redraws `churn` of all edges."""
    for change in story:
        check_choice("story", change, CHANGES)
    check_number("churn", churn, 0, 1)
    check_seed(seed)
    world = _World(shape, np.random.default_rng(seed))
    order = world.random.permutation(len(world.edges.source))
    events = [(world.edges.source[order], world.edges.target[order], np.zeros(len(order), bool))]
    phases = [Phase("start", (), 0, len(order), world.truth())]
    for change in story:
        before = world.edges
        concerned, moved = world.change(change, churn)
        events.append(_events(before, world.edges, moved, change == "death", world.random))
        start = phases[-1].end
        phases.append(Phase(change, concerned, start, start + len(events[-1][0]), world.truth()))
    sources, targets, removes = map(np.concatenate, zip(*events, strict=True))
    return Drift(sources, targets, removes, FIRST_TIME + np.arange(len(sources)), phases)


class _World:
    """The planted communities and their graph."""

    def __init__(self, shape: Shape, random: np.random.Generator) -> None:
        self.shape, self.random, self.groups = shape, random, max(shape.groups, default=1)
        self.member, self.community, self.edges, self.loose = plant(shape, random)
        self.next_node, self.next_id = shape.nodes, int(self.community.max()) + 1
        # The last phase that changed each community, so that the story visits others in turn.
        self.changed_in = dict.fromkeys(range(self.next_id), 0)

    def truth(self) -> Cover:
        return truth_of(self.shape, self.member, self.community, self.edges)

    def change(self, change: str, churn: float) -> tuple[tuple[int, ...], Bools]:
        """Returns the communities concerned, and for each node whether it is in one of them."""
        self._cut(self.random.random(len(self.edges.source)) < churn)
        member, community = self.member, self.community
        concerned = () if change == "steady" else getattr(self, f"_{change}")()
        moved = np.zeros(self.next_node, np.bool_)
        moved[member[np.isin(community, concerned)]] = True
        moved[self.member[np.isin(self.community, concerned)]] = True
        self.changed_in |= dict.fromkeys(concerned, max(self.changed_in.values()) + 1)
        new, self.loose = wire(self.loose, self.edges, self.member, self.community, self.random)
        self.edges = _joined(self.edges, new)
        return concerned, moved

    def _merge(self) -> tuple[int, ...]:
        smaller, larger = sorted(self._choose("merge", 2), key=self._size)
        self._cut(np.isin(self.edges.group, (larger, smaller)))
        self._move(self.member[self.community == smaller], smaller, larger)
        return larger, smaller

    def _split(self) -> tuple[int, ...]:
        (whole,) = self._choose("split", 1, largest=True)
        self._cut(self.edges.group == whole)
        members = self.random.permutation(self.member[self.community == whole])
        part = self.next_id + (whole - self.next_id) % self.groups  # an id in the same group
        self.next_id = part + 1
        # Clearly the smaller part, so that there is no doubt which one keeps the id.
        self._move(members[: len(members) * 9 // 20], whole, part)
        return whole, part

    def _birth(self) -> tuple[int, ...]:
        size = (self.shape.min_size + self.shape.max_size) // 2
        nodes = np.arange(self.next_node, self.next_node + size, dtype=np.int32)
        born, self.next_id, self.next_node = self.next_id, self.next_id + 1, self.next_node + size
        self.member = np.concatenate([self.member, nodes])
        self.community = np.concatenate([self.community, np.full_like(nodes, born)])
        inside, outside = (
            np.repeat(nodes, it) for it in draw_degrees(self.shape, size, self.random)
        )
        beyond = noise_groups(self.shape, np.full_like(outside, born), self.random)
        self.loose = _joined(
            self.loose, Ends(inside, np.full_like(inside, born)), Ends(outside, beyond)
        )
        return (born,)

    def _death(self) -> tuple[int, ...]:
        (dead,) = self._choose("death", 1)
        stays = self.community != dead
        gone = np.setdiff1d(self.member, self.member[stays])
        self.member, self.community = self.member[stays], self.community[stays]
        source, target, group = self.edges
        self._cut((group == dead) | np.isin(source, gone) | np.isin(target, gone))
        self.loose = _rows(self.loose, (self.loose.group != dead) & ~np.isin(self.loose.node, gone))
        return (dead,)

    def _choose(self, change: str, count: int, largest: bool = False) -> list[int]:
        """Communities of one group that were left alone the longest: the largest, or any."""
        ids, sizes = np.unique(self.community, return_counts=True)
        if len(ids) < count + 2:
            raise InputError(
                f"story has a {change} when only {len(ids)} communities are left: raise nodes, or "
                "lower min_size and max_size"
            )
        tie_break = -sizes if largest else self.random.random(len(ids))
        last_change = np.array([self.changed_in[id_] for id_ in ids.tolist()])
        ids = ids[np.lexsort((tie_break, last_change))]
        group = ids % self.groups
        eligible = group[np.bincount(group)[group] >= count]
        if not len(eligible):
            raise InputError(f"story has a {change} when no group has two communities left")
        return ids[group == eligible[0]][:count].tolist()

    def _size(self, community: int) -> int:
        return int(np.count_nonzero(self.community == community))

    def _cut(self, chosen: Bools) -> None:
        source, target, group = _rows(self.edges, chosen)
        self.loose = _joined(self.loose, Ends(source, group), Ends(target, group))
        self.edges = _rows(self.edges, ~chosen)

    def _move(self, nodes: Int32s, old: int, new: int) -> None:
        self.loose.group[(self.loose.group == old) & np.isin(self.loose.node, nodes)] = new
        moves = (self.community == old) & np.isin(self.member, nodes)
        twice = moves & np.isin(self.member, self.member[self.community == new])
        self.community = np.where(moves, np.int32(new), self.community)[~twice]
        self.member = self.member[~twice]


def _events(
    before: Edges, after: Edges, moved: Bools, leaving: bool, random: np.random.Generator
) -> tuple[Int32s, Int32s, Bools]:
    """The removes and adds that lead from one graph to the other, in random order."""
    old, new = _keys(before), _keys(after)
    removed = _rows(before, ~np.isin(old, new, assume_unique=True))
    source, target, _ = _joined(removed, _rows(after, ~np.isin(new, old, assume_unique=True)))
    removes = np.arange(len(source)) < len(removed.source)
    moment = random.random(len(source)) * np.where(moved[source] | moved[target], PLANTED_PART, 1)
    if leaving:
        # Members leave one by one: a community that only thinned out would split on its way.
        leaves = np.where(moved, random.random(len(moved)) * PLANTED_PART, np.inf)
        first_to_leave = np.minimum(leaves[source], leaves[target])
        moment = np.where(removes & np.isfinite(first_to_leave), first_to_leave, moment)
    order = np.argsort(moment, kind="stable")
    return source[order], target[order], removes[order]


def _keys(edges: Edges) -> Int64s:
    low, high = np.minimum(edges.source, edges.target), np.maximum(edges.source, edges.target)
    return low.astype(np.int64) << 32 | high


def _rows(columns: Columns, chosen: Bools) -> Columns:
    return type(columns)(*(column[chosen] for column in columns))


def _joined(*parts: Columns) -> Columns:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
