"""Where the small communities are chance and the large ones are real, the large ones are found."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from stream_comm import Engine, evaluate
from stream_comm.graph import shares
from stream_comm.graph.adjacency import from_edges
from stream_comm.kernels import spectrum
from stream_comm.kernels.k_means import k_means
from tests.engine.graphs import announced, clique, group, of_type, solved
from tools.block_model import BlockModel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FOUR = BlockModel(nodes=4000, groups=4, degree=4, noise=0.2)


def ari(engine, truth):
    return evaluate(engine.cover().hierarchy[0], truth, common_nodes=True)["ari"]


def large_ones(engine):
    return [id_ for id_, it in engine.cover().partition().items() if len(it) > 100]


def adjacency(model):
    ends = np.unique(model.drawn()[0], return_inverse=True)[1].reshape(-1, 2)
    edges = np.unique(np.sort(ends), axis=0)
    return from_edges(edges.max() + 1, *edges.T, np.ones(len(edges))), edges


@pytest.mark.parametrize(
    ("model", "least"),
    [
        (FOUR, 0.75),
        (replace(FOUR, groups=2, degree=6, noise=0.4), 0.5),  # they cost more than they save
        (replace(FOUR, groups=12), 0.75),  # more than there are eigenvectors
        (replace(FOUR, hubs=True), 0.6),
        (replace(FOUR, groups=3, unequal=True, degree=5), 0.8),
        (replace(FOUR, degree=6, items=0.2, noise=0.4), 0.5),
        (replace(FOUR, nodes=2000, groups=2, degree=20, noise=0.5, unequal=True), 0.9),
    ],
)
def test_they_are_the_communities_and_are_announced(model, least):
    edges, truth = model.drawn()
    engine = Engine()
    told = announced([*engine.update(edges), *engine.resolve()])
    quality, ids = engine.quality(), large_ones(engine)
    assert ari(engine, truth) > least and len(ids) == model.groups
    assert quality["clear_structure"] and quality["overlapping_share"] < 0.01
    assert set(ids) <= {id_ for _, id_, *_ in told}
    assert "1" not in quality["communities_by_level"]


def test_a_giant_among_many_small_groups_stays_whole():
    edges, truth = BlockModel(nodes=3000, groups=30, degree=20, noise=0.5, unequal=True).drawn()
    assert ari(solved(edges), truth) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_sparse_groups_of_every_size_are_not_left_in_fragments(seed):
    edges, truth = replace(FOUR, groups=30, noise=0.25, unequal=True).drawn(seed)
    assert ari(solved(edges), truth) > 0.5  # fragments score 0.1, and Leiden at best 0.6 to 0.7


def test_many_faint_groups_are_not_announced_and_replaced_in_mid_stream():
    edges, _ = BlockModel(nodes=2000, groups=20, degree=30, noise=0.6, hubs=True).drawn()
    engine = Engine(window=len(edges) // 4, half_life="none")
    records = engine.update([(u, v, 1, time) for time, (u, v) in enumerate(edges.tolist())])
    assert len(announced(records)) < 5


@pytest.mark.parametrize("degree", [2, 3, 8])
@pytest.mark.parametrize("shape", [{}, {"hubs": True}, {"items": 0.2}])
def test_a_random_graph_never_has_any(degree, shape):
    engine = Engine()
    records = [
        *engine.update(BlockModel(2000, 1, degree, 1, **shape).drawn()[0]),
        *engine.resolve(),
    ]
    assert not any(it["clear_structure"] for it in of_type(records, "quality"))
    assert announced(records) == []


def test_cliques_beside_them_stay_communities():
    edges, truth = FOUR.drawn()
    teams = [group(f"t{n}_", 6) for n in range(40)]
    ties = [(team[0], n) for n, team in enumerate(teams)]
    engine = solved([*(it for team in teams for it in clique(team)), *edges.tolist(), *ties])
    homes = [{node for node in it if node[0] == "t"} for it in engine.cover().partition().values()]
    assert ari(engine, truth) > 0.75 and all(set(team) in homes for team in teams)


def test_they_hold_still_while_a_window_renews_every_edge_four_times():
    edges, truth = replace(FOUR, groups=2, degree=30, noise=0.35).drawn()
    events = [(u, v, 1, time) for time, (u, v) in enumerate(edges.tolist())]
    engine = Engine(window=12_000, half_life="none")
    engine.update(events[:15_000])
    engine.resolve()
    ids = large_ones(engine)
    for start in range(15_000, len(events), 3000):
        records = engine.update(events[start : start + 3000])
        assert large_ones(engine) == ids and ari(engine, truth) > 0.4
        assert announced(records) == [] and engine.quality()["clear_structure"]
    assert len(ids) == 2


def test_they_end_when_the_stream_turns_to_noise():
    model = replace(FOUR, groups=2, degree=6, noise=0.4)
    edges = np.vstack((model.drawn()[0], replace(model, noise=1).drawn(1)[0]))
    events = [(u, v, 1, time) for time, (u, v) in enumerate(edges.tolist())]
    engine, verdicts = Engine(window=len(events) // 2, half_life="none"), []
    for half in events[: len(events) // 2], events[len(events) // 2 :]:
        engine.update(half)
        engine.resolve()
        verdicts.append(engine.quality()["clear_structure"])
    assert verdicts == [True, False]


def test_a_saved_engine_knows_that_they_are_real(tmp_path):
    edges, _ = replace(FOUR, groups=2, degree=7, noise=0.45).drawn()
    engine = solved(edges[:12_000])
    engine.save(tmp_path / "saved")
    loaded = Engine.load(tmp_path / "saved")
    assert loaded.quality() == engine.quality() and loaded.quality()["clear_structure"]
    assert loaded.update(edges[12_000:]) == engine.update(edges[12_000:])


def test_the_eigenvectors_are_those_of_a_dense_solver(monkeypatch):
    monkeypatch.setattr(spectrum, "_MOST_TRIALS", 1)
    graph, edges = adjacency(replace(FOUR, nodes=400, degree=10))
    kept = [(u, v) for u, v in edges.tolist() if spectrum._fold_of(u, v)]
    matrix = nx.to_numpy_array(nx.Graph(kept), sorted({*edges.ravel().tolist()}))
    root = np.sqrt(graph.strength + graph.strength.mean())[:, None]
    exact = np.linalg.eigh(matrix / root / root.T)[1][:, -4:]
    found = spectrum.spectrum_of(graph, np.random.default_rng(0)).vectors[:, :4] * root
    assert np.linalg.svd(exact.T @ found)[1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("groups", [1, 2, 3, 5])
def test_there_is_a_real_eigenvector_for_each_group_but_one(groups, monkeypatch):
    graph, _ = adjacency(replace(FOUR, groups=groups, degree=6))
    whole = spectrum.spectrum_of(graph, np.random.default_rng(0))
    monkeypatch.setattr(shares, "SHARE_WORK", 1000)
    in_shares = spectrum.spectrum_of(graph, np.random.default_rng(0))
    assert whole.real == in_shares.real == groups - 1
    assert (whole.vectors == in_shares.vectors).all()


def test_k_means_goes_by_direction_and_not_by_length():
    random = np.random.default_rng(0)
    truth = random.integers(5, size=3000)
    points = (np.eye(5)[truth] + random.normal(0, 0.1, (3000, 5))) * random.pareto(1, (3000, 1))
    assert len({*zip(truth.tolist(), k_means(points, 5, random).tolist(), strict=True)}) == 5
