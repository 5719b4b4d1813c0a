"""Converting a caller's graph, cover or seeds from any accepted form to the internal one."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

from stream_comm.api.events import input_as_batch
from stream_comm.api.graphs import is_igraph
from stream_comm.api.tables import as_table, is_missing, is_table
from stream_comm.cover.named import Cover
from stream_comm.events.batch import Batch
from stream_comm.events.two_mode import bipartite_warning, missing_kind_causes, with_kinds
from stream_comm.events.values import any_node_id, node_id, node_ids, shown
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.finished import FinishedGraph
from stream_comm.scores.tables import cover_of
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice, is_finite_number
from stream_comm.support.wording import Option

_log = logging.getLogger(__name__)

_EVENTS_AT_ONCE = 100_000  # a batch needs several times its own size while it is applied


def as_graph(graph: Any, kinds: tuple[str, ...] = ()) -> FinishedGraph:
    """Return the graph that results from anything that `Engine.update` takes."""
    if isinstance(graph, FinishedGraph):
        return graph
    batch = input_as_batch(graph, bool(kinds))
    parts = (batch.part(at, at + _EVENTS_AT_ONCE) for at in range(0, len(batch), _EVENTS_AT_ONCE))
    return finished_graph(parts, kinds=kinds)


def finished_graph(
    batches: Iterable[Batch],
    repeats: str = "add",
    directed: bool = False,
    kinds: tuple[str, ...] = (),
) -> FinishedGraph:
    """Apply all these events to an empty graph, and return the result.

    In a bipartite graph, `kinds` names the two kinds of node: that of sources, and of targets.
    """
    check_choice("repeats", repeats, ("add", "last"))
    graph = ChangingGraph(repeats=repeats, directed=directed)
    events_before, suspected_kinds = 0, None
    for batch in batches:
        if causes := missing_kind_causes(batch, kinds):
            event, cause = min(causes.items())
            raise InputError(f"event {events_before + event}: ", cause)
        graph.apply(with_kinds(batch, kinds))
        events_before += len(batch)
        suspected_kinds = suspected_kinds or batch.suspected_kinds
    if suspected_kinds and not kinds:
        _log.warning("In the input, %s.", bipartite_warning(suspected_kinds))
    return FinishedGraph(*graph.finished(), kinds)


def as_cover(cover: Any, name: str) -> Cover:
    """Convert a cover in any accepted form. `name` is what a message calls the argument.

    The forms, in the order in which they are tried:

        a table with the columns node and community
        each node's label         {"a": "x", "b": "x", "c": "y"}
        a list of communities     [["a", "b"], ["c"]]
        each node's fellows       {"a": {"a", "b"}, "b": {"a", "b"}, "c": {"c"}}
        each node's several labels, but only as NetworkX's nodes(data=...)
        communities by name       {"x": ["a", "b"], "y": ["c"]}
    """
    if isinstance(cover, Cover):
        return cover
    if is_table(cover):
        table = as_table(cover)
        if not {"node", "community"} <= set(table.column_names):
            raise InputError(f"as a table, {name} needs the columns node and community")
        return _cover_from_labels(
            zip(table["node"].to_pylist(), table["community"].to_pylist(), strict=True)
        )
    pairs = _items(cover)
    if pairs and not any(_is_collection(label) for _, label in pairs):
        return _cover_from_labels(pairs)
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
        return _cover_from_labels((node, label) for node, labels in keyed for label in labels)
    if len(groups) > len(set().union(*groups)):
        advice = "If it has each node's labels, give a table of node and community"
        _log.warning(
            "%s is read as communities, though they outnumber its nodes. %s.", name, advice
        )
    return cover_of(groups)


def clusters_by_name(cover: Any) -> Cover | None:
    """Return igraph's clusters, which hold vertex indexes, as a cover of vertex names.

    Return None for any other kind of cover, or if the vertices have no names.
    """
    graph: Any = getattr(cover, "graph", None)
    if not is_igraph(graph) or "name" not in graph.vs.attributes():
        return None
    names = graph.vs["name"]
    return cover_of(as_nodes([names[at] for at in cluster]) for cluster in cover)


def _items(cover: Any) -> list[tuple[Any, Any]] | None:
    """Return the items of a dict, a Series or NetworkX's `nodes(data=...)`, or else None."""
    if type(cover).__name__ == "NodeDataView":
        return list(cover)
    return list(cover.items()) if hasattr(cover, "items") else None


def _cover_from_labels(pairs: Iterable[tuple[Any, Any]]) -> Cover:
    """Group (node, label) pairs by label. A label of None or NaN means no community."""
    members: dict[Any, list[Any]] = {}
    for node, label in pairs:
        if not is_missing(label):
            members.setdefault(label, []).append(node)
    return cover_of(map(as_nodes, members.values()))


def as_nodes(nodes: Any) -> list[str]:
    """Return the ids of one node or of a collection of nodes."""
    nodes = list(nodes) if _is_collection(nodes) else [nodes]
    are_ints_or_texts = set(map(type, nodes)) <= {int, str}
    return node_ids(nodes, "node") if are_ints_or_texts else list(map(any_node_id, nodes))


def as_seeds(seeds: Any) -> dict[str, dict[str, float]]:
    """Return each seed's affinity to each of its labels.

    `seeds` maps a node to a label, to several labels, or to a dict of affinities.
    A label with no affinity gets 1.
    """
    if not isinstance(seeds, Mapping):
        raise InputError(f"seeds must be a dict from nodes to their labels, not {shown(seeds)}")
    affinities: dict[str, dict[str, float]] = {}
    for node, labels in seeds.items():
        if not isinstance(labels, Mapping):
            labels = dict.fromkeys(labels if _is_collection(labels) else [labels], 1.0)
        for label, affinity in labels.items():
            if not (is_finite_number(affinity) and 0 <= float(affinity) <= 1):
                problem = f" must be a number from 0 to 1, not {affinity!r}"
                raise InputError(f"the affinity of {shown(node)} in ", Option("seeds"), problem)
            by_label = affinities.setdefault(any_node_id(node), {})
            by_label[node_id(label, "label")] = float(affinity)
    return affinities


def _is_collection(value: Any) -> bool:
    """Whether the value holds several items. A text or a NumPy scalar counts as one value."""
    is_scalar = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_scalar
