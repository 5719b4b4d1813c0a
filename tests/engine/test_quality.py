"""With no tuning, the engine finds what was planted."""

import random
from itertools import product

import numpy as np
import pytest

from stream_comm import Engine, detect
from tests.engine.graphs import announced, clique, group, ids_of, planted, score, sets_of, solved

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def blocks(sizes, degree, mixing, seed=0):
    """Random edges within groups of these sizes, but for a share that go anywhere."""
    rng, sizes = np.random.default_rng(seed), np.array(sizes)
    block = np.repeat(np.arange(len(sizes)), sizes)
    sources = rng.integers(len(block), size=len(block) * degree // 2)
    near = (np.cumsum(sizes) - sizes)[block[sources]] + rng.integers(sizes[block[sources]])
    far = rng.integers(len(block), size=len(sources))
    return np.column_stack((sources, np.where(rng.random(len(far)) < mixing, far, near)))


@pytest.mark.parametrize(
    ("shape", "least"),
    [
        ({"overlapping": 0, "mixing": 0.55, "degree": 20}, 0.97),
        ({"overlapping": 0.2, "memberships": 2}, 0.95),
        (
            {"overlapping": 0.2, "memberships": 3, "degree": 20, "min_size": 10, "max_size": 50},
            0.92,
        ),
        ({"overlapping": 0.8, "memberships": 2, "degree": 25, "mixing": 0.2}, 0.95),
    ],
)
def test_planted_communities_are_found(shape, least):
    edges, truth = planted(**shape)
    assert score(solved(edges), truth) >= least


def test_the_live_step_alone_comes_close():
    edges, truth = planted(overlapping=0.1)
    orders = (np.random.default_rng(seed).permutation(edges) for seed in range(5))
    assert np.mean([score(solved(order, resolve=False), truth) for order in orders]) >= 0.84


def test_the_live_step_alone_does_not_take_overlap_for_dispersion():
    edges, _ = planted(overlapping=0.3, degree=10)
    assert solved(edges, resolve=False).quality()["dispersion"] < 1.04


def test_the_cover_is_right_in_mid_stream_before_any_final_resolve():
    edges, truth = planted(overlapping=0.1, degree=24)
    engine, scores = Engine(), []
    for part in np.array_split(edges, 10):
        engine.update(part)
        scores.append(score(engine, truth))
    assert min(scores[4:]) >= 0.85 and scores[-1] >= 0.97


def test_ties_between_sister_groups_do_not_pass_for_overlap():
    """As in a school: most edges that leave a class go to one other, so noise comes in bunches."""
    rng, size = np.random.default_rng(0), 30
    source, target = np.triu_indices(12 * size, 1)
    together, sisters = (source // span == target // span for span in (size, 2 * size))
    linked = rng.random(len(source)) < np.select([together, sisters], [0.6, 0.1], 0.004)
    engine = solved(rng.permutation(np.column_stack((source, target))[linked]))
    assert engine.quality()["dispersion"] >= 1.25
    classes = {frozenset(map(str, range(at, at + size))) for at in range(0, 12 * size, size)}
    assert sets_of(engine) == classes


def test_the_order_of_the_edges_hardly_matters():
    edges, _ = planted(overlapping=0.1)
    by_source = edges[np.lexsort(np.sort(edges, axis=1).T[::-1])]
    shuffled = solved(edges).cover()
    assert min(score(solved(other), shuffled) for other in (by_source, edges[::-1])) >= 0.97


@pytest.mark.parametrize("unit", [1e-9, 1024, 3e7])
def test_the_unit_of_weight_does_not_matter(unit):
    edges = planted(nodes=400)[0].tolist()
    weights = np.random.default_rng(0).geometric(0.3, len(edges)).tolist()
    found = [
        sets_of(
            solved([(*edge, weight * scale) for edge, weight in zip(edges, weights, strict=True)])
        )
        for scale in (1, unit)
    ]
    assert found[0] == found[1]


@pytest.mark.parametrize(("count", "size"), [(30, 5), (300, 4), (3, 20)])
def test_a_ring_of_cliques_has_no_resolution_limit(count, size):
    groups = [group(f"{number}-", size) for number in range(count)]
    edges = [edge for nodes in groups for edge in clique(nodes)]
    edges += [(groups[number - 1][0], groups[number][1]) for number in range(count)]
    assert sets_of(solved(edges)) == set(map(frozenset, groups))


@pytest.mark.parametrize("sizes", [(6, 6), (12, 10), (25, 6), (8,) * 5])
@pytest.mark.parametrize("beside", [0, 60])
def test_a_node_is_in_each_of_its_cliques(sizes, beside):
    groups = [[*group(f"{number}-", size), "x"] for number, size in enumerate(sizes)]
    engine = solved([edge for nodes in groups for edge in clique(nodes)])
    engine.update(clique(group("far", beside)))
    engine.resolve()
    assert sets_of(engine) - {frozenset(group("far", beside))} == set(map(frozenset, groups))


@pytest.mark.parametrize("sizes", [[1000] * 3, [1500] * 2, [1000, 500] + [20] * 20])
def test_large_sparse_communities_stay_whole(sizes):
    found = sorted(map(len, sets_of(solved(blocks(sizes, degree=12, mixing=0.2)))))
    assert found == pytest.approx(sorted(sizes), rel=0.03, abs=2)


@pytest.mark.parametrize("sides", [(3, 3), (2, 50), (20, 20), (40, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_a_complete_bipartite_graph_is_one_community(sides, seed):
    edges = list(product(group("u", sides[0]), group("v", sides[1])))
    random.Random(seed).shuffle(edges)
    assert list(map(len, sets_of(solved(edges)))) == [sum(sides)]


@pytest.mark.parametrize("beside", [0, 4])
@pytest.mark.parametrize("seed", range(6))
def test_two_small_cliques_that_share_a_node_are_two(beside, seed):
    groups = [[*group(side, 4), "x"] for side in "ab"] + [group(f"{n}-", 5) for n in range(beside)]
    edges = [edge for nodes in groups for edge in clique(nodes)]
    random.Random(seed).shuffle(edges)
    detected = set(map(frozenset, detect(edges).communities().values()))
    assert detected == sets_of(solved(edges)) == set(map(frozenset, groups))


def test_the_overlap_factor_gives_fewer_or_more_memberships():
    edges, _ = planted(overlapping=0.2)
    for cover_at in (
        lambda factor: solved(edges, overlap_factor=factor).cover(),
        lambda factor: detect(edges, overlap_factor=factor),
    ):
        counts = [len(cover_at(factor).node) for factor in (0, 0.5, 1, 2)]
        assert 1500 == counts[0] < counts[1] < counts[2] < counts[3]


def test_hubs_do_not_pull_everything_together():
    edges, truth = planted(overlapping=0)
    spokes = [(f"hub{hub}", node) for hub in range(3) for node in truth.names]
    engine = solved(spokes + [tuple(edge) for edge in edges.tolist()])
    hubs = {"hub0", "hub1", "hub2"}
    found = {members - hubs for members in sets_of(engine)} - {frozenset()}
    wanted = set(map(frozenset, truth.communities().values()))
    assert len(found & wanted) >= 0.9 * len(wanted)


@pytest.mark.parametrize(("nodes", "degree"), [(2000, 10), (2000, 3), (300, 40)])
def test_a_random_graph_has_no_clear_structure_and_raises_no_alert(nodes, degree):
    engine = Engine()
    records = [*engine.update(blocks([nodes], degree, mixing=1)), *engine.resolve()]
    assert not engine.quality()["clear_structure"]
    assert announced(records) == []


def test_planted_structure_is_clear():
    assert solved(planted()[0]).quality()["clear_structure"]


def test_a_given_resolution_sets_the_scale():
    edges, _ = planted(overlapping=0)
    counts = [len(sets_of(solved(edges, resolution=value))) for value in (0.3, 3, 60)]
    assert counts[0] < counts[1] < counts[2]


def test_strengths_are_parts_of_the_weight_as_given():
    edges = clique(group("a", 8)) + clique(group("b", 8))
    edges += [("x", node, 3) for node in group("a", 8)] + [("x", node, 2) for node in group("b", 8)]
    engine = solved(edges)
    home, other = engine.communities_of("x")
    assert (home.id, other.id) == (*ids_of(engine, "a0"), *ids_of(engine, "b0"))
    assert (home.weight, other.weight) == (24, 16)
    assert (home.strength, other.strength) == pytest.approx((0.6, 0.4))


def test_a_graph_with_hubs_and_no_structure_gets_next_to_no_overlap():
    random = np.random.default_rng(0)
    popularity = 1 / np.arange(1, 1501) ** 0.9
    engine = solved(random.choice(1500, (12_000, 2), p=popularity / popularity.sum()))
    assert not engine.quality()["clear_structure"]
    assert engine.quality()["overlapping_share"] < 0.05


def test_heavy_overlap_is_found_in_mid_stream_and_no_community_swallows_the_noise():
    sizes = {"nodes": 10_000, "degree": 60, "max_degree": 100, "min_size": 200, "max_size": 500}
    edges, truth = planted(**sizes, mixing=0.3, overlapping=0.5, memberships=4)
    engine = Engine()
    for part in np.split(edges[:240_000], 12):
        engine.update(part)
        assert max(map(len, sets_of(engine))) < 2 * sizes["max_size"]
    assert score(engine, truth) >= 0.9
