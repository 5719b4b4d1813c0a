"""Each score against its definition, written out with sets and loops."""

from collections import Counter
from itertools import combinations
from math import comb, log, log2

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from stream_comm.scores.agreement import agreement
from stream_comm.scores.omega import pair_counts
from stream_comm.scores.tables import cover_of

NODES = st.sampled_from("abcdefghijkl")
COVERS = st.lists(st.sets(NODES, min_size=1), min_size=1, max_size=7)
seeded = settings(derandomize=True, deadline=None, max_examples=50)


def scores(found, truth, **options):
    return agreement(cover_of(found), cover_of(truth), **options)


def naive_omega(found, truth):
    pairs = list(combinations(set().union(*found, *truth), 2))
    left, right = ([sum({*pair} <= c for c in cover) for pair in pairs] for cover in (found, truth))
    observed = sum(a == b for a, b in zip(left, right, strict=True)) / len(pairs)
    expected = sum(left.count(n) * right.count(n) for n in set(left)) / len(pairs) ** 2
    return (observed - expected) / (1 - expected) if expected < 1 else 1


def naive_entropies(cover, other_cover, nodes):
    """Yield each community's entropy, and its conditional entropy given its best match."""

    def h(*counts):
        return -sum(count / nodes * log2(count / nodes) for count in counts if count)

    for x in cover:
        options = [h(len(x), nodes - len(x))]
        for y in other_cover:
            agree, differ = h(len(x & y), nodes - len(x | y)), h(len(x - y), len(y - x))
            if x & y and agree >= differ:
                options.append(agree + differ - h(len(y), nodes - len(y)))
        yield options[0], min(options)


@seeded
@given(COVERS, COVERS)
def test_scores_of_covers_follow_their_definitions(found, truth):
    found, truth = [*found, {"a", "x"}], [*truth, {"a", "y"}]
    nodes = len(set().union(*found, *truth))
    sides = [list(naive_entropies(a, b, nodes)) for a, b in ((found, truth), (truth, found))]
    information = sum(whole - left for side in sides for whole, left in side) / 2
    best = [
        np.mean([max(2 * len(x & y) / (len(x) + len(y)) for y in b) for x in a])
        for a, b in ((truth, found), (found, truth))
    ]
    wanted = {
        "omega": naive_omega(found, truth),
        "onmi_lfk": 1 - np.mean([np.mean([left / whole for whole, left in s]) for s in sides]),
        "onmi_mcdaid": information / max(sum(whole for whole, _ in side) for side in sides),
        "f1": best[0],
        "f1_symmetric": np.mean(best),
    }
    got = scores(found, truth)
    assert {name: got[name] for name in wanted} == pytest.approx(wanted)


@seeded
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), max_size=30))
def test_nmi_and_ari_follow_their_definitions(labels):
    labels = [*labels, (0, 0), (0, 1), (1, 1)]
    n, joint = len(labels), Counter(labels)
    left, right = (Counter(side) for side in zip(*labels, strict=True))
    mutual = sum(k / n * log(n * k / left[a] / right[b]) for (a, b), k in joint.items())
    entropies = -sum(k / n * log(k / n) for k in [*left.values(), *right.values()])
    both, in_left, in_right = (sum(comb(k, 2) for k in c.values()) for c in (joint, left, right))
    chance = in_left * in_right / comb(n, 2)
    found, truth = (
        [[str(node) for node in range(n) if labels[node][side] == label] for label in range(5)]
        for side in (0, 1)
    )
    got = scores(found, truth)
    assert got["nmi"] == pytest.approx(2 * mutual / entropies)
    assert got["ari"] == pytest.approx((both - chance) / ((in_left + in_right) / 2 - chance))


@seeded
@given(COVERS)
def test_a_cover_against_itself_scores_one(cover):
    assert set(scores(cover, cover[::-1]).values()) - {None} == {1}


@pytest.mark.parametrize(
    ("communities", "chance"), [(6, 0.3), (3, 0.95), (60, 0.05), (40, 0.8), (200, 0.01)]
)
def test_pair_counts_are_exact_however_groups_are_split(communities, chance):
    ours, theirs = np.random.default_rng(0).random((2, 400, communities)) < chance
    ours[0] = theirs[:, 0] = True  # a node in every community, and a community of every node
    counts = pair_counts(csr_array(ours * 1.0), csr_array(theirs * 1.0))
    wanted = np.zeros_like(counts)
    shared = tuple(
        (table @ table.T.astype(int))[np.triu_indices(400, 1)] for table in (ours, theirs)
    )
    np.add.at(wanted, shared, 1)
    assert np.array_equal(counts, wanted)


def test_omega_takes_giant_communities_whose_pairs_could_never_be_listed():
    nodes = 300_000
    halves = np.arange(nodes) % 2 == np.array([[0], [1]])
    ours = csr_array(np.vstack([np.ones(nodes), halves]).T)
    counts = pair_counts(ours, csr_array(np.ones((nodes, 1))))
    assert (counts[2, 1], counts[1, 1]) == (2 * comb(nodes // 2, 2), (nodes // 2) ** 2)


def test_overlapping_nodes_are_scored_as_a_classification():
    got = scores(["abcd", "abcx"], ["abcd", "ad", "x"])
    assert (got["overlap_precision"], got["overlap_recall"]) == (1 / 3, 1 / 2)
    assert got["overlap_f1"] == pytest.approx(0.4)
    assert got["nmi"] is got["ari"] is None


def test_a_node_that_one_cover_lacks_stands_alone_there_or_is_left_out():
    found, truth = ["abc", "dex"], ["abc", "de"]
    assert scores(found, truth)["nmi"] == scores(found, [*truth, "x"])["nmi"] < 1
    assert set(scores(found, truth, common_nodes=True).values()) == {1}


@pytest.mark.parametrize("common_nodes", [False, True])
def test_empty_and_unrelated_covers(common_nodes):
    assert set(scores([], [], common_nodes=common_nodes).values()) == {1}
    assert set(scores([], ["ab"], common_nodes=common_nodes).values()) == {0}
    assert set(scores(["a", "b"], ["x", "y"], common_nodes=common_nodes).values()) == {0}
