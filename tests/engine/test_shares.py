"""A re-solve in shares: no result depends on the cores, and a share reads only its own arcs."""

import sys

import networkx as nx
import numpy as np
import pytest

from stream_comm import Engine
from stream_comm.cover.aggregation import aggregate
from stream_comm.cover.groups import groups_of
from stream_comm.cover.partition import inside_weight
from stream_comm.cover.rows import Rows
from stream_comm.cover.within import connected_within
from stream_comm.engine.core import Core
from stream_comm.engine.resolve import split_merge
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.graph import local_store, shares
from stream_comm.graph.adjacency import from_edges
from stream_comm.kernels.rounds import propagate_in_shares
from stream_comm.model import budgets
from stream_comm.scores.agreement import agreement
from tests.engine.graphs import clique, group, planted, score, solved


@pytest.fixture(autouse=True)
def small_shares(monkeypatch):
    monkeypatch.setattr(shares, "SHARE_WORK", 2000)


def whole_log():
    """Of a stream with overlap, levels and seeds, two of which contest a community."""
    edges, truth = planted(overlapping=0.1, groups=(5,))
    first, second = list(truth.communities().values())[:2]
    engine = Engine(level_changes=True)
    pins = {name: [str(at % 2)] for at, name in enumerate(first[:8])} | {second[0]: ["x", "y"]}
    return [*engine.update(edges), *engine.resolve(), *engine.pin(pins), *engine.resolve()]


def test_the_log_is_the_same_on_any_number_of_cores(cores):
    logs = []
    for count in 1, 2, 5:
        cores(count)
        logs.append(whole_log())
    assert logs[0] == logs[1] == logs[2]


def test_the_log_is_the_same_if_each_share_has_only_its_own_arcs(monkeypatch):
    usual, frozen, counts = whole_log(), {}, []
    snapshot, in_shares = local_store.snapshot, shares.in_shares

    def without_arcs(graph):
        wrong = np.zeros_like(graph.neighbors), np.full_like(graph.weights, np.nan)
        return graph._replace(neighbors=wrong[0], weights=wrong[1])

    def hidden_snapshot(*arguments, **options):
        frozen["whole"] = snapshot(*arguments, **options)
        frozen["hidden"] = without_arcs(frozen["whole"])
        return frozen["hidden"]

    def alone(graph, work, share, arguments):
        is_own = np.zeros(len(graph.degree), bool)
        is_own[share if isinstance(share, slice) else share.node] = True
        own, arcs = without_arcs(graph), np.repeat(is_own, graph.degree)
        own.neighbors[arcs], own.weights[arcs] = (it[arcs] for it in frozen["whole"][3:])
        return in_shares(own, work, [share], *arguments)[0]

    def apart(graph, work, dealt, *arguments):
        if graph.neighbors is not frozen["hidden"].neighbors:
            return in_shares(graph, work, dealt, *arguments)
        counts.append(len(dealt))
        return [alone(graph, work, share, arguments) for share in dealt]

    monkeypatch.setattr(local_store, "snapshot", hidden_snapshot)
    for name, module in list(sys.modules.items()):
        if name.startswith("stream_comm.") and vars(module).get("in_shares") is in_shares:
            monkeypatch.setattr(module, "in_shares", apart)
    assert whole_log() == usual and max(counts) >= 8


def test_shares_cost_no_quality_on_a_faint_graph(monkeypatch):
    def mean_score():
        graphs = (planted(seed, degree=20, mixing=0.65) for seed in range(3))
        return np.mean([score(solved(edges), truth) for edges, truth in graphs])

    in_shares = mean_score()
    monkeypatch.setattr(shares, "SHARE_WORK", 10**9)
    assert in_shares >= max(mean_score() - 0.02, 0.8)


