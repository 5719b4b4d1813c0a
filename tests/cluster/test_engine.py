"""The engine on shards: as right as in one process, and the same on any number of them."""

import random

import numpy as np
import pytest

from stream_comm.cluster import arcs
from stream_comm.cluster.host import ClusterHost
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.graph import changing, shares
from stream_comm.model import budgets
from stream_comm.scores.agreement import agreement
from tests.engine.graphs import planted
from tests.engine.test_properties import check_against_the_naive_model, play
from tests.naive import many_seeds
from tools.block_model import BlockModel
from tools.pretend_cluster import pretend_host, pretend_workers

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def tiny_runs(monkeypatch):
    monkeypatch.setattr(arcs, "RUN_ARCS", 60)
    monkeypatch.setattr(shares, "SHARE_WORK", 100)


def followed(events, host, batch_size=2000, **settings):
    """Run the events and a final re-solve. Return the engine and all its records."""
    core = Core(Settings(**settings), host=host)
    changes = [*core.follow(as_batch(events), batch_size), core.resolve(final=True)]
    return core, [record for it in changes for record in (*it, *(it.levels or ()))]


@pytest.mark.parametrize("seed", many_seeds(10))
def test_totals_log_and_pins_match_the_naive_model(tiny_runs, seed):
    check_against_the_naive_model(seed, pretend_host(3))


@pytest.mark.parametrize("seed", many_seeds(6))
def test_random_streams_give_one_log_on_any_number_of_shards(tiny_runs, seed):
    one, three = (
        [it.json_lines() for _, _, it in play(seed, False, seed % 4 == 1, pretend_host(count))]
        for count in (1, 3)
    )
    assert one == three and any(one)


@pytest.mark.slow
def test_overlap_levels_weights_and_seeds_give_one_log_and_are_found():
    edges, truth = planted(overlapping=0.1, groups=(5,))
    first, second = list(truth.communities().values())[:2]
    pins = {name: [str(at % 2)] for at, name in enumerate(first[:8])} | {second[0]: ["x", "y"]}
    weighted = [(u, v, 1 + (u * v) % 7 / 3) for u, v in edges.tolist()]
    logs = []
    for count in 2, 5:
        core, log = followed(weighted, pretend_host(count), level_changes=True)
        found = core.view().cover().hierarchy
        assert all(agreement(found[it], truth.hierarchy[it])["onmi_lfk"] > 0.8 for it in (0, 1))
        logs.append([*log, *core.pin(pins), *core.resolve(final=True)])
    assert logs[0] == logs[1]


@pytest.mark.slow
def test_shards_cost_no_quality_on_a_faint_graph():
    scores = []
    for seed in range(3):
        edges, truth = planted(seed, degree=20, mixing=0.65)
        cores = (followed(edges, host)[0] for host in (None, pretend_host(2)))
        scores.append([agreement(core.view().cover(), truth)["onmi_lfk"] for core in cores])
    alone, spread = np.mean(scores, axis=0)
    assert spread >= max(alone - 0.02, 0.8)


def test_memory_that_is_short_of_room_forgets_the_same_edges(monkeypatch):
    monkeypatch.setattr(budgets, "MEMORY_ROOM", 0.5)
    monkeypatch.setattr(changing, "_SAMPLE", 300)
    draw = random.Random(0).randrange
    events = [(draw(2000), draw(2000), 1, step // 100) for step in range(4000)]
    (one, log), (_, other) = (followed(events, pretend_host(it), 200, window=5) for it in (1, 4))
    room = 0.5 * one._graph.store.totals["most_edges"][0]
    assert log == other and one._graph.remembered_count == pytest.approx(room, rel=0.2)


def test_a_graph_that_is_mostly_gone_is_renumbered_in_place():
    events = [(f"old{at}", f"old{at + 1}") for at in range(3000)] + [("a", "b"), ("b", "c", 2)]
    events += [{"op": "remove", "node": f"old{at}"} for at in range(3001)]
    core, _ = followed(events, pretend_host(3))
    assert core._graph.ids.span < 10
    core.apply(as_batch([("a", "b", 4), {"op": "remove", "source": "c", "target": "b"}]))
    assert (core.edge_count, core.view().communities_of("a")[0].weight) == (1, 5)


def test_a_hub_lies_on_all_shards_alike():
    workers = pretend_workers(4)
    Core(Settings(), host=ClusterHost(workers)).apply(as_batch([(0, at) for at in range(1, 8001)]))
    assert [load.edges for load in workers.loads] == pytest.approx([2000] * 4, rel=0.1)


def test_a_frozen_graph_is_spread_and_then_freed():
    workers, (edges, _) = pretend_workers(4), planted()
    core = Core(Settings(), host=ClusterHost(workers))
    core.apply(as_batch(edges))
    work, shards = core.begin_resolve(final=True), workers.link.shards
    held = [len(piece.neighbors) for shard in shards for piece in shard.pieces.values()]
    assert sum(held) == 2 * len(edges) and max(held) < 0.6 * len(edges)
    core.adopt(work())
    del work
    core.apply(as_batch([(0, 1)]))
    assert not any(shard.pieces or shard.outlines for shard in shards)


@pytest.mark.parametrize("settings", [{}, {"communities": 4}, {"bipartite": "user,item"}])
def test_large_groups_give_one_log_on_any_number_of_shards(monkeypatch, settings):
    monkeypatch.setattr(shares, "SHARE_WORK", 5000)
    edges, _ = BlockModel(nodes=2000, groups=4, degree=5, noise=0.25, items=0.3).drawn()
    (core, two), (_, three) = (followed(edges, pretend_host(n), 5000, **settings) for n in (2, 3))
    assert two == three and (core.view().sizes()[1] > 300).sum() == 4
