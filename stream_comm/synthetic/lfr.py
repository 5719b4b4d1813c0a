"""LFR benchmark graphs, with planted overlapping communities (Lancichinetti and Fortunato 2009).

Degrees and community sizes follow power laws. A share `mixing` of each node's edges goes to nodes
with which it has no community in common, and the rest is split evenly among its communities. At
mixing 0.3, a node of degree 20 in two communities has 6 edges outside, and 7 in each community.

`plant` builds a graph in four steps:

1. Choose the overlapping nodes, and draw each node's degree inside and outside its communities.
2. Draw the community sizes. A community of size s has s *seats*.
3. Give each membership a seat, if possible in a community that is large enough for its edges.
4. Pair the ends of the edges at random, in `wiring`.

Communities can lie in groups, and those in larger ones. Of n groups, community c is in group c % n.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.events.batch import Batch
from stream_comm.events.python import as_batch
from stream_comm.support.arrays import (
    NONE,
    Float64s,
    Floats,
    Int32s,
    Int64s,
    offsets_of,
    starts_run,
)
from stream_comm.support.compiled import draws_of, kernel, uniform
from stream_comm.support.errors import InputError
from stream_comm.support.native.source import Draws
from stream_comm.support.parameters import check_count, check_number, check_seed
from stream_comm.support.wording import Message, Option
from stream_comm.synthetic.wiring import OUTSIDE, Ends, PooledEdges, wire

MAX_EDGES = 200_000_000  # about 16 GB while the graph is made
SEAT_TRIES = 50  # a membership tries this many seats before `_take_seats` widens its choice
_LINES_AT_ONCE = 100_000

_NODES, _DEGREE, _MAX_DEGREE = Option("nodes"), Option("degree"), Option("max_degree")
_MIN_SIZE, _MAX_SIZE = Option("min_size"), Option("max_size")
FOR_MORE_COMMUNITIES = Message("raise ", _NODES, ", or lower ", _MIN_SIZE, " and ", _MAX_SIZE)


@dataclass(frozen=True)
class Shape:
    """The parameters of a generated graph."""

    nodes: int = 1000
    degree: float = 20  # the mean
    max_degree: int = 50
    mixing: float = 0.3
    min_size: int = 20  # of a community
    max_size: int = 100
    overlapping: float = 0.0  # the share of nodes in more than one community
    memberships: int = 2  # the number of communities of each overlapping node
    degree_exponent: float = 2
    size_exponent: float = 1
    groups: tuple[int, ...] = ()  # the number of groups at level 1, and at level 2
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
            raise InputError(
                "each number of ", Option("groups"), " must be a multiple of the next, as in 12,3"
            )
        if self.nodes * self.degree / 2 > MAX_EDGES:
            raise InputError(_NODES, " and ", _DEGREE, f" ask for more than {MAX_EDGES:,} edges")
        fewest = self.memberships if self.overlapping == 1 else 1
        if (1 - self.mixing) * self.max_degree / fewest > self.max_size - 1:
            raise InputError(
                "a node with ", _MAX_DEGREE, " edges fits in no community: raise ", _MAX_SIZE,
                " or ", Option("mixing"), ", or lower ", _MAX_DEGREE,
            )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Planted:
    """A generated graph and its true communities.

    The edges are in random order, and the nodes are named by their numbers.
    """

    sources: Int32s
    targets: Int32s
    truth: Cover

    def batch(self) -> Batch:
        return as_batch((self.sources, self.targets))

    def lines(self) -> Iterator[bytes]:
        """Yield the edge list as text, many lines at a time."""
        for start in range(0, len(self.sources), _LINES_AT_ONCE):
            part = slice(start, start + _LINES_AT_ONCE)
            ends = np.column_stack([self.sources[part], self.targets[part]])
            yield b"%d %d\n" * len(ends) % tuple(ends.ravel().tolist())


def lfr(shape: Shape, seed: int = 0) -> Planted:
    """Generate an LFR graph of this shape. The seed fixes the result."""
    check_seed(seed)
    random = np.random.default_rng(seed)
    member, community, edges, _ = plant(shape, random)
    order = random.permutation(len(edges.source))
    truth = truth_of(shape, member, community, edges)
    return Planted(edges.source[order], edges.target[order], truth)


def plant(shape: Shape, random: np.random.Generator) -> tuple[Int32s, Int32s, PooledEdges, Ends]:
    """Plant the communities and draw the edges.

    Return the node and the community of each membership, the edges, and the ends that found no
    partner.
    """
    counts = np.ones(shape.nodes, np.int64)
    overlapping = random.choice(shape.nodes, round(shape.overlapping * shape.nodes), replace=False)
    counts[overlapping] = shape.memberships
    member = np.repeat(np.arange(shape.nodes, dtype=np.int32), counts)
    inside, outside = draw_degrees(shape, shape.nodes, random)
    # Split each node's inner edges evenly among its memberships. Its first ones get the remainder.
    rank = np.arange(len(member)) - offsets_of(counts)[member]
    inner_degree = inside[member] // counts[member] + (rank < inside[member] % counts[member])
    sizes = _draw_sizes(shape, len(member), random)
    if len(sizes) < counts.max() + (shape.mixing > 0):
        raise InputError(
            f"only {len(sizes)} communities fit, too few for this mixing and these memberships: ",
            FOR_MORE_COMMUNITIES,
        )
    if 2 * max(shape.groups, default=0) > len(sizes):
        raise InputError(f"only {len(sizes)} communities fit, which is under two for each group")
    community = _assign_communities(member, inner_degree, sizes, random)
    inner_degree = np.minimum(inner_degree, sizes[community] - 1)
    outside_nodes = np.repeat(np.arange(shape.nodes, dtype=np.int32), outside)
    pools = outside_pools(shape, community[rank == 0][outside_nodes], random)
    ends = Ends(
        np.concatenate([np.repeat(member, inner_degree), outside_nodes]),
        np.concatenate([np.repeat(community, inner_degree), pools]),
    )
    no_edges = PooledEdges(*np.empty((3, 0), np.int32))
    return member, community, *wire(ends, no_edges, member, community, random)


def draw_degrees(shape: Shape, nodes: int, random: np.random.Generator) -> tuple[Int64s, Int64s]:
    """Draw how many edges each node has inside its communities, and how many outside."""
    low, high = 1.0, float(shape.max_degree)
    if _power_law(1, high, shape.degree_exponent, 10_000).mean() > shape.degree * 1.01:
        raise InputError(
            _DEGREE, " is too low for this ", _MAX_DEGREE, ": raise ", _DEGREE, " or ",
            Option("degree_exponent"), ", or lower ", _MAX_DEGREE,
        )  # fmt: skip
    for _ in range(40):  # bisection for the least degree that gives the mean
        least = (low + high) / 2
        mean = _power_law(least, shape.max_degree, shape.degree_exponent, 10_000).mean()
        low, high = (least, high) if mean < shape.degree else (low, least)
    quantiles = _power_law(least, shape.max_degree, shape.degree_exponent, nodes)
    degrees = _round_randomly(random.permutation(quantiles), random)
    outside = _round_randomly(degrees * shape.mixing, random)
    return degrees - outside, outside


def outside_pools(shape: Shape, home: Int32s, random: np.random.Generator) -> Int32s:
    """Draw a pool of `wiring` for each end that leaves its community, which is given by `home`.

    With chance `group_share`, an end stays in its community's group at level 1. If not, it has the
    same chance at level 2. Each group has its own pool below OUTSIDE, and all other ends get
    OUTSIDE.
    """
    pool = np.full_like(home, OUTSIDE)
    for level, count in enumerate(shape.groups):
        stays = (pool == OUTSIDE) & (random.random(len(home)) < shape.group_share)
        pool[stays] -= 1 + sum(shape.groups[:level]) + home[stays] % count
    return pool


def truth_of(shape: Shape, member: Int32s, community: Int32s, edges: PooledEdges) -> Cover:
    """Return the planted cover, with its levels of groups, without the nodes that have no edge."""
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
    """Return evenly spaced quantiles of a power law from `low` to `high`, in rising order.

    Unlike random draws, they give even a small graph the mean that was asked for.
    """
    quantiles = (np.arange(count) + 0.5) / count
    power = 1 - exponent
    if abs(power) < 1e-6:
        return low * (high / low) ** quantiles
    return np.clip(low * (1 + quantiles * ((high / low) ** power - 1)) ** (1 / power), low, high)


def _round_randomly(values: Floats, random: np.random.Generator) -> Int64s:
    """Round each value up or down at random, so that the mean stays the same."""
    return (values + random.random(len(values))).astype(np.int64)


def _draw_sizes(shape: Shape, seats: int, random: np.random.Generator) -> Int64s:
    """Draw community sizes that add up to `seats`, and return them with the largest first."""
    fewest, most = -(-seats // shape.max_size), seats // shape.min_size
    if fewest > most:
        raise InputError(
            "no sizes from ", _MIN_SIZE, " to ", _MAX_SIZE, f" add up to {seats:,} memberships"
        )
    law = (shape.min_size, shape.max_size, shape.size_exponent)
    count = min(max(round(seats / _power_law(*law, 10_000).mean()), fewest), most)
    sizes = _round_randomly(_power_law(*law, count), random)
    while missing := seats - int(sizes.sum()):
        can_change = np.flatnonzero(
            sizes < shape.max_size if missing > 0 else sizes > shape.min_size
        )
        sizes[random.permutation(can_change)[: abs(missing)]] += np.sign(missing)
    return np.sort(sizes)[::-1]


def _assign_communities(
    member: Int32s, inner_degree: Int64s, sizes: Int64s, random: np.random.Generator
) -> Int32s:
    """Choose each membership's community: if possible, one larger than its inner degree."""
    seats = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    order = np.lexsort((random.random(len(inner_degree)), -inner_degree))
    # The seats of the largest communities come first, so those that fit a membership are a prefix.
    fitting = offsets_of(sizes)[np.searchsorted(-sizes, -inner_degree[order])]
    community = np.full(len(member), NONE, np.int32)
    first = offsets_of(np.bincount(member))
    if not _take_seats(order, fitting, seats, member, first, community, draws_of(random)):
        advice = Message("lower ", _MAX_SIZE, " or ", Option("overlapping"))
        raise InputError("too few communities for these memberships: ", advice)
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
    """Give each membership a random seat, and write its `community`. Return whether all got one.

    The memberships choose in `order`, the highest inner degree first. `seats[:turn]` are taken, and
    `seats[:fitting[turn]]` are in communities that are large enough. No node may sit twice in one
    community. A membership tries the free seats that fit, then any free seat, and at last the taken
    ones too. `first` says where each node's memberships begin.
    """
    for turn in range(len(order)):
        for tries in range(1000 * SEAT_TRIES):
            row = order[turn]
            stop = max(fitting[turn], turn + 1) if tries < SEAT_TRIES else len(seats)
            start = turn if tries < 2 * SEAT_TRIES else 0
            place = start + int(uniform(draws) * (stop - start))
            is_member = False
            for other_row in range(first[member[row]], first[member[row] + 1]):
                is_member |= community[other_row] == seats[place]
            if is_member:
                continue
            community[row] = seats[place]
            if place >= turn:
                seats[place], seats[turn] = seats[turn], seats[place]
                break
            # Only seats of the node's own communities were left. The one pushed out chooses next.
            order[place], order[turn] = row, order[place]
            community[order[turn]] = NONE
        else:
            return False
    return True
