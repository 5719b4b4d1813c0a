"""How much a weight tells is learned from the data."""

import numpy as np
import pytest

from stream_comm import Engine, evaluate
from tests.engine.graphs import clique, group, ids_of, planted, score, sets_of, solved

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ALL_PAIRS = np.column_stack(np.triu_indices(60, 1))
TOGETHER = ALL_PAIRS[:, 0] % 4 == ALL_PAIRS[:, 1] % 4
GROUPS = {frozenset(map(str, range(first, 60, 4))) for first in range(4)}


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: np.where(TOGETHER, 10, 1),
        lambda rng: np.where(TOGETHER, 2, 1),
        lambda rng: 1 + rng.poisson(np.where(TOGETHER, 9, 4)),
        lambda rng: rng.lognormal(1.5 * TOGETHER),
        lambda rng: np.where(TOGETHER, 1, 0.3) * rng.uniform(0.7, 1, len(TOGETHER)),
    ],
)
def test_weights_decide_where_all_pairs_have_met(draw):
    engine = solved(np.column_stack((ALL_PAIRS, draw(np.random.default_rng(0)))))
    assert sets_of(engine) == GROUPS and engine.quality()["weight_trust"] > 0.7


def test_so_do_repeats():
    met = np.random.default_rng(0).random((60, len(TOGETHER))) < np.where(TOGETHER, 0.5, 0.08)
    assert sets_of(solved(ALL_PAIRS[np.nonzero(met)[1]])) == GROUPS


def test_weights_that_are_only_noise_are_not_trusted():
    edges, truth = planted(overlapping=0, mixing=0.5)
    engine = solved(np.column_stack((edges, np.random.default_rng(0).lognormal(0, 2, len(edges)))))
    assert engine.quality()["weight_trust"] < 0.05 and score(engine, truth) >= 0.97


def test_telling_weights_find_what_edges_alone_cannot():
    edges, truth = planted(overlapping=0, degree=12, mixing=0.65)
    home = dict(zip(map(int, truth.names), truth.home.tolist(), strict=True))
    inside = np.array([home[u] == home[v] for u, v in edges.tolist()])
    gains = []
    for random in map(np.random.default_rng, range(8)):
        weighted = random.permutation(np.column_stack((edges, random.lognormal(1.2 * inside))))
        gains.append(score(solved(weighted), truth) - score(solved(weighted[:, :2]), truth))
    assert np.mean(gains) >= 0.15


def test_long_talks_among_friends_do_not_break_up_their_classes():
    rng = np.random.default_rng(0)
    source, target = np.triu_indices(240, 1)
    friends, classmates = (source // span == target // span for span in (5, 30))
    met = rng.random(len(source)) < np.select([friends, classmates], [1, 0.3], 0.01)
    count = np.where(friends, rng.geometric(0.01, len(source)), 1)
    engine = solved(rng.permutation(np.column_stack((source, target, count))[met]))
    assert sorted(map(len, engine.cover().partition().values())) == [30] * 8


def test_there_is_no_trust_to_report_where_all_weigh_the_same():
    assert solved(clique(group("a", 9))).quality()["weight_trust"] is None


def test_one_heavy_edge_still_counts_where_nothing_speaks_against_weights():
    engine = Engine()
    engine.update(clique(group("a", 8)) + clique(group("b", 8)))
    engine.update([("x", "a0", 1000), ("x", "b0"), ("x", "b1")])
    engine.resolve()
    assert ids_of(engine, "x")[0] == ids_of(engine, "a1")[0]


@pytest.mark.parametrize("seed", range(3))
def test_small_departments_stand_apart_beside_large_ones(seed):
    """People meet half of their colleagues often, and a sixth of everyone else once or twice."""
    random, sizes = np.random.default_rng(seed), [60, 35, 25, 20, 15, 13, 12, 10, 9, 8, 6, 4]
    department = np.repeat(range(len(sizes)), sizes)
    pairs = np.column_stack(np.triu_indices(len(department), 1))
    inside = department[pairs[:, 0]] == department[pairs[:, 1]]
    has_met = random.random(len(pairs)) < np.where(inside, 0.6, 0.15)
    repeats = has_met * random.geometric(np.where(inside, 1 / 8, 1 / 1.5))
    pairs = random.permutation(pairs.repeat(repeats, axis=0))
    engine = Engine()
    engine.update(np.column_stack((pairs, np.ones(len(pairs)), range(len(pairs)))), batch_size=200)
    engine.resolve()
    truth = dict(enumerate(department.tolist()))
    homes = engine.cover().partition()
    assert len(homes) >= 11 and evaluate(homes, truth)["onmi_lfk"] >= 0.9
