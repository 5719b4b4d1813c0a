"""`stream_comm.detect`: one method on a finished graph."""

import inspect
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
from scipy.sparse import csr_array

from stream_comm.api.conversions import as_cover, as_graph, as_nodes, as_seeds, clusters_by_name
from stream_comm.api.graphs import is_igraph
from stream_comm.api.types import CoverLike, EventsLike, Label, Node
from stream_comm.cover.named import Cover
from stream_comm.cover.partition import label_count
from stream_comm.cover.rows import Rows
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.records import seed_labels
from stream_comm.events.texts import pack
from stream_comm.events.two_mode import is_of_kind, parse_kinds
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
from stream_comm.support.wording import Message, Option

_log = logging.getLogger(__name__)


def _auto(
    graph: FinishedGraph,
    seed: int,
    seeds: Mapping[str, Mapping[str, float]] | None = None,
    resolution: Any = "auto",
    overlap_factor: float = 1.0,
    communities: int | None = None,
) -> MethodResult:
    """Run the engine's own method. A seed is pinned to each label for which it has any affinity."""
    pins = {
        node: seed_labels([label for label in labels if labels[label] > 0])
        for node, labels in (seeds or {}).items()
    }
    resolution = None if resolution == "auto" else resolution
    settings = Settings(
        resolution=resolution,
        seed=seed,
        overlap_factor=overlap_factor,
        communities=communities,
        bipartite=",".join(graph.kinds) or None,
    )
    core = Core(settings)
    core.pin(pins)
    core.apply_graph(graph)
    core.resolve(final=True)
    cover = core.view().cover()
    # Use the graph's node numbers, and number the communities from 0, one level after another.
    number = graph.numbers(cover.names)
    nodes = np.array([number[name] for name in cover.names])
    ids, community = np.unique(cover.community, return_inverse=True)
    labels = {new: cover.labels[old] for new, old in enumerate(ids.tolist()) if old in cover.labels}
    levels, next_id = {}, len(ids)
    for level, engine_ids in cover.other_levels.items():
        levels[level] = np.full(len(graph.names), NONE)
        levels[level][nodes] = next_id + np.unique(engine_ids, return_inverse=True)[1]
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
    """A cover, and what else its method found. `names` also has the nodes in no community."""

    # Soft memberships, with a row for each of `names` and a column for each community id.
    affinities: csr_array | None = None
    levels: list[Cover] = field(default_factory=list)  # Louvain's partitions, the finest first
    # The nodes in several communities, and those that IDLE's post-processing marks as overlapping.
    overlapping_nodes: list[str] = field(default_factory=list)


class DetectOptions(TypedDict, total=False):
    """The further options of `detect`. An option of None counts as not given."""

    seeds: Mapping[Any, Label | Sequence[Label] | Mapping[Any, float]] | None
    resolution: float | Literal["auto"] | None
    overlap_factor: float | None
    communities: int | None
    bipartite: str | tuple[str, str] | None
    k: int | None
    passes: int | None
    restarts: int | None
    threshold: float | None
    level: int | None
    rounds: int | None
    growth: float | None
    overlap: bool | None
    covered_share: float | None
    prune_ratio: float | None
    duplicate_overlap: float | None
    min_links: float | None
    post_process: bool | None
    partition: CoverLike | None
    similarity: str | None
    node: Node | Sequence[Node] | None
    quality: str | None
    start: str | None
    pick: str | None


