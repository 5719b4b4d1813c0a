"""Levels are found where they were planted and nowhere else, and they hold still."""

import json
import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from stream_comm import Engine, InputError, detect, evaluate
from stream_comm.engine.core import Core
from stream_comm.engine.levels import finer
from stream_comm.engine.levels.hierarchy import Hierarchy
from stream_comm.engine.levels.solve import _with_ids
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.model.matching import overlaps_of
from stream_comm.support.arrays import offsets_of
from stream_comm.synthetic.contacts import Habits, contacts
from stream_comm.synthetic.drift import SHAPE, drift
from tests.engine.graphs import of_type, planted, solved
from tests.streams import nested

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def nest(nodes, count, spans, odds, seed=0):
    """Random edges, each within a run of so many nodes."""
    rng = np.random.default_rng(seed)
    source, span = rng.integers(nodes, size=count), rng.choice(spans, count, p=odds / np.sum(odds))
    return np.column_stack((source, source // span * span + rng.integers(span)))


def runs(nodes, span):
    return [range(start, start + span) for start in range(0, nodes, span)]


def best_level(cover, truth):
    return max((evaluate(cover, truth, level=level)["ari"], level) for level in cover.hierarchy)


def paths_of(cover):
    paths = {}
    for level, partition in cover.hierarchy.items():
        for id_, members in partition.communities().items():
            for node in members:
                paths.setdefault(node, {})[str(level)] = id_
    return paths


def check_nested(cover):
    levels = cover.hierarchy
    assert len(levels) <= 5 and list(levels) == list(range(min(levels), max(levels) + 1))
    assert levels[0].communities() == cover.partition()
    ids = [id_ for partition in levels.values() for id_ in partition.communities()]
    assert len(set(ids)) == len(ids)
    for fine, coarse in pairwise(partition.communities() for partition in levels.values()):
        assert all(set(members) <= set(coarse[cover.parents[id_]]) for id_, members in fine.items())


@pytest.mark.parametrize("seed", range(3))
def test_planted_groups_of_groups_are_found(seed):
    shape = {"nodes": 3000, "min_size": 25, "max_size": 40, "groups": (12, 3), "group_share": 0.8}
    edges, truth = planted(seed, **shape)
    cover = solved(edges).cover()
    check_nested(cover)
    assert min(best_level(cover, each)[0] for each in truth.hierarchy.values()) >= 0.95


@pytest.mark.parametrize("seed", range(3))
def test_parts_are_found_where_level_0_is_the_coarser_scale(seed):
    cover = solved(nest(900, 10_000, [30, 150, 900], [10, 7, 1], seed)).cover()
    check_nested(cover)
    (fine, below), (coarse, at) = (best_level(cover, runs(900, span)) for span in (30, 150))
    assert min(fine, coarse) >= 0.9 and (below, at) == (-1, 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "shape",
    [{}, {"overlapping": 0.4}, {"degree": 7, "max_degree": 20}, {"mixing": 0.6}, {"mixing": 1}],
)
def test_a_flat_or_random_graph_has_one_level(shape, seed):
    assert list(solved(planted(seed, **shape)[0]).cover().hierarchy) == [0]


@pytest.mark.parametrize("kind", ["edges", "contacts"])
def test_groups_keep_their_ids_while_the_communities_in_them_change(kind):
    stream, window = nested(), None
    if kind == "contacts":
        shape = replace(SHAPE, nodes=720, degree=20, min_size=25, max_size=35, groups=(4,))
        stream, window = contacts(drift(shape, seed=1), shape, Habits(2, 5, 16)), 86_400
    core, tops = Core(Settings(window=window)), []
    for phase in stream.phases:
        core.follow(stream.batch(phase.start, phase.end), 250)
        core.resolve(final=True)
        cover = core.view().cover()
        score, level = best_level(cover, phase.truth.hierarchy[1])
        assert score >= 0.9 and level > 0
        tops.append(set(cover.hierarchy[level].communities()))
    assert all(ids == tops[0] for ids in tops)


def test_no_level_is_less_steady_than_the_homes():
    edges = nest(900, 40_000, [30, 150, 900], [10, 7, 1])
    events = np.column_stack((edges, np.ones(len(edges)), np.arange(len(edges))))
    engine = Engine(window=10_000, level_changes=True)
    engine.update(events[:20_000])
    engine.resolve()
    paths, moves = paths_of(engine.cover()), Counter()
    for record in of_type(engine.update(events[20_000:]), "levels"):
        assert record["levels"].keys() == paths[record["node"]].keys() == {"-1", "0"}
        moves.update(n for n, id_ in record["levels"].items() if id_ != paths[record["node"]][n])
        paths[record["node"]] = record["levels"]
    assert moves["-1"] <= moves["0"] + 0.05 * 900


def test_a_level_that_comes_and_goes_renames_nothing():
    flat, engine = nest(900, 9000, [30], [1]), Engine()
    sisters = [
        edge for edge in nest(900, 900, [150], [1]).tolist() if edge[0] // 30 != edge[1] // 30
    ]
    seen = []
    for events in flat, sisters, [{"op": "remove", "source": u, "target": v} for u, v in sisters]:
        engine.update(events)
        engine.resolve()
        seen.append({level: it.communities() for level, it in engine.cover().hierarchy.items()})
    assert [list(levels) for levels in seen] == [[0], [0, 1], [0]]
    assert seen[0][0] == seen[1][0] == seen[2][0]


def test_ids_stay_with_a_level_whose_number_changes():
    leaves = np.arange(8, dtype=np.int32)
    old = Hierarchy(leaves, np.array([[70]] * 4 + [[71]] * 4), 0)
    middle, top = _with_ids([leaves // 2, leaves // 4], old.paths, overlaps_of(leaves, leaves))
    assert top.tolist() == old.paths[:, 0].tolist() and (middle < 0).all()
    (alone,) = _with_ids(
        [leaves // 4], np.column_stack((leaves // 2 + 5, top)), overlaps_of(leaves, leaves)
    )
    assert alone.tolist() == top.tolist()


def play(seed, restoring=False):
    """Yields the core and the changes of each step of a nested stream with removals and seeds."""
    rng, job = random.Random(seed), None
    core = Core(Settings(window=5000 if seed % 2 else None, level_changes=True))
    edges = nest(600, 12_000, [10, 40, 200, 600], [8, 6, 1.5, 0.2], seed)
    for start in range(0, len(edges), 300):
        drifted = edges[start : start + 300] + start // 2000 * 40  # old nodes fall silent
        events = [{"source": u, "target": v, "ts": start} for u, v in drifted.tolist()]
        events += [{"op": "remove", "node": rng.randrange(800)} for _ in range(3)]
        events += [{"op": "seed", "node": rng.randrange(800), "labels": ["a"]}] * (seed % 3 == 0)
        yield core, core.apply(as_batch(events))
        if job is None and rng.random() < 0.5:
            job = core.begin_resolve(final=rng.random() < 0.4)
        if job is not None and rng.random() < 0.6:
            changes, job = core.adopt(job()), None
            yield core, changes
        if restoring and job is None:
            meta, arrays = core.state()
            core = Core.restore(json.loads(json.dumps(meta)), arrays)


@pytest.mark.parametrize("seed", range(4))
def test_at_every_step_levels_nest_and_their_records_fold_to_them(seed):
    held, seqs, depth = {}, [], 0
    for core, changes in play(seed):
        for record in changes.levels:
            assert record["levels"] != held.get(record["node"], {})
            held[record["node"]] = record["levels"]
            seqs.append(record["seq"])
        cover = core.view().cover()
        check_nested(cover)
        assert {node: path for node, path in held.items() if path} == paths_of(cover)
        counts = {str(level): len(it.communities()) for level, it in cover.hierarchy.items()}
        assert core.quality()["communities_by_level"] == counts
        depth = max(depth, len(counts))
    assert depth >= 3 and seqs == list(range(1, len(seqs) + 1))


@pytest.mark.parametrize("seed", range(4))
def test_a_restored_engine_has_the_same_levels(seed):
    whole, broken = (
        [(it.json_lines(), it.levels.json_lines()) for _, it in play(seed, again)]
        for again in (False, True)
    )
    assert whole == broken


def test_asking_for_level_records_changes_no_other_record():
    events = nested().batch()
    plain, asked = (
        [it.json_lines() for it in Core(Settings(level_changes=wanted)).follow(events)]
        for wanted in (False, True)
    )
    assert plain == asked


def test_a_shuffle_keeps_degrees_weights_and_parents_and_repeats_no_edge():
    graph = nx.disjoint_union(nx.connected_caveman_graph(6, 6), nx.gnm_random_graph(40, 150, 1))
    edges = np.array([(u, v, 1 + u % 3) for u, v in graph.edges], finer._EDGE)
    shuffled, first = edges.copy(), offsets_of(np.bincount(edges["source"] >= 36))
    finer._shuffle(shuffled, first, np.zeros(len(graph), bool), np.zeros(1 << 14, np.uint8))
    after = nx.Graph(shuffled[["source", "target"]].tolist())
    assert dict(after.degree) == dict(graph.degree) and nx.number_of_selfloops(after) == 0
    assert ((shuffled["source"] < 36) == (shuffled["target"] < 36)).all()
    assert sorted(shuffled["weight"]) == sorted(edges["weight"])
    assert nx.transitivity(after.subgraph(range(36))) < 0.3


def test_a_shuffle_of_a_two_mode_graph_links_no_two_nodes_of_one_kind():
    graph = nx.bipartite.gnmk_random_graph(30, 20, 120, seed=1)
    edges = np.array([(*sorted(it, reverse=sum(it) % 2), 1) for it in graph.edges], finer._EDGE)
    is_target = np.arange(50) >= 30
    finer._shuffle(edges, np.array([0, 120]), is_target, np.zeros(1 << 14, np.uint8))
    after = nx.Graph(edges[["source", "target"]].tolist())
    assert (is_target[edges["source"]] != is_target[edges["target"]]).all()
    assert dict(after.degree) == dict(graph.degree)
    assert sum(graph.has_edge(*it) for it in after.edges) < 60


def test_python_gives_the_levels_in_every_form():
    edges, truth = planted(nodes=1500, min_size=25, max_size=40, groups=(6,))
    engine = solved(edges)
    path = engine.levels_of(0)
    assert list(path) == [0, 1] and path[0] == engine.communities_of(0)[0].id
    assert engine.members(path[1]) == engine.cover().hierarchy[1].communities()[path[1]]
    assert engine.cover().parents[path[0]] == path[1] and engine.levels_of("nobody") == {}

    found = detect(edges)
    check_nested(found)
    assert evaluate(found, truth.hierarchy[1], level=1)["ari"] >= 0.95
    large = detect(edges, min_size=33)
    assert 0 < len(large.hierarchy[1].node) == len(large.hierarchy[0].node) < 1500
    with pytest.raises(InputError, match="no level 2, only 0, 1"):
        evaluate(found, truth, level=2)
