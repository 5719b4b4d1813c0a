"""Under random adds, removes, expiry, seeds and re-solves, all that the engine keeps stays true."""

import json
import random
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from stream_comm.cover.memberships import as_rows
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from tests.engine.graphs import folded, of_type
from tests.graph.test_changing import damped_of
from tests.naive import NaiveGraph, many_seeds, random_batches

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def settings_for(seed):
    """The naive model believes every time."""
    resolution = 1.5 if seed % 5 == 4 else None
    return Settings(
        window=50 if seed % 2 else None,
        resolution=resolution,
        resolve=seed % 7 != 6,
        max_time_jump=1e9,
    )


def play(seed, restoring=False, doubting=False, host=None, **stream):
    """Yields the core, the events and the changes of each step. Re-solves last some batches."""
    settings = replace(settings_for(seed), max_time_jump=None) if doubting else settings_for(seed)
    core, rng, job = Core(settings, host=host), random.Random(seed), None
    for events in random_batches(seed, seeds=seed % 3 == 0, **stream):
        yield core, events, core.apply(as_batch(events))
        if job is None and rng.random() < 0.4:
            job = core.begin_resolve(final=rng.random() < 0.5)
        if job is not None and rng.random() < 0.5:
            changes, job = core.adopt(job()), None
            yield core, [], changes
        if restoring and job is None:
            meta, arrays = core.state()
            core = Core.restore(json.loads(json.dumps(meta)), arrays)


def check_totals(core, weights):
    """The methods' totals count remembered edges and dormant nodes. The published ones do not."""
    live, graph, cover = core._live._communities, core._graph, core.view().cover()
    rows = as_rows(live.cover, np.arange(graph.ids.span))
    damped = damped_of(graph)
    home, held = live.cover.home, Counter(rows.node.tolist())
    strength, inside = Counter(), Counter()
    for (u, v), weight in damped.items():
        strength[u] += weight
        inside[home[u]] += weight * (home[u] == home[v])
    assert held.keys() == strength.keys() and set(cover.names) == set().union(*weights)
    assert live.counts["overlapping"][0] == (np.bincount(cover.node) > 1).sum()
    published = cover.communities(), cover.partition()
    for slot, record in enumerate(live.used_slots):
        members = rows.node[rows.community == slot].tolist()
        residents = [node for node in members if home[node] == slot]
        assert len(set(members)) == live.cover.size[slot] == len(members)
        assert (slot in live.free[: live.counts["free"][0]]) == (not members)
        kept = (
            *record[["residents", "with_last_home", "inside"]].item(),
            *(it[slot] for it in live.cover[-2:]),
        )
        anchored = (live.marks.last_home[residents] > 0).sum()
        volume, load = (
            sum(map(strength.get, residents)),
            sum(strength[n] / held[n] for n in members),
        )
        assert kept == pytest.approx(
            (len(residents), anchored, inside[slot], volume, load), abs=1e-3
        )
        sizes = tuple(len(part.get(record["id"], [])) for part in published)
        assert record[["present", "present_residents"]].item() == sizes


def check_quality(core, weights):
    graph = nx.Graph((*edge, {"weight": weight}) for edge, weight in weights.items())
    homes, quality = list(core.view().cover().partition().values()), core.quality()
    assert (quality["nodes"], quality["edges"]) == (len(graph), len(weights))
    if len(homes) > 1:
        assert quality["modularity"] == pytest.approx(
            nx.community.modularity(graph, homes), abs=1e-4
        )
        conductances = [nx.conductance(graph, nodes, weight="weight") for nodes in homes]
        assert quality["conductance"] == pytest.approx(sum(conductances) / len(homes), abs=1e-4)


@pytest.mark.parametrize("seed", many_seeds(24))
def test_totals_log_and_pins_match_the_naive_model(seed):
    check_against_the_naive_model(seed)


def check_against_the_naive_model(seed, host=None):
    model, log, pins = NaiveGraph(settings_for(seed).window), [], {}
    for core, events, changes in play(seed, host=host):
        for event in events:
            model.apply(event)
            if event.get("op") == "seed":
                pins[event["node"]] = event["labels"]
        check_totals(core, model.weights())

        records = list(changes)
        assert [json.loads(line) for line in changes.json_lines().splitlines()] == records
        nodes = [record["node"] for record in of_type(records, "membership")]
        assert len(set(nodes)) == len(nodes)
        log += records
        view = core.view()
        expected = view.cover().communities(), view.cover().partition()
        assert folded(log) == tuple({k: set(v) for k, v in part.items()} for part in expected)
        assert len(set(view.labels.values())) == len(view.labels)
        for node, labels in pins.items():
            if labels and view.communities_of(node):
                assert [membership.label for membership in view.communities_of(node)] == labels
    assert [record["seq"] for record in log] == list(range(1, len(log) + 1))


@pytest.mark.parametrize("seed", many_seeds(24))
def test_quality_figures_match_networkx(seed):
    """Over the range of weights for which docs/outputs.md says that they do."""
    model = NaiveGraph(settings_for(seed).window)
    for core, events, _ in play(seed, heaviest=1e3):
        for event in events:
            model.apply(event)
        check_quality(core, model.weights())


@pytest.mark.parametrize("seed", many_seeds(24))
def test_a_record_is_written_only_for_a_change(seed):
    last = {}
    for _, _, changes in play(seed):
        for record in of_type(changes, "membership"):
            held = [(entry["id"], entry.get("label")) for entry in record["communities"]]
            state = held[:1], set(held)
            assert state != last.get(record["node"], ([], set()))
            last[record["node"]] = state
            if held:
                assert sum(e["strength"] for e in record["communities"]) == pytest.approx(
                    1, abs=1e-3
                )


@pytest.mark.parametrize("seed", many_seeds(24))
def test_a_restored_engine_goes_on_exactly_alike(seed):
    whole, broken = (
        [c.json_lines() for _, _, c in play(seed, again, seed % 4 == 1)] for again in (False, True)
    )
    assert whole == broken


@pytest.mark.parametrize("seed", [0, 2, 4, 8, 10, 12, 14, 16])
def test_every_community_is_connected_after_a_resolve(seed):
    """With no window, since remembered edges hold a community together too."""
    core, model = Core(settings_for(seed)), NaiveGraph(settings_for(seed).window)
    for events in random_batches(seed, batches=20):
        core.apply(as_batch(events))
        core.resolve(final=True)
        for event in events:
            model.apply(event)
        graph = nx.Graph(tuple(edge) for edge in model.weights())
        for members in core.view().cover().communities().values():
            assert nx.is_connected(graph.subgraph(members))