def detect(
    graph: EventsLike,
    method: str = "auto",
    *,
    seed: int = 0,
    min_size: int = 1,
    **options: Unpack[DetectOptions],
) -> Detection:
    """Find the communities of a graph that does not change. Node ids come back as text.

    Args:
        graph: Anything that `Engine.update` takes.
        method: auto (the engine's own), leiden, louvain, label-propagation, clag, clago,
            random-walk, idle, weight-redistribution, local, clique-percolation, girvan-newman or
            agglomerative. Each refuses the options of the others.
        seed: The random seed.
        min_size: Smaller communities are dropped.
        bipartite: The kinds of the sources and of the targets, as for `Engine`.

    The options below belong to the methods that each names. A default is in brackets.

    Keyword Args:
        seeds: auto, random-walk: each seed's label, its labels, or a dict of its affinities.
        resolution: Higher gives smaller communities. The default is "auto" for the method auto,
            and 1 for the others.
        overlap_factor: auto: above 1 puts more nodes in several communities, below 1 fewer (1).
        communities: auto: the number of communities to find.
        k: The number of communities to start with (clag, clago) or to end with (girvan-newman,
            agglomerative), or the size of the cliques (clique-percolation: 3).
        passes: clag, clago: the number of passes over the nodes (15).
        restarts: clag, clago: the number of runs, of which the best is kept (3; large graphs 1).
        threshold: clago: a node joins each community in which its share of weight is at least this
            fraction of its largest share (0.5).
        level: louvain: which partition to return, where 1 is the finest (the coarsest).
        rounds: random-walk: the number of rounds of seed growth (1).
        growth: random-walk: the fraction of a community that becomes seeds in each round (0.1).
        overlap: random-walk: give a node all labels above the largest gap in its sorted
            affinities, and not only the best label.
        covered_share: idle: skip a seed if this share of its neighbours is in communities (0.8).
        prune_ratio: idle: drop a member whose weight inside is at most this times outside (0.3).
        duplicate_overlap: idle: drop a community that overlaps another this much (0.6).
        min_links: idle: the neighbours that a skipped seed needs in a community to join it or,
            below 1, the share of its weight (2).
        post_process: idle: look for more overlapping nodes at the end.
        partition: weight-redistribution: the partition to start from (Leiden's).
        similarity: weight-redistribution: compare nodes by their "neighbors" (the default), or by
            the edges' "weights".
        node: local: the node to grow around, or a list of them. A tuple counts as a list.
        quality: local: "link-ratio" (default), "edit-distance", "triangle-density" or "cohesion".
        start: local: start from the node's largest "clique" (the default), or the "node" alone.
        pick: local: add the "best" neighbour (the default), or a "random" one.

    >>> detect([("a", "b"), ("c", "d")], "leiden").communities()
    {0: ['a', 'b'], 1: ['c', 'd']}
    """
    for name in options.keys() - DetectOptions.__annotations__.keys():
        if options.get(name) is None:  # with a value it is refused
            _log.warning("detect has no option %s, so %s=None does nothing.", shown(name), name)
    if is_igraph(graph) and hasattr(clusters := options.get("partition"), "graph"):
        options["partition"] = clusters_by_name(clusters) or clusters
    kinds = parse_kinds(options.pop("bipartite", None))
    return prepare_method(method, seed, min_size, options)(as_graph(graph, kinds))


def prepare_method(
    method: str, seed: int, min_size: int, options: Mapping[str, Any]
) -> Callable[[FinishedGraph], Detection]:
    """Check the options, and return a function that runs the method with them on a graph.

    So a bad option is refused before a large graph is read. An option of None counts as not given.
    """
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
            takes = [Message(Option(each), ", ") for each in [*known, "min_size"]]
            raise InputError(
                f"{method} has no option '", Option(name), "'; it takes ", *takes, Option("seed")
            )
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.name not in arguments:
            raise InputError(f"{method} needs the option ", Option(parameter.name))

    def run(graph: FinishedGraph) -> Detection:
        if not graph.names:
            return _as_detection(graph, from_lists([]), min_size)
        if arguments.get("seeds"):
            _check_seeds(graph, arguments["seeds"])
        return _as_detection(graph, METHODS[method](graph, **arguments), min_size)

    return run


def _check_seeds(graph: FinishedGraph, seeds: Mapping[str, Any]) -> None:
    """Refuse the seeds if none is in the graph, and warn if some are not."""
    missing = len(seeds) - len(graph.numbers(seeds))
    if missing == len(seeds):
        raise InputError(Option("seeds"), " names no node of the graph")
    if missing:
        _log.warning("%d of the %d seeds are not in the graph", missing, len(seeds))


def _as_detection(graph: FinishedGraph, result: MethodResult, min_size: int) -> Detection:
    """Drop communities below `min_size`, and work out the strength of each membership.

    The rows are sorted by node, and then by rank and strength, so that a node's home comes first.
    """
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
    # A node whose home `min_size` dropped loses its communities at the other levels too.
    has_home = np.ones(nodes, bool)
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
        kinds=graph.kinds,
        kind=is_of_kind(pack(graph.names), graph.kinds[1]).astype(np.int8) if graph.kinds else None,
    )
