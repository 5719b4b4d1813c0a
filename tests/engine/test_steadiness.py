"""Ids hold still, and each birth, death, merge and split is told once."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from stream_comm import Engine, evaluate
from stream_comm.synthetic.contacts import Habits, contacts
from stream_comm.synthetic.drift import SHAPE, drift
from tests.engine.graphs import (
    announced,
    clique,
    group,
    ids_of,
    of_type,
    planted,
    removals,
    score,
    sets_of,
    solved,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

A, B = group("a", 12), group("b", 8)
OTHERS = [edge for name in "pqrs" for edge in clique(group(name, 10))]


def after(engine, events):
    return [*engine.update(events), *engine.resolve()]


def test_resolving_an_unchanged_graph_publishes_nothing():
    engine = solved(planted(overlapping=0.2)[0])
    assert engine.resolve() == []


def test_one_new_edge_moves_nothing_far_away():
    edges, _ = planted(overlapping=0.3, degree=8, mixing=0.4)
    engine = solved(edges)
    for u, v in [(0, 700), (5, 900), (31, 1200)]:
        near = {
            node for end in (u, v) for id_ in ids_of(engine, end) for node in engine.members(id_)
        }
        moved = {record["node"] for record in of_type(after(engine, [(u, v)]), "membership")}
        assert moved <= near
        assert len(moved) <= 3


def test_ids_do_not_swap_when_one_community_outgrows_another():
    engine = solved(clique(A) + clique(B) + [("a0", "b0")])
    before = ids_of(engine, "a1"), ids_of(engine, "b1")
    grown = [edge for edge in clique(group("b", 30)) if edge not in clique(B)]
    assert announced(after(engine, grown)) == []
    assert (ids_of(engine, "a1"), ids_of(engine, "b29")) == before


@pytest.mark.parametrize("links", [2, 3, 6])
def test_a_node_on_a_border_does_not_flap(links):
    left, right = group("a", 12), group("b", 12)
    border = [("x", node) for node in left[:links] + right[:links]]
    engine, moves = solved(clique(left) + clique(right) + OTHERS + border), []
    for extra in [("x", "a11"), ("x", "b11")] * 6:
        records = after(engine, [extra]) + after(engine, removals([extra]))
        moves.append(len(of_type(records, "membership")))
    assert sum(moves[2:]) == 0


def test_a_community_whose_only_inner_link_goes_is_split():
    engine = solved([("a", "b"), ("b", "c"), ("c", "d"), *OTHERS])
    assert frozenset("abcd") in sets_of(engine)
    after(engine, removals([("b", "c")]))
    assert {frozenset("ab"), frozenset("cd")} <= sets_of(engine)


def test_a_life_is_told_once_with_its_ids():
    engine = solved(clique(A) + OTHERS)
    [a] = ids_of(engine, "a0")
    records = after(engine, clique(B))
    [b] = ids_of(engine, "b0")
    assert announced(records) == [("birth", b)]

    across = list(product(A, B))
    assert announced(after(engine, across)) == [("merge", a, b)]
    assert ids_of(engine, "b0") == [a]

    records = after(engine, removals(across))
    [again] = ids_of(engine, "b0")
    assert announced(records) == [("split", a, again)]
    assert again > b

    assert announced(after(engine, [{"op": "remove", "node": node} for node in B])) == [
        ("death", again)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_drifting_stream_is_followed(seed):
    stream, engine = drift(seed=seed), Engine()
    for phase in stream.phases:
        records = after(engine, stream.batch(phase.start, phase.end))
        assert score(engine, phase.truth) >= 0.95
        if phase.change != "start":
            expected = [] if phase.change == "steady" else [phase.change]
            assert [event for event, *_ in announced(records)] == expected


@pytest.mark.parametrize(("window", "least"), [("1d", 0.91), ("3h", 0.9)])
def test_a_log_of_contacts_is_right_all_along_and_raises_only_true_alarms(window, least):
    """Bursts, busy nodes and nights, with no call of `resolve`."""
    shape = replace(SHAPE, nodes=400, degree=20, min_size=30, max_size=50, overlapping=0)
    story = drift(shape, ["steady", "merge", "split", "birth", "steady"], seed=1)
    log, engine, scores = (
        contacts(story, shape, Habits(days=3, burst=10)),
        Engine(window=window),
        [],
    )
    for phase in log.phases:
        records = []
        for part in np.array_split(np.arange(phase.start, phase.end), 7):
            records += engine.update(log.batch(part[0], part[-1] + 1), batch_size=200)
            scores.append(evaluate(engine.cover(), phase.truth, common_nodes=True)["onmi_lfk"])
        events = [event for event, *_ in announced(records)]
        if phase.change == "start":
            assert events == ["birth"] * len(phase.truth.communities())
        else:
            assert events == ([] if phase.change == "steady" else [phase.change])
    assert np.mean(scores[2:]) >= least + 0.05 and min(scores[2:]) >= least - 0.1


def test_a_birth_is_announced_in_the_batch_that_makes_it_plain():
    engine = solved(planted(overlapping=0)[0])
    records = engine.update(clique(group("new", 24)))
    assert announced(records) == [("birth", *ids_of(engine, "new0"))]
    assert announced(engine.resolve()) == []


def test_a_huge_weight_leaves_no_trace():
    engine = solved(clique(A) + clique(B))
    before = engine.quality()
    engine.update([("a0", "b0", 1e25)])
    after(engine, removals([("a0", "b0")]))
    assert engine.quality() == before


def test_a_graph_that_empties_and_fills_again():
    engine, pairs = Engine(), [(f"u{number}", f"v{number}") for number in range(900)]
    for _ in range(2):
        after(engine, pairs)
        assert engine.quality()["communities"] == 900
        after(engine, removals(pairs))
        assert engine.quality()["nodes"] == engine.quality()["communities"] == 0
