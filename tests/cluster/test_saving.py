"""A checkpoint opens in one process or on any number of shards, wherever it was written."""

import random
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from stream_comm import Engine
from stream_comm.cluster.host import ClusterHost
from stream_comm.cluster.saving import write_parts
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.storage import checkpoint
from stream_comm.storage.folder import StateFolder, checkpoints_in
from tests.engine.graphs import clique
from tests.engine.test_properties import check_totals, settings_for
from tests.graph.test_changing import damped_of, weights_of
from tests.graph.test_subtractions import by_hand, random_events
from tests.naive import NaiveGraph, many_seeds, random_batches
from tests.storage.test_version1 import CHECKPOINT, FIXTURE
from tools.pretend_cluster import pretend_host, pretend_workers


@pytest.fixture
def folder(tmp_path):
    with closing(StateFolder(tmp_path)) as owned:
        yield owned


def save(folder, core, workers):
    folder.save(*core.state(), workers and partial(write_parts, workers))
    return checkpoints_in(folder.path)[0]


def opened(path, count):
    """Restore a checkpoint on `count` shards, or in one process if that is 0."""
    if not count:
        return Core.restore(*checkpoint.read(path)), None
    state = checkpoint.read(path, lambda ends, others: np.zeros(len(ends), bool))
    assert not len(state[1]["graph.edges.low"]) and not len(state[1]["graph.window.time"])
    workers = pretend_workers(count)
    return Core.restore(*state, host=ClusterHost(workers, path)), workers


def contents(core):
    cover = core.view().cover()
    return cover.communities(), cover.strength.round(9).tolist(), damped_of(core._graph)


@pytest.mark.parametrize("seed", many_seeds(6))
def test_a_stream_that_changes_its_shards_goes_on_exactly_alike(folder, seed):
    settings, workers = replace(settings_for(seed), directed=seed % 3 == 1), pretend_workers(2)
    whole, broken = Core(settings, host=pretend_host(3)), Core(settings, host=ClusterHost(workers))
    draw = random.Random(seed)
    for number, events in enumerate(random_batches(seed)):
        assert list(whole.apply(as_batch(events))) == list(broken.apply(as_batch(events)))
        if number % 3 == 0:
            assert list(whole.resolve(final=False)) == list(broken.resolve(final=False))
        if number % 4 == 1:
            broken, workers = opened(save(folder, broken, workers), draw.choice([1, 2, 2, 4]))


@pytest.mark.parametrize("seed", many_seeds(6))
def test_a_state_moves_between_one_process_and_shards_with_its_ids(folder, seed):
    settings = replace(settings_for(seed), directed=seed % 3 == 1)
    core, workers = Core(settings), None
    model = NaiveGraph(settings.window, directed=settings.directed)
    for number, events in enumerate(random_batches(seed)):
        core.follow(as_batch(events))
        for event in events:
            model.apply(event)
        assert weights_of(core._graph) == pytest.approx(model.weights(), rel=1e-9)
        check_totals(core, model.weights())
        if number % 4 == 1:
            before = contents(core)
            core, workers = opened(save(folder, core, workers), 0 if workers else 3)
            assert contents(core) == before


def test_weight_that_was_taken_back_stays_so_on_any_shards(folder):
    events, core, workers = [*random_events(0, 900, "abcde")], Core(Settings(window=100)), None
    for stop in range(30, len(events), 30):
        core.apply(as_batch(events[stop - 30 : stop]))
        right = by_hand(events[max(0, stop - 100) : stop], directed=False)
        assert sorted(weights_of(core._graph).values()) == pytest.approx(sorted(right.values()))
        core, workers = opened(save(folder, core, workers), stop // 30 % 4)


def test_format_1_opens_on_shards():
    (alone, _), (spread, _) = (opened(FIXTURE / CHECKPOINT, count) for count in (0, 3))
    assert contents(alone) == contents(spread) and alone.edge_count > 0
    assert alone.quality() == spread.quality()


@pytest.fixture
def saved_thrice(folder):
    workers = pretend_workers(2)
    core = Core(Settings(), host=ClusterHost(workers))
    for size in 4, 5, 6:
        core.apply(as_batch(clique(range(size))))
        (folder.path / ".checkpoint-0000000002.shard-0-left.part").touch()
        newest = save(folder, core, workers)
    return newest


def test_only_the_parts_of_two_checkpoints_are_kept(cli, folder, saved_thrice):
    parts = [part for path in checkpoints_in(folder.path) for part in checkpoint.parts_of(path)]
    assert len(parts) == 4 and set(parts) == set(folder.path.glob("*shard*"))
    assert Engine.load(saved_thrice).quality()["edges"] == 15
    assert "shards       2" in cli("state", folder.path).out


@pytest.mark.parametrize("harm", [lambda it: it.unlink(), lambda it: it.write_bytes(b"x" * 99)])
def test_a_lost_or_damaged_part_falls_back_to_the_one_before(cli, folder, saved_thrice, harm):
    harm(part := checkpoint.parts_of(saved_thrice)[1])
    outcome = cli("state", folder.path)
    assert outcome.status == 2 and part.name in outcome.err
    _, meta, arrays = folder.load()
    assert Core.restore(meta, arrays).edge_count == 10
