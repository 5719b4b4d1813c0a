import numpy as np
import pytest

from stream_comm import Engine
from tests.engine.graphs import clique, group, ids_of, of_type, planted, score, solved

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TWO = clique(group("a", 8)) + clique(group("b", 8)) + [("a0", "b0")]


def labels_of(engine, node):
    return [membership.label for membership in engine.communities_of(node)]


def test_a_label_spreads_to_the_community_and_is_published():
    engine = solved(TWO)
    before = ids_of(engine, "a1")
    records = of_type(
        engine.update([{"op": "seed", "node": "a3", "labels": ['"x\\']}]), "membership"
    )
    assert {record["node"] for record in records} == set(group("a", 8))
    assert records[0]["communities"] == [{"id": before[0], "strength": 1, "label": '"x\\'}]
    engine.resolve()
    assert (ids_of(engine, "a1"), labels_of(engine, "a1")) == (before, ['"x\\'])
    engine.pin({"a3": []})
    assert (ids_of(engine, "a1"), labels_of(engine, "a1")) == (before, [None])


def test_seeds_with_one_label_share_one_community():
    engine = solved(TWO[:-1] + clique(group("c", 8)))
    engine.pin({"a1": ["x"], "b1": ["x"]})
    assert ids_of(engine, "a1") == ids_of(engine, "b1")
    engine.resolve()
    assert set(engine.members(ids_of(engine, "a1")[0])) == {*group("a", 8), *group("b", 8)}


def test_a_pin_holds_against_the_edges_and_outlives_its_node():
    engine = Engine()
    engine.pin({"a1": ["x"], "a2": ["x"], "b1": ["y"], "b2": ["y"], "a7": ["y"]})
    for events in (TWO, [{"op": "remove", "node": "a7"}, ("b3", "b4")], [("a7", "a1")]):
        engine.update(events[:1])
        engine.update(events[1:])
        engine.resolve()
        assert labels_of(engine, "a7") in ([], ["y"])
        assert (labels_of(engine, "a5"), labels_of(engine, "b5")) == (["x"], ["y"])
    assert labels_of(engine, "a7") == ["y"]


def test_a_few_right_seeds_improve_the_result():
    edges, truth = planted(overlapping=0, degree=8, mixing=0.55)
    seeded = Engine()
    communities = truth.communities().items()
    seeded.pin({node: [str(id_)] for id_, nodes in communities for node in nodes[::10]})
    seeded.update(edges)
    seeded.resolve()
    assert score(seeded, truth) >= score(solved(edges), truth) + 0.05


def test_a_label_gives_way_so_that_another_need_not_stand_alone():
    """Neither seed is firm. The first leans to a, and the second has nowhere else to go."""
    edges = TWO + [("s", node) for node in ("a1", "a2", "a3", "b1", "b2")] + [("t", "a4")]
    engine = Engine()
    engine.pin({"s": ["first"], "t": ["second"]})
    engine.update(edges)
    engine.resolve()
    assert (labels_of(engine, "a5"), labels_of(engine, "b5")) == (["second"], ["first"])


@pytest.mark.slow
def test_a_few_seeds_do_no_harm_where_single_nodes_are_in_doubt():
    """The danger is a label left with only its seeds. A score varies by 0.01."""
    gains, alone = [], 0
    for seed in range(8):
        edges, truth = planted(seed, nodes=3000, degree=10, overlapping=0.5)
        chosen = set(np.random.default_rng(seed).choice(truth.names, 150).tolist())
        seeded, seeds = Engine(), {node: [] for node in sorted(chosen)}
        for id_, members in truth.communities().items():
            for node in chosen.intersection(members):
                seeds[node].append(str(id_))
        seeded.pin(seeds)
        seeded.update(edges)
        seeded.resolve()
        gains.append(score(seeded, truth) - score(solved(edges), truth))
        alone += sum(len(seeded.members(id_)) < 10 for id_ in seeded.cover().labels)
    assert np.mean(gains) >= -0.01 and alone <= 10
