import networkx as nx
import numpy as np
import pytest

from stream_comm import detect, evaluate
from stream_comm.api.conversions import as_graph
from stream_comm.kernels.walks import new_ranked, walk
from stream_comm.methods import seeded_walk
from stream_comm.support.errors import InputError
from stream_comm.synthetic.lfr import Shape, lfr


def drawn_seeds(planted, share):
    """Draw seeds as the paper does: a share of each community, by degree, with all their labels."""
    random = np.random.default_rng(0)
    degree = np.bincount(np.concatenate([planted.sources, planted.targets]))
    node, community = planted.truth.node, planted.truth.community
    seeds = {}
    for members in (node[community == id_] for id_ in np.unique(community)):
        chance = degree[members] / degree[members].sum()
        for seed in random.choice(members, int(np.ceil(share * len(members))), False, chance):
            seeds[seed] = community[node == seed].tolist()
    return seeds


@pytest.mark.parametrize("nodes", [200, 700])  # factored, and by conjugate gradients
def test_affinities_are_those_of_the_absorbing_chain(nodes):
    planted = lfr(Shape(nodes, 8, 20, 0.3, 20, 40))
    weights = np.random.default_rng(0).lognormal(0, 1, len(planted.sources))
    graph = as_graph((planted.sources, planted.targets, weights))
    given = np.array([[1, 0], [0.25, 0.5], [0, 1], [1, 1], [0, 0]])
    seeds = {name: {"a": a, "b": b} for name, (a, b) in zip(graph.names, given, strict=False)}
    chain = graph.matrix.toarray() / graph.matrix.sum(axis=1)[:, None]
    chain[:5] = np.eye(nodes)[:5]
    wanted = np.linalg.matrix_power(chain, 2**16)[:, :5] @ given
    found = detect(graph, "random-walk", seeds=seeds)
    assert found.labels == {0: "a", 1: "b"}
    assert np.abs(found.affinities.toarray() - wanted).max() < 1e-9


def test_a_path_too_long_for_conjugate_gradients_is_still_exact():
    found = detect(nx.path_graph(5001), "random-walk", seeds={0: "left", 5000: "right"})
    assert found.affinities.toarray()[:, 1] == pytest.approx(np.linspace(0, 1, 5001), abs=1e-8)


@pytest.mark.parametrize(
    ("affinities", "members"),
    [
        ([0.1, 0.4, 0.05, 0.35, 0.1], [1, 3]),
        ([0.5, 0.3, 0.1, 0.1, 0], [0]),  # the first of two equal gaps
        ([0.55, 0.45], [0, 1]),
        ([0.8, 0.2], [0]),
        ([0, 0], []),
    ],
)
def test_the_gap_rule(affinities, members):
    member = seeded_walk.classify(np.array([affinities]), overlap=True)
    assert np.flatnonzero(member).tolist() == members


def test_seeds_keep_their_labels_and_unreached_nodes_get_none(caplog):
    edges = [("a", "b"), ("b", "c"), ("x", "y")]
    found = detect(edges, "random-walk", seeds={"a": ["1", "2"], "c": "2", "gone": "3"}, rounds=3)
    assert found.communities() == {0: ["a"], 1: ["a", "b", "c"]}
    assert "1 of the 3 seeds" in caplog.text


@pytest.mark.parametrize(
    ("shape", "share", "least"),
    [
        (Shape(1000, 20, 50, 0.5, 10, 50), 0.06, 0.9),
        (Shape(1000, 20, 50, 0.3, 10, 50, overlapping=0.2, memberships=3), 0.1, 0.82),
    ],
)
def test_ten_rounds_of_growth_reach_the_papers_scores(shape, share, least):
    planted = lfr(shape)
    options = {"seeds": drawn_seeds(planted, share), "overlap": shape.overlapping > 0}
    covers = (detect(planted.batch(), "random-walk", rounds=n, **options) for n in (1, 10))
    once, grown = (evaluate(cover, planted.truth)["onmi_lfk"] for cover in covers)
    assert grown > max(least, once + 0.03)


def test_weights_that_rounding_would_swallow_are_refused():
    edges = [("a", "b", 1e-12), ("b", "c", 3e11), ("c", "d", 7e11), ("b", "d", 1e11)]
    edges += [("a", leaf, 1) for leaf in "uvwxyz"]
    with pytest.raises(InputError, match="weights differ too much"):
        detect(edges, "random-walk", seeds={"a": "label"})


def test_a_table_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(seeded_walk, "MAX_AFFINITIES", 5)
    with pytest.raises(InputError, match="2 labels times 3 nodes"):
        detect(nx.path_graph(3), "random-walk", seeds={0: "a", 2: "b"})


@pytest.mark.parametrize("width", [4, None])
def test_the_engines_sparse_walk_agrees_with_the_exact_one(width):
    planted = lfr(Shape(600, 20, 50, 0.3, 20, 50))
    graph, seeds = as_graph(planted.batch()), drawn_seeds(planted, 0.2)
    exact = detect(graph, "random-walk", seeds=seeds).affinities.toarray()
    is_seed = np.isin(np.array(graph.names, int), list(seeds))
    sparse = new_ranked(len(exact), width or exact.shape[1])
    sparse.community[is_seed, 0], sparse.value[is_seed, 0] = exact[is_seed].argmax(axis=1), 1
    walk(graph.adjacency, sparse, np.flatnonzero(~is_seed), sweeps=60)
    exact_values = np.take_along_axis(exact, sparse.community, axis=1) * (sparse.community >= 0)
    assert (sparse.value <= exact_values + 1e-5).all()
    assert np.mean(sparse.community[:, 0] == exact.argmax(axis=1)) > 0.99
    if width is None:
        assert sparse.value == pytest.approx(exact_values, abs=1e-5)
