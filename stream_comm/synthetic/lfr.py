"""Benchmark graphs with planted overlapping communities (Lancichinetti and Fortunato, 2009).

Degrees and community sizes follow power laws. A share `mixing` of each node's edges goes to nodes
with which it has no community in common, and the rest is split evenly among its communities.

Communities can lie in groups, and those in larger ones. Of n groups, community c is in group c % n.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.events.batch import Batch
from stream_comm.events.python import as_batch
from stream_comm.support.arrays import Float64s, Int32s, Int64s, offsets_of, starts_run
from stream_comm.support.compiled import draws_of, kernel, uniform
from stream_comm.support.errors import InputError
from stream_comm.support.native.source import Draws
from stream_comm.support.parameters import check_count, check_number, check_seed
from stream_comm.synthetic.wiring import NOISE, Edges, Ends, wire

MAX_EDGES = 200_000_000  # about 16 GB while the graph is made
SEAT_TRIES = 50  # seats that a membership asks for, before it takes one that is already given
_LINES_AT_ONCE = 100_000


@dataclass(frozen=True)
class Shape:
    """What is asked of a generated graph."""

    nodes: int = 1000
    degree: float = 20  # the mean
    max_degree: int = 50
    mixing: float = 0.3
    min_size: int = 20
    max_size: int = 100
    overlapping: float = 0.0  # the share of nodes in more than one community
    memberships: int = 2  # of each of those
    degree_exponent: float = 2
    size_exponent: float = 1
    groups: tuple[int, ...] = ()  # how many there are at level 1, and at level 2
    group_share: float = 0.7  # of the edges that leave one level, the share that stays in the next

    def __post_init__(self) -> None:
        check_count("nodes", self.nodes, 2)
        check_count("max_degree", self.max_degree, 1, self.nodes - 1)
        check_number("degree", self.degree, 1, self.max_degree)
        check_number("mixing", self.mixing, 0, 1)
        check_count("max_size", self.max_size, 2, self.nodes)
        check_count("min_size", self.min_size, 2, self.max_size)
        check_number("overlapping", self.overlapping, 0, 1)
        check_count("memberships", self.memberships, 2, 1000)
        check_number("degree_exponent", self.degree_exponent, 0, 10)
        check_number("size_exponent", self.size_exponent, 0, 10)
        check_number("group_share", self.group_share, 0, 1)
        for count in self.groups:
            check_count("groups", count, 2, self.nodes)
        if any(fine % coarse or fine == coarse for fine, coarse in pairwise(self.groups)):
            raise InputError("each number of groups must be a multiple of the next, as in 12,3")
        if self.nodes * self.degree / 2 > MAX_EDGES:
            raise InputError(f"nodes and degree ask for more than {MAX_EDGES:,} edges")
        fewest = self.memberships if self.overlapping == 1 else 1
        if (1 - self.mixing) * self.max_degree / fewest > self.max_size - 1:
            raise InputError(
                "a node with max_degree edges fits in no community: raise max_size or mixing, "
                "or lower max_degree"
            )


@dataclass(frozen=True, eq=False)
class Planted:
    """Edges in random order, between nodes that are named by their numbers."""

    sources: Int32s
    targets: Int32s
    truth: Cover

    def batch(self) -> Batch:
        return as_batch((self.sources, self.targets))

    def lines(self) -> Iterator[bytes]:
        """The edge list as text, many lines at a time."""
        for start in range(0, len(self.sources), _LINES_AT_ONCE):
            part = slice(start, start + _LINES_AT_ONCE)
            ends = np.column_stack([self.sources[part], self.targets[part]])
            yield b"%d %d\n" * len(ends) % tuple(ends.ravel().tolist())


def lfr(shape: Shape, seed: int = 0) -> Planted:
    check_seed(seed)
    random = np.random.default_rng(seed)
    member, community, edges, _ = plant(shape, random)
    order = random.permutation(len(edges.source))
    truth = truth_of(shape, member, community, edges)
    return Planted(edges.source[order], edges.target[order], truth)


def plant(shape: Shape, random: np.random.Generator) -> tuple[Int32s, Int32s, Edges, Ends]:
    """The node and community of each membership, the edges, and the ends that stayed loose."""
    counts = np.ones(shape.nodes, np.int64)
    overlapping = random.choice(shape.nodes, round(shape.overlapping * shape.nodes), replace=False)
    counts[overlapping] = shape.memberships
    member = np.repeat(np.arange(shape.nodes, dtype=np.int32), counts)
    inside, outside = draw_degrees(shape, shape.nodes, random)
    rank = np.arange(len(member)) - offsets_of(counts)[member]
    need = inside[member] // counts[member] + (rank < inside[member] % counts[member])
    sizes = _draw_sizes(shape, len(member), random)
    if len(sizes) < counts.max() + (shape.mixing > 0):
        raise InputError(
            f"only {len(sizes)} communities fit, too few for this mixing and these memberships: "
            "raise nodes, or lower min_size and max_size"
        )
    if 2 * max(shape.groups, default=0) > len(sizes):
        raise InputError(f"only {len(sizes)} communities fit, which is under two for each group")
    community = _seat(member, need, sizes, random)
    need = np.minimum(need, sizes[community] - 1)
    noisy = np.repeat(np.arange(shape.nodes, dtype=np.int32), outside)
    beyond = noise_groups(shape, community[rank == 0][noisy], random)
    ends = Ends(
        np.concatenate([np.repeat(member, need), noisy]),
        np.concatenate([np.repeat(community, need), beyond]),
    )
    no_edges = Edges(*np.empty((3, 0), np.int32))
    return member, community, *wire(ends, no_edges, member, community, random)


def draw_degrees(shape: Shape, nodes: int, random: np.random.Generator) -> tuple[Int64s, Int64s]:
    """How many edges each node has inside its communities, and outside."""
    low, high = 1.0, float(shape.max_degree)
    if _power_law(1, high, shape.degree_exponent, 10_000).mean() > shape.degree * 1.01:
        raise InputError(
            "degree is too low for this max_degree: raise degree or degree_exponent, "
            "or lower max_degree"
        )
    for _ in range(40):  # bisection for the least degree that gives the mean
        least = (low + high) / 2
        mean = _power_law(least, shape.max_degree, shape.degree_exponent, 10_000).mean()
        low, high = (least, high) if mean < shape.degree else (low, least)
    degrees = _power_law(least, shape.max_degree, shape.degree_exponent, nodes)
    degrees = _rounded(random.permutation(degrees), random)
    outside = _rounded(degrees * shape.mixing, random)
    return degrees - outside, outside


def noise_groups(shape: Shape, home: Int32s, random: np.random.Generator) -> Int32s:
    """For ends that leave these communities: a group of `wiring`, from NOISE down."""
    group = np.full_like(home, NOISE)
    for level, count in enumerate(shape.groups):
        stays = (group == NOISE) & (random.random(len(home)) < shape.group_share)
        group[stays] -= 1 + sum(shape.groups[:level]) + home[stays] % count
    return group


def truth_of(shape: Shape, member: Int32s, community: Int32s, edges: Edges) -> Cover:
    """The memberships of the nodes that have an edge."""
    has_edge = np.zeros(member[-1] + 1, np.bool_)
    has_edge[edges.source] = has_edge[edges.target] = True
    node = (np.cumsum(has_edge) - 1)[member[has_edge[member]]]
    names = list(map(str, np.flatnonzero(has_edge).tolist()))
    community = community[has_edge[member]]
    home, first_id = community[starts_run(node)], community.max(initial=0) + 1
    levels = {
        level + 1: first_id + sum(shape.groups[:level]) + home % count
        for level, count in enumerate(shape.groups)
    }
    return Cover(node, community, names, 1 / np.bincount(node)[node], other_levels=levels)


def _power_law(low: float, high: float, exponent: float, count: int) -> Float64s:
    """Evenly spaced quantiles, rising: even a small graph gets the mean that was asked for."""
    quantiles = (np.arange(count) + 0.5) / count
    power = 1 - exponent
    if abs(power) < 1e-6:
        return low * (high / low) ** quantiles
    return np.clip(low * (1 + quantiles * ((high / low) ** power - 1)) ** (1 / power), low, high)


def _rounded(values: Float64s, random: np.random.Generator) -> Int64s:
    """Up or down at random, so that the mean stays."""
    return (values + random.random(len(values))).astype(np.int64)


def _draw_sizes(shape: Shape, seats: int, random: np.random.Generator) -> Int64s:
    """Community sizes that add up to `seats`, largest first."""
    fewest, most = -(-seats // shape.max_size), seats // shape.min_size
    if fewest > most:
        raise InputError(f"no sizes from min_size to max_size add up to {seats:,} memberships")
    law = (shape.min_size, shape.max_size, shape.size_exponent)
    count = min(max(round(seats / _power_law(*law, 10_000).mean()), fewest), most)
    sizes = _rounded(_power_law(*law, count), random)
    while missing := seats - int(sizes.sum()):
        can_change = np.flatnonzero(
            sizes < shape.max_size if missing > 0 else sizes > shape.min_size
        )
        sizes[random.permutation(can_change)[: abs(missing)]] += np.sign(missing)
    return np.sort(sizes)[::-1]


def _seat(member: Int32s, need: Int64s, sizes: Int64s, random: np.random.Generator) -> Int32s:
    """A community for each membership, where possible one with more members than it needs."""
    seats = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    order = np.lexsort((random.random(len(need)), -need))
    fitting = offsets_of(sizes)[np.searchsorted(-sizes, -need[order])]
    community = np.full(len(member), NOISE, np.int32)
    first = offsets_of(np.bincount(member))
    if not _take_seats(order, fitting, seats, member, first, community, draws_of(random)):
        raise InputError("too few communities for these memberships: lower max_size or overlapping")
    return community


@kernel
def _take_seats(
    order: Int64s,
    fitting: Int64s,
    seats: Int32s,
    member: Int32s,
    first: Int64s,
    community: Int32s,
    draws: Draws,
) -> bool:
    """The neediest choose first, each among the first `fitting` seats that are still free."""
    for turn in range(len(order)):
        for tries in range(1000 * SEAT_TRIES):
            row = order[turn]
            stop = max(fitting[turn], turn + 1) if tries < SEAT_TRIES else len(seats)
            start = turn if tries < 2 * SEAT_TRIES else 0
            place = start + int(uniform(draws) * (stop - start))
            is_member = False
            for own in range(first[member[row]], first[member[row] + 1]):
                is_member |= community[own] == seats[place]
            if is_member:
                continue
            community[row] = seats[place]
            if place >= turn:
                seats[place], seats[turn] = seats[turn], seats[place]
                break
            # Only seats of the node's own communities were left. The one pushed out chooses next.
            order[place], order[turn] = row, order[place]
            community[order[turn]] = NOISE
        else:
            return False
    return True
