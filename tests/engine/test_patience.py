"""A graph that brings no news is seldom re-solved or tested, and real change still shows soon."""

import pickle

import numpy as np
import pytest

from stream_comm import Engine
from stream_comm.model import budgets
from tests.engine.graphs import announced, blocks, ids_of, of_type, removals, sets_of
from tests.streams import log_in

NODES, DAY = 3000, 6000  # a day has four contacts for each node


def timed(edges, first):
    return np.column_stack((edges, np.ones(len(edges)), first + np.arange(len(edges))))


def runs(nodes, size=30):
    return {frozenset(map(str, range(first, first + size))) for first in range(0, nodes, size)}


@pytest.fixture(scope="module")
def pickled_after_calm_days():
    engine = Engine(window=10 * DAY)
    engine.update(timed(blocks(NODES, 30 * DAY), 0))
    assert sets_of(engine) == runs(NODES)
    assert engine._core.read(lambda core: core._counters.patience) == budgets.MOST_PATIENCE
    return pickle.dumps(engine)


@pytest.fixture
def calm(pickled_after_calm_days):
    return pickle.loads(pickled_after_calm_days)


def days_until(engine, edges, has_shown):
    """Send the edges in quarters of a day, and return the days after which the change shows."""
    for first in range(0, len(edges), DAY // 4):
        records = engine.update(timed(edges[first : first + DAY // 4], 30 * DAY + first))
        if has_shown(records):
            return (first + DAY // 4) / DAY
    return np.inf


def test_the_resolves_of_a_growing_graph_add_up_to_little_more_than_twice_the_graph(efforts):
    engine = Engine()
    engine.update(blocks(12_000, 150_000))
    assert sum(edges for _, edges in efforts) < 2.5 * engine.quality()["edges"]
    engine.resolve()
    assert sets_of(engine) == runs(12_000)


def test_a_calm_window_is_resolved_about_once_a_turnover(calm, efforts):
    records = calm.update(timed(blocks(NODES, 20 * DAY, seed=1), 30 * DAY))
    assert 1 <= len(efforts) <= 3 and not announced(records)


def test_a_node_that_moves_in_a_calm_graph_is_followed_within_a_few_contacts(calm):
    edges = blocks(NODES, 4 * DAY, seed=1)
    for end, other in (0, 1), (1, 0):
        edges[edges[:, end] == 0, other] = 30 + edges[edges[:, end] == 0, other] % 30
    assert days_until(calm, edges, lambda _: ids_of(calm, 0) == ids_of(calm, 30)) <= 2


def test_a_lone_merge_in_a_calm_graph_is_announced_long_before_the_window_turns_over(calm):
    edges = blocks(NODES, 10 * DAY, seed=1)
    is_inside = edges.max(axis=1) < 60
    edges[is_inside] = np.random.default_rng(0).integers(60, size=(is_inside.sum(), 2))
    is_told = lambda records: [it[0] for it in announced(records)] == ["merge"]  # noqa: E731
    assert days_until(calm, edges, is_told) <= 4


def test_removals_end_the_wait_since_no_test_watches_them():
    engine, edges = Engine(), np.unique(np.sort(blocks(NODES, 200_000, noise=0.02)), axis=0)
    engine.update(np.random.default_rng(0).permutation(edges))
    engine.resolve()
    across = edges[(edges[:, 0] // 15 != edges[:, 1] // 15) & (edges[:, 0] < 2 * NODES // 3)]
    assert "split" in [it[0] for it in announced(engine.update(removals(across.tolist())))]


def test_groups_that_arise_in_a_featureless_window_are_found(efforts):
    engine = Engine(window=5 * DAY)
    engine.update(timed(blocks(NODES, 20 * DAY, noise=1.0), 0))
    assert not engine.quality()["clear_structure"] and len(efforts) < 15
    engine.update(timed(blocks(NODES, 10 * DAY, seed=1), 20 * DAY))
    assert len(sets_of(engine) & runs(NODES)) >= 95


def test_batches_grow_with_the_graph_in_python_as_in_the_command(cli, tmp_path):
    edges, engine = blocks(12_000, 100_000), Engine()
    np.savetxt(tmp_path / "edges", edges, "%d")
    assert cli("replay", tmp_path / "edges", "--out", tmp_path).status == 0
    records = [*engine.update(edges), *engine.resolve()]
    assert records == log_in(tmp_path)
    last = of_type(records, "quality")[-1]
    assert last["events"] == 100_000 and 80 < last["batch"] < 95
