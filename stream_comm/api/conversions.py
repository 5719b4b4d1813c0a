"""The forms in which a caller may give a graph, a cover and seeds."""

import logging
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from stream_comm.api.events import batch_of
from stream_comm.api.graphs import is_igraph
from stream_comm.api.keywords import with_keywords
from stream_comm.api.tables import as_table, is_missing, is_table
from stream_comm.cover.named import Cover
from stream_comm.events.batch import Batch
from stream_comm.events.two_mode import warning_of_kinds, with_kinds, without_a_kind
from stream_comm.events.values import any_node_id, node_id, node_ids, shown
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.finished import FinishedGraph
from stream_comm.scores.tables import cover_of
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice, check_number

_log = logging.getLogger(__name__)

_EVENTS_AT_ONCE = 100_000  # a batch needs several times its own size while it is applied


def as_graph(graph: Any, kinds: tuple[str, ...] = ()) -> FinishedGraph:
    if isinstance(graph, FinishedGraph):
        return graph
    batch = batch_of(graph, bool(kinds))
    parts = (batch.part(at, at + _EVENTS_AT_ONCE) for at in range(0, len(batch), _EVENTS_AT_ONCE))
    return finished_graph(parts, kinds=kinds, spelled=with_keywords)


def finished_graph(
    batches: Iterable[Batch],
    repeats: str = "add",
    directed: bool = False,
    kinds: tuple[str, ...] = (),
    spelled: Callable[[str], str] = str,
) -> FinishedGraph:
    """What is left after all these events. `spelled` puts a flag as the user would give it."""
    check_choice("repeats", repeats, ("add", "last"))
    graph, events, suspected = ChangingGraph(repeats=repeats, directed=directed), 0, None
    for batch in batches:
        for event, cause in without_a_kind(batch, kinds).items():
            raise InputError(f"event {events + event}: {cause}")
        graph.apply(with_kinds(batch, kinds))
        events, suspected = events + len(batch), suspected or batch.suspected_kinds
    if suspected and not kinds:
        _log.warning("In the input, %s.", spelled(warning_of_kinds(suspected)))
    return FinishedGraph(*graph.finished(), kinds)


def as_cover(cover: Any, name: str) -> Cover:
    """From communities, each some nodes; from each node's label; or from a table of memberships."""
    if isinstance(cover, Cover):
        return cover
    if is_table(cover):
        table = as_table(cover)
        if not {"node", "community"} <= set(table.column_names):
            raise InputError(f"as a table, {name} needs the columns node and community")
        return _of_labels(
            zip(table["node"].to_pylist(), table["community"].to_pylist(), strict=True)
        )
    pairs = _pairs_of(cover)
    if pairs and not any(_is_collection(label) for _, label in pairs):
        return _of_labels(pairs)
    communities = cover if pairs is None else [members for _, members in pairs]
    if not _is_collection(communities) or not all(map(_is_collection, lists := list(communities))):
        raise InputError(
            f"{name} must be communities, each a list of nodes, or a dict of each node's label, "
            f"not {shown(cover)}"
        )
    groups = [as_nodes(members) for members in lists]
    if not pairs:
        return cover_of(groups)
    keyed = list(zip((key for key, _ in pairs), groups, strict=True))
    if all(str(key) in group for key, group in keyed):
        # Each node with its whole community, as in NetworkX's generated graphs.
        return cover_of({frozenset(group): group for group in groups}.values())
    if type(cover).__name__ == "NodeDataView":
        return _of_labels((node, label) for node, labels in keyed for label in labels)
    if len(groups) > len(set().union(*groups)):
        advice = "If it has each node's labels, give a table of node and community"
        _log.warning("%s is read as communities, though it has fewer nodes. %s.", name, advice)
    return cover_of(groups)


def clusters_by_name(cover: Any) -> Cover | None:
    """igraph's clusters hold indexes. None for another cover, or if the vertices have no names."""
    graph: Any = getattr(cover, "graph", None)
    if not is_igraph(graph) or "name" not in graph.vs.attributes():
        return None
    names = graph.vs["name"]
    return cover_of(as_nodes([names[at] for at in cluster]) for cluster in cover)


def _pairs_of(cover: Any) -> list[tuple[Any, Any]] | None:
    """Of a dict, pandas' Series, or NetworkX's `nodes(data=...)`."""
    if type(cover).__name__ == "NodeDataView":
        return list(cover)
    return list(cover.items()) if hasattr(cover, "items") else None


def _of_labels(pairs: Iterable[tuple[Any, Any]]) -> Cover:
    """A node whose label is None or NaN is in no community."""
    members: dict[Any, list[Any]] = {}
    for node, label in pairs:
        if not is_missing(label):
            members.setdefault(label, []).append(node)
    return cover_of(map(as_nodes, members.values()))


def as_nodes(nodes: Any) -> list[str]:
    """From one id or several."""
    nodes = list(nodes) if _is_collection(nodes) else [nodes]
    are_plain = set(map(type, nodes)) <= {int, str}
    return node_ids(nodes, "node") if are_plain else list(map(any_node_id, nodes))


def as_seeds(seeds: Any) -> dict[str, dict[str, float]]:
    """From a dict that gives each seed a label, several, or a dict of its affinities to them."""
    if not isinstance(seeds, Mapping):
        raise InputError(f"seeds must be a dict from nodes to their labels, not {shown(seeds)}")
    affinities: dict[str, dict[str, float]] = {}
    for node, labels in seeds.items():
        if not isinstance(labels, Mapping):
            labels = dict.fromkeys(labels if _is_collection(labels) else [labels], 1.0)
        for label, affinity in labels.items():
            check_number(f"the affinity of {shown(node)} in seeds", affinity, 0, 1)
            own = affinities.setdefault(any_node_id(node), {})
            own[node_id(label, "label")] = float(affinity)
    return affinities


def _is_collection(value: Any) -> bool:
    is_one = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_one
