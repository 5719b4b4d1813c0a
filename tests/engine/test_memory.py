"""What is known of a node outlasts the window for a while, and only for a while."""

from itertools import product

import pytest

from stream_comm import Engine
from tests.engine.graphs import announced, clique, group, ids_of, sets_of, sizes_under_new_nodes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HOUR, DAY = 3600, 86400
A, B, C = (group(name, 10) for name in "abc")


def at(engine, time, edges):
    return [*engine.update([(*edge, 1, time) for edge in edges]), *engine.resolve()]


@pytest.fixture
def engine():
    engine = Engine(window="1h")
    assert len(announced(at(engine, 0, clique(A) + clique(B) + clique(C)))) == 3
    return engine


def test_after_a_weekend_each_node_is_back_where_it_was_with_its_first_edge(engine):
    before = {node: ids_of(engine, node) for node in A + B + C}
    records = at(engine, 3 * DAY, [("a0", "b0")])
    assert engine.cover().communities() == {before["a0"][0]: ["a0"], before["b0"][0]: ["b0"]}
    records += at(
        engine, 3 * DAY + 1, [(nodes[n], nodes[n + 5]) for nodes in (A, B, C) for n in range(5)]
    )
    assert {node: ids_of(engine, node) for node in before} == before and announced(records) == []


def test_a_dormant_node_is_gone_from_every_answer(engine):
    engine.pin({"a0": ["sleeping"]})
    [a] = ids_of(engine, "a0")
    records = at(engine, 2 * HOUR, clique(B))
    assert {it["node"] for it in records if it.get("communities") == []} == {*A, *C}
    assert (engine.communities_of("a0"), engine.members(a), engine.cover().labels) == ([], [], {})
    assert sets_of(engine) == {frozenset(B)}
    quality = engine.quality()
    assert [quality[name] for name in ("nodes", "edges", "communities")] == [10, 45, 1]


def test_a_community_that_pauses_while_others_go_on_keeps_its_id(engine):
    before, records = ids_of(engine, "a0"), []
    for hour in range(1, 5):
        records += at(engine, hour * HOUR, clique(B) + clique(C))
    records += at(engine, 5 * HOUR, clique(A))
    assert ids_of(engine, "a0") == before and announced(records) == []


@pytest.mark.parametrize(("step", "steps"), [(HOUR, 20), (8 * DAY, 1)])
def test_one_that_stays_silent_dies_as_the_stream_or_time_moves_on(engine, step, steps):
    [a], records = ids_of(engine, "a0"), []
    for number in range(1, steps + 1):
        records += at(engine, number * step, clique(B) + clique(C))
    assert announced(records) == [("death", a)]


def test_a_removal_is_not_remembered(engine):
    [a] = ids_of(engine, "a0")
    at(engine, 2 * HOUR, clique(B))
    engine.update([{"op": "remove", "node": node} for node in A])
    assert announced(engine.resolve()) == [("death", a)]


@pytest.mark.parametrize("windows", [1, 6])
@pytest.mark.parametrize("size", [6, 12, 30])
def test_memory_holds_up_neither_a_split_nor_a_move(size, windows):
    left, right, engine = group("l", size), group("r", size), Engine(window="1h")
    others = clique(A) + clique(B)
    at(engine, 0, clique(left + right) + others + list(product(["x"], A)))
    for hour in range(1, windows + 1):
        at(engine, hour * HOUR, clique(left) + clique(right) + others + list(product(["x"], B)))
        assert ids_of(engine, "x") == ids_of(engine, "b0")
    assert sets_of(engine) == set(map(frozenset, (left, right, A, [*B, "x"])))


def test_memory_stays_flat_under_ever_new_nodes():
    engine = Engine(window=100)
    held = sizes_under_new_nodes(engine)
    assert engine.quality()["edges"] == 1000 and max(held[16:]) <= 1.05 * max(held[8:16])
