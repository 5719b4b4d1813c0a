from collections import Counter, defaultdict

import numpy as np
import pytest

from stream_comm.events.texts import unpack
from stream_comm.support.errors import InputError
from stream_comm.synthetic.lfr import Shape, lfr

SHAPES = [
    Shape(),
    Shape(5000, 10, 50, 0.3, 20, 100, overlapping=0.1, memberships=8),
    Shape(1000, 20, 50, 0.3, 10, 50, overlapping=0.2, memberships=3),
    Shape(3000, 60, 100, 0, 200, 500, overlapping=0.5, memberships=4),
    Shape(2000, 20, 50, 0.7, 20, 100, degree_exponent=3, size_exponent=2),
    Shape(128, 16, 16, 0.25, 32, 32),
    Shape(300, 12, 20, 0.1, 40, 80, overlapping=1, memberships=3),
]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_graph_is_the_one_asked_for(shape):
    planted = lfr(shape, seed=3)
    edges = list(zip(map(str, planted.sources), map(str, planted.targets), strict=True))
    assert len({frozenset(edge) for edge in edges if edge[0] != edge[1]}) == len(edges)

    degrees = Counter(node for edge in edges for node in edge)
    assert len(degrees) == shape.nodes
    assert 2 * len(edges) / shape.nodes == pytest.approx(shape.degree, rel=0.02)
    assert 0.9 * shape.max_degree <= max(degrees.values()) <= shape.max_degree

    communities_of = defaultdict(set)
    for id_, members in planted.truth.communities().items():
        assert shape.min_size <= len(set(members)) == len(members) <= shape.max_size
        for node in members:
            communities_of[node].add(id_)
    overlapping = round(shape.overlapping * shape.nodes)
    wanted = +Counter({1: shape.nodes - overlapping, shape.memberships: overlapping})
    assert Counter(map(len, communities_of.values())) == wanted

    outside = Counter(
        node for u, v in edges if not communities_of[u] & communities_of[v] for node in (u, v)
    )
    assert outside.total() / degrees.total() == pytest.approx(shape.mixing, abs=0.01)
    off = [abs(outside[node] - shape.mixing * degree) for node, degree in degrees.items()]
    assert np.quantile(off, 0.98) <= 1


@pytest.mark.parametrize("exponent", [2, 3])
def test_degrees_follow_the_power_law(exponent):
    planted = lfr(Shape(10_000, 12, 100, 0.3, 50, 200, degree_exponent=exponent))
    counts = np.bincount(np.bincount(np.concatenate([planted.sources, planted.targets])))
    slope = np.polyfit(np.log(np.arange(10, 40)), np.log(counts[10:40]), 1)[0]
    assert slope == pytest.approx(-exponent, abs=0.15)


def test_sizes_follow_the_power_law():
    sizes = np.bincount(lfr(Shape(10_000, 6, 12, 0.3, 10, 160)).truth.community)
    per_octave = np.histogram(sizes, [10, 20, 40, 80, 161])[0]
    assert per_octave == pytest.approx([len(sizes) / 4] * 4, rel=0.1)


def test_the_seed_decides():
    first, again, other = (lfr(Shape(), seed).sources for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_batch_names_nodes_by_number():
    planted = lfr(Shape())
    names = unpack(planted.batch().names)
    assert names[::2] == [str(node) for node in planted.sources]
    assert names[1::2] == [str(node) for node in planted.targets]


@pytest.mark.parametrize(
    ("asked", "named"),
    [
        ({"nodes": 1}, "nodes"),
        ({"nodes": 10**9}, "edges"),
        ({"degree": 60}, "degree"),
        ({"degree": 1.5}, "degree is too low"),
        ({"mixing": float("nan")}, "mixing"),
        ({"min_size": 200}, "min_size"),
        ({"max_size": 25}, "max_size"),
        ({"min_size": 90, "max_size": 90}, "add up"),
        ({"overlapping": 0.01, "memberships": 100}, "memberships"),
    ],
)
def test_an_impossible_graph_is_refused_by_name(asked, named):
    with pytest.raises(InputError, match=named):
        lfr(Shape(**asked))


def test_groups_hold_their_share_of_the_edges_that_leave_a_community():
    graph = lfr(Shape(nodes=6000, min_size=30, max_size=60, groups=(20, 4), group_share=0.6))
    apart = [
        partition.community[graph.sources] != partition.community[graph.targets]
        for partition in graph.truth.hierarchy.values()
    ]
    assert apart[0].mean() == pytest.approx(0.3, abs=0.01)
    # An edge that may go anywhere also lands in its own group now and then.
    assert apart[2].mean() == pytest.approx(0.3 * 0.4 * 0.4 * 3 / 4, rel=0.1)
    assert apart[1].mean() == pytest.approx(0.3 * 0.4 * (0.6 * 4 / 5 + 0.4 * 19 / 20), rel=0.1)
