"""`stream_comm.detect`: one method on a finished graph."""

import inspect
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stream_comm.api.conversions import as_cover, as_graph, as_nodes, as_seeds
from stream_comm.cover.named import Cover
from stream_comm.cover.partition import label_count
from stream_comm.cover.rows import Rows
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.records import seed_labels
from stream_comm.events.values import shown
from stream_comm.graph.finished import FinishedGraph
from stream_comm.methods.clag import clag, clago
from stream_comm.methods.idle import idle
from stream_comm.methods.label_propagation import label_propagation
from stream_comm.methods.local import local
from stream_comm.methods.modularity import leiden, louvain
from stream_comm.methods.result import MethodResult, from_lists, table
from stream_comm.methods.seeded_walk import random_walk
from stream_comm.methods.small_graphs import agglomerative, clique_percolation, girvan_newman
from stream_comm.methods.weight_redistribution import weight_redistribution
from stream_comm.scores.quality import belonging_by_weight
from stream_comm.support.arrays import NONE
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice, check_count, check_seed

log = logging.getLogger(__name__)


def _auto(
    graph: FinishedGraph,
    seed: int,
    seeds: Mapping[str, Mapping[str, float]] | None = None,
    resolution: Any = "auto",
    overlap_factor: float = 1.0,
) -> MethodResult:
    """The engine's own method. It pins a seed to each label for which it has any affinity."""
    pins = {
        node: seed_labels([label for label in labels if labels[label] > 0])
        for node, labels in (seeds or {}).items()
    }
    resolution = None if resolution == "auto" else resolution
    core = Core(Settings(resolution=resolution, seed=seed, overlap_factor=overlap_factor))
    core.pin(pins)
    core.apply_graph(graph)
    core.resolve(final=True)
    cover = core.view().cover()
    number = graph.numbers(cover.names)
    nodes = np.array([number[name] for name in cover.names])
    ids, community = np.unique(cover.community, return_inverse=True)
    labels = {new: cover.labels[old] for new, old in enumerate(ids.tolist()) if old in cover.labels}
    levels, next_id = {}, len(ids)
    for level, own in cover.other_levels.items():
        levels[level] = np.full(len(graph.names), NONE)
        levels[level][nodes] = next_id + np.unique(own, return_inverse=True)[1]
        next_id = label_count(levels[level])
    return MethodResult(nodes[cover.node], community, cover.is_home, labels, other_levels=levels)


# After the graph, a method's parameters are its options. It gets `seed` only if it draws at random.
METHODS: dict[str, Callable[..., MethodResult]] = {
    "auto": _auto,
    "clag": clag,
    "clago": clago,
    "label-propagation": label_propagation,
    "louvain": louvain,
    "leiden": leiden,
    "random-walk": random_walk,
    "idle": idle,
    "weight-redistribution": weight_redistribution,
    "local": local,
    "clique-percolation": clique_percolation,
    "girvan-newman": girvan_newman,
    "agglomerative": agglomerative,
}
SOFT_METHODS = ("clago", "random-walk", "weight-redistribution")  # those that give affinities
_CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    "seeds": as_seeds,
    "partition": lambda partition: as_cover(partition, "partition"),
    "node": as_nodes,
}


@dataclass(frozen=True, eq=False, repr=False)
class Detection(Cover):
    """A cover, and what else its method found. `names` has all nodes, also those left out."""

    # Soft memberships, with a row for each of `names` and a column for each community id.
    affinities: csr_array | None = None
    levels: list[Cover] = field(default_factory=list)  # Louvain's partitions, the finest first
    # Those in several communities, and those that IDLE's post-processing says should be.
    overlapping_nodes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Detection: {len(np.unique(self.community))} communities, {len(self.names)} nodes>"


def detect(
    graph: Any, method: str = "auto", *, seed: int = 0, min_size: int = 1, **options: Any
) -> Detection:
    """Find the communities of a graph that does not change.

    The graph is a list of edges or other events, a NetworkX graph, or a SciPy sparse matrix. Node
    ids come back as text. Communities with fewer than `min_size` members are dropped. The other
    options depend on the method, and docs/methods.md lists them.

    >>> detect([("a", "b"), ("c", "d")], "leiden").communities()
    {0: ['a', 'b'], 1: ['c', 'd']}
    """
    return prepare(method, seed, min_size, options)(as_graph(graph))


def prepare(
    method: str, seed: int, min_size: int, options: dict[str, Any]
) -> Callable[[FinishedGraph], Detection]:
    """Check what can be checked before a long graph is read. An option of None is not given."""
    check_choice("method", method, tuple(METHODS))
    check_seed(seed)
    check_count("min_size", min_size)
    _, *parameters = inspect.signature(METHODS[method]).parameters.values()
    known = [parameter.name for parameter in parameters if parameter.name != "seed"]
    arguments: dict[str, Any] = {"seed": seed} if len(known) < len(parameters) else {}
    for name, value in options.items():
        if name in known and value is not None:
            arguments[name] = _CONVERSIONS[name](value) if name in _CONVERSIONS else value
        elif value is not None and not (name == "resolution" and value == "auto"):
            takes = ", ".join([*known, "min_size", "seed"])
            raise InputError(f"{method} has no option {shown(name)}; it takes {takes}")
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.name not in arguments:
            raise InputError(f"{method} needs the option {parameter.name}")

    def run(graph: FinishedGraph) -> Detection:
        if not graph.names:
            return _detection(graph, from_lists([]), min_size)
        if arguments.get("seeds"):
            _check_seeds(graph, arguments["seeds"])
        return _detection(graph, METHODS[method](graph, **arguments), min_size)

    return run


def _check_seeds(graph: FinishedGraph, seeds: Mapping[str, Any]) -> None:
    missing = len(seeds) - len(graph.numbers(seeds))
    if missing == len(seeds):
        raise InputError("seeds names no node of the graph")
    if missing:
        log.warning("%d of the %d seeds are not in the graph", missing, len(seeds))


def _detection(graph: FinishedGraph, result: MethodResult, min_size: int) -> Detection:
    nodes = len(graph.names)
    kept = np.bincount(result.community)[result.community] >= min_size
    node, community = result.node[kept].astype(np.int64), result.community[kept].astype(np.int64)
    strength = np.ones(len(node))
    overlaps = np.bincount(node, minlength=nodes) > 1
    if overlaps.any():
        members = table(Rows(node, community), nodes)
        strength = belonging_by_weight((graph.matrix @ members) * members, members)[node, community]
    rank = np.zeros(len(node)) if result.rank is None else result.rank[kept].astype(float)
    order = np.lexsort((community, -strength.astype(np.float32), -rank, node))
    if result.overlapping is not None:
        overlaps[result.overlapping] = True
    has_home = np.ones(nodes, bool)  # one that `min_size` dropped takes its parts with it
    if result.other_levels:
        has_home[result.node[~kept & (result.rank == 1)]] = False
    return Detection(
        node[order],
        community[order],
        graph.names,
        strength[order],
        result.labels,
        result.affinities,
        [Cover(np.arange(nodes), home, graph.names, np.ones(nodes)) for home in result.levels],
        [graph.names[node] for node in np.flatnonzero(overlaps).tolist()],
        other_levels={n: np.where(has_home, ids, NONE) for n, ids in result.other_levels.items()},
    )
