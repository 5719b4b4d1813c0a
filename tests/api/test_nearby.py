"""Suggestions, neighbours and the nearest communities."""

import networkx
import numpy as np
import pytest

from stream_comm import Engine, InputError
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.model import budgets
from tests.engine.graphs import clique, group, ids_of, solved
from tools.pretend_cluster import pretend_host

CLUB = networkx.Graph(networkx.karate_club_graph().edges)


def test_scores_are_those_of_powers_of_the_walks_matrix():
    engine, step = solved(list(CLUB.edges)), networkx.to_numpy_array(CLUB, range(34))
    step /= step.sum(axis=1, keepdims=True)
    chance = step @ step + 2 * step @ step @ step
    for node in CLUB:
        found = engine.suggest(node, 50)
        expected = {
            str(other): chance[node, other]
            * (1.5 if set(ids_of(engine, node)) & set(ids_of(engine, other)) else 1)
            for other in networkx.non_neighbors(CLUB, node)
            if chance[node, other]
        }
        assert {it.node: it.score for it in found} == pytest.approx(expected, rel=1e-3)
        assert np.all(np.diff([it.score for it in found]) <= 0)
        for it in found:
            common = set(map(str, networkx.common_neighbors(CLUB, node, int(it.node))))
            assert it.common == len(common) and it.via
            assert set(it.via) <= (common or set(map(str, CLUB[int(it.node)])))


def test_a_reason_names_people_and_the_community():
    engine = Engine(nodes={"a2": "Cy", "a3": "Di"})
    engine.update([*clique(group("a", 4))[1:], *clique(group("b", 4))])
    engine.resolve()
    (found,) = engine.suggest("a0")
    assert (found.node, found.community) == ("a1", ids_of(engine, "a0")[0])
    assert found.reason == f"common neighbours Cy, Di; both are in community {found.community}"
    assert engine.suggest("b0") == engine.suggest("nobody") == []
    with pytest.raises(InputError, match="k"):
        engine.suggest("a0", 0)


def test_a_user_is_offered_the_items_of_similar_users():
    bought = {"ann": "xy", "bo": "xyz", "cy": "xyz", "di": "yw", "eve": "pq"}
    engine = solved([(u, it) for u in bought for it in bought[u]], bipartite="user,item")
    found = engine.suggest("user:ann")
    assert [it.node for it in found] == ["item:z", "item:w"]
    assert found[0].via == ["user:bo", "user:cy"]


def test_a_hub_is_read_only_in_part_and_no_neighbour_is_suggested(monkeypatch):
    monkeypatch.setattr(budgets, "WALKED_ARCS", 100)
    engine = solved([("hub", n) for n in range(2000)] + [(n, f"far{n % 7}") for n in range(2000)])
    found = engine.suggest("hub", 20)
    assert {it.node for it in found} == {f"far{n}" for n in range(7)}
    assert sum(it.common for it in found) <= 100 and len(engine.suggest(5)) == 10


def test_a_hub_of_mostly_leaves_still_gets_suggestions(monkeypatch):
    monkeypatch.setattr(budgets, "WALKED_ARCS", 100)
    engine = solved([("hub", n) for n in range(3000)] + [(n, "far") for n in range(2700, 3000)])
    assert [it.node for it in engine.suggest("hub")] == ["far"]


def test_shards_suggest_the_same():
    cores = Core(Settings()), Core(Settings(), host=pretend_host(3))
    for core in cores:
        core.follow(as_batch(list(CLUB.edges)))
    one, other = (
        {it.node: it.common for it in core.view().suggestions_for("0", 50, str)} for core in cores
    )
    assert one and one == other


def test_neighbours_and_the_nearest_communities():
    a, b, c, d = (group(name, 8) for name in "abcd")
    bridges = [("a0", "b0", 2), ("a1", "b1"), ("a2", "b2"), ("a3", "c0")]
    engine = solved([*clique(a), *clique(b), *clique(c), *clique(d), *bridges])
    id_a, id_b, id_c, id_d = (ids_of(engine, it[-1])[0] for it in (a, b, c, d))
    assert engine.neighbors("a0")[0] == ("b0", 2, id_b) and len(engine.neighbors("a0")) == 8
    assert [it.id for it in engine.nearest(community=id_a)] == [id_b, id_c]
    assert [it.id for it in engine.nearest("a3", k=1)] == [id_c]
    assert engine.nearest(community=id_d) == engine.nearest(community=999) == []
    with pytest.raises(InputError, match="either a node or a community"):
        engine.nearest()
