"""The checks that every method of `detect` passes."""

import inspect
import re
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import stream_comm
from stream_comm.api.detection import METHODS, SOFT_METHODS
from stream_comm.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CLUB = list(nx.karate_club_graph().edges(data="weight"))


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


def detect(edges, method, examples, **options):
    """Run the method. One that needs a hint gets it from `examples`, a node of each community."""
    hints = {
        "clag": {"k": len(examples)},
        "clago": {"k": len(examples)},
        "random-walk": {"seeds": {node: f"label {index}" for index, node in enumerate(examples)}},
        "local": {"node": examples},
    }
    return stream_comm.detect(edges, method, **hints.get(method, {}) | options)


def groups(found):
    return sorted(map(sorted, found.communities().values()))


def rows(found):
    return found.names, found.node.tolist(), found.community.tolist()


def test_two_cliques_with_a_bridge_are_found(method):
    found = detect(nx.barbell_graph(5, 0), method, [0, 9])
    assert groups(found) == [list("01234"), list("56789")]


def test_the_same_seed_gives_the_same_result(method):
    first, again = (detect(CLUB, method, [0, 33], seed=5) for _ in range(2))
    assert rows(first) == rows(again)
    assert np.array_equal(first.strength, again.strength)


def test_the_result_is_a_well_formed_cover(method):
    found = detect(CLUB, method, [0, 33])
    assert sorted(found.names, key=int) == [str(node) for node in range(34)]
    assert (np.diff(found.node) >= 0).all()
    assert len(set(zip(found.node, found.community, strict=True))) == len(found.node)
    assert np.bincount(found.node, found.strength)[found.node] == pytest.approx(1)
    several = {found.names[node] for node in found.node[1:][np.diff(found.node) == 0]}
    assert set(found.overlapping_nodes) == several
    assert (found.affinities is not None) == (method in SOFT_METHODS)
    if method not in ("local", "clique-percolation"):
        assert set(found.node) == set(range(34))


def test_ids_are_text_whose_spelling_does_not_matter(method):
    names = ["007", "7", "Zoë", "=1+1", "a b", *(f"n{node}" for node in range(5, 34))]
    renamed = [(names[u], names[v], weight) for u, v, weight in CLUB]
    numbered = groups(detect(CLUB, method, [0, 33]))
    wanted = sorted(sorted(names[int(node)] for node in members) for members in numbered)
    assert groups(detect(renamed, method, [names[0], names[33]])) == wanted


def test_a_disconnected_graph_gives_its_components(method):
    cliques = [list("abcde"), list("fghij"), list("klmno")]
    edges = [edge for clique in cliques for edge in combinations(clique, 2)]
    assert groups(detect(edges, method, list("afk"))) == cliques


def test_one_edge_is_one_community(method):
    options = {"k": 2} if method == "clique-percolation" else {}
    assert groups(detect([("a", "b")], method, ["a"], **options)) == [["a", "b"]]


def test_no_edge_is_no_community(method):
    assert groups(detect([], method, ["a"])) == []
    assert groups(detect([("a", "a")], method, ["a"])) == []


@pytest.mark.parametrize(
    "graph",
    [
        nx.cycle_graph(24),
        nx.complete_bipartite_graph(6, 6),
        nx.star_graph(9),
        nx.hypercube_graph(4),
    ],
)
def test_a_method_ends_on_tied_weights(method, graph):
    graph = nx.convert_node_labels_to_integers(graph)
    found = detect([(u, v, 0.1) for u, v in graph.edges], method, [0, len(graph) - 1])
    assert rows(found) == rows(detect(graph, method, [0, len(graph) - 1]))


@pytest.mark.parametrize("unit", [1e-9, 0.1, 7.3, 1e9])
def test_the_unit_of_weight_does_not_matter(method, unit):
    scaled = [(u, v, weight * unit) for u, v, weight in CLUB]
    assert rows(detect(scaled, method, [0, 33])) == rows(detect(CLUB, method, [0, 33]))


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"clique-percolation", "idle"}))
def test_weights_decide_where_the_shape_does_not(method):
    """Clique percolation and IDLE are left out: they start from cliques, whatever those weigh."""
    edges = [(u, v, 100 if u // 4 == v // 4 else 1) for u, v in combinations(range(8), 2)]
    options = {"start": "node"} if method == "local" else {}
    homes = detect(edges, method, [0, 7], **options).partition().values()
    assert sorted(map(sorted, homes)) == [list("0123"), list("4567")]


def test_weights_of_wildly_different_sizes_give_a_cover(method):
    powers = np.random.default_rng(0).uniform(-6, 6, len(CLUB))
    edges = [(u, v, 10**power) for (u, v, _), power in zip(CLUB, powers, strict=True)]
    found = detect(edges, method, [0, 33])
    assert len(found.node) > 2
    assert np.bincount(found.node, found.strength)[found.node] == pytest.approx(1)


def test_small_communities_are_dropped_on_request(method):
    edges = [*combinations("abcdef", 2), *combinations("wxyz", 2)]
    assert groups(detect(edges, method, ["a", "z"], min_size=5)) == [list("abcdef")]
    assert groups(detect(edges, method, ["a", "z"], min_size=7)) == []


@pytest.mark.parametrize("value", [-1, float("nan"), "wrong", object()])
def test_a_bad_parameter_is_refused_by_name(method, value):
    _, *parameters = inspect.signature(METHODS[method]).parameters
    for name in {*parameters, "seed", "min_size", "no_such_option"}:
        with pytest.raises(InputError, match=re.escape(name)):
            detect(CLUB, method, [0, 33], **{name: value})
