"""The score of every set of communities, checked against a direct reading of its definition."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from stream_comm.cover.memberships import memberships_of
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import from_edges
from stream_comm.model import evidence
from stream_comm.model.estimates import Estimates
from stream_comm.model.overlap import first_model

NODES, COMMUNITIES = 60, 5


def by_definition(network, sets, objective, node, chosen):
    strength = dict(network.degree(weight="weight"))
    score, rate = objective.prior[len(chosen)], {}
    for community in chosen:
        members = [other for other in network if other != node and community in sets[other]]
        load = sum(strength[other] / len(sets[other]) for other in members)
        rate[community] = objective.strength / max(load, strength[node] / 2)
        weight = sum(network[node].get(other, {"weight": 0})["weight"] for other in members)
        linked = min(weight / len(members), 1 - 1e-9)
        score += math.log(len(members) / objective.memberships)
        score += len(members) * (linked + (1 - linked) * math.log1p(-linked))
    for other, edge in network[node].items():
        shared = sum(rate.get(community, 0) for community in sets[other]) / len(sets[other])
        score += edge["weight"] * math.log(1 + objective.odds / len(chosen) * shared)
    return score


@pytest.mark.parametrize("seed", range(4))
def test_scores_are_as_defined_and_never_above_their_bound(seed):
    network, random = nx.gnm_random_graph(NODES, 400, seed), np.random.default_rng(seed)
    weights = random.choice([1, 1, 0.25, 2.5], 400)
    nx.set_edge_attributes(network, dict(zip(network.edges, weights, strict=True)), "weight")
    graph = from_edges(NODES, *np.array(network.edges).T, weights)
    sets = [random.permutation(COMMUNITIES)[: random.choice([1, 1, 2, 3])] for _ in network]
    rows = Rows(np.repeat(np.arange(NODES), [*map(len, sets)]), np.concatenate(sets))
    cover = memberships_of(rows, graph.strength, COMMUNITIES)
    objective = Estimates(1.0, first_model(), True, 1.0).objective(cover)
    scratch, every = evidence.new_scratch(NODES, COMMUNITIES), np.arange(COMMUNITIES, dtype="i4")
    for node in range(0, NODES, 5):
        evidence.prefers(graph, cover, objective, scratch, node, every)
        candidates = scratch.candidates["community"][: scratch.counts[0]]
        for size in range(1, len(candidates) + 1):
            for places in combinations(range(len(candidates)), size):
                subset = sum(1 << place for place in places)
                right = by_definition(network, sets, objective, node, candidates[list(places)])
                assert evidence._score(objective, scratch, subset) == pytest.approx(right, 1e-6)
                assert evidence._upper_bound(objective, scratch, subset, size) >= right - 1e-6