@pytest.mark.parametrize("seed", range(4))
def test_sums_and_parts_agree_with_networkx(seed):
    network, random = nx.gnm_random_graph(1500, 2500, seed), np.random.default_rng(seed)
    graph = from_edges(1500, *np.array(network.edges).T, np.ones(2500))
    labels = random.choice([0, 0, 0, 1, 2, 5, 9, 10, 11], 1500).astype(np.int32)
    members = [set(np.flatnonzero(labels == label).tolist()) for label in range(12)]
    inside = [len(members[label] & set(network[node])) for node, label in enumerate(labels)]
    assert inside_weight(graph, labels).tolist() == inside

    coarse = aggregate(graph, labels)
    for label, own in enumerate(members):
        arcs = slice(coarse.start[label], coarse.start[label] + coarse.degree[label])
        cuts = {at: nx.cut_size(network, own, it) for at, it in enumerate(members) if at != label}
        links = dict(zip(coarse.neighbors[arcs], coarse.weights[arcs], strict=True))
        assert links == {other: cut for other, cut in cuts.items() if cut}
        assert coarse.strength[label] == nx.volume(network, own)

    rows = Rows(np.repeat(np.arange(1500), 2), np.column_stack((labels, labels + 1)).ravel())
    assert len(groups_of(graph, rows)) > 2
    part, found, right = connected_within(graph, rows), set(), set()
    for label in range(13):
        own = rows.community == label
        parts = nx.connected_components(network.subgraph(rows.node[own].tolist()))
        right |= {(label, frozenset(nodes)) for nodes in parts}
        found |= {(label, frozenset(rows.node[part == it].tolist())) for it in set(part[own])}
    assert found == right


def test_a_sample_of_light_links_is_symmetric_keeps_heavy_ones_and_adds_up():
    random = np.random.default_rng(0)
    pairs = np.unique(np.sort(random.integers(3000, size=(40_000, 2))), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    graph = from_edges(3000, *pairs.T, random.choice([1, 1, 1, 9], len(pairs)))
    labels = np.arange(3000, dtype=np.int32) // 5

    def links(lightest):
        coarse = aggregate(graph, labels, lightest)
        ends = zip(np.repeat(np.arange(600), coarse.degree), coarse.neighbors, strict=True)
        return dict(zip(ends, coarse.weights, strict=True))

    every, sample = links(None), links(np.full(600, 4.0))
    assert len(sample) < 0.55 * len(every)
    assert all(sample[other, one] == weight for (one, other), weight in sample.items())
    assert all(sample[ends] == weight for ends, weight in every.items() if weight >= 4)
    assert sum(sample.values()) == pytest.approx(sum(every.values()), rel=0.02)


@pytest.mark.parametrize("groups", [(), (5,)])
def test_sampled_links_show_the_levels_that_were_planted_and_no_others(monkeypatch, groups):
    monkeypatch.setattr(budgets, "ALL_LINKS", 0)
    edges, truth = planted(groups=groups)
    engine = Engine()
    engine.update(edges)
    engine.resolve()
    found = engine.cover().hierarchy
    assert list(found) == list(truth.hierarchy)
    assert all(agreement(found[it], truth.hierarchy[it])["onmi_lfk"] >= 0.95 for it in found)


def test_lone_neighbours_in_two_shares_join_and_do_not_swap():
    nodes = np.arange(2000)
    graph = from_edges(2000, nodes[:1000], nodes[1000:], np.ones(1000))
    home = propagate_in_shares(graph, nodes, nodes, 1 / 2000)
    assert len(shares.ranges_of(graph)) > 1 and len(set(home)) == 1000
    assert (home[:1000] == home[1000:]).all()


def test_untouched_communities_wait_for_a_thorough_resolve(monkeypatch):
    monkeypatch.setattr(budgets, "SMALL_GRAPH", 0)
    core, seen, parts = Core(Settings()), [], split_merge._better_parts
    core.apply(as_batch([edge for name in "abcdef" for edge in clique(group(name, 10))]))
    core.resolve(final=True)
    monkeypatch.setattr(
        split_merge, "_better_parts", lambda *it: seen.append(len(it[0].node)) or parts(*it)
    )
    core.apply(as_batch(clique(group("new", 12))))
    core.resolve(final=False)
    assert sum(seen) == 12
    core.resolve(final=True)
    assert sum(seen) >= 12 + 72
