"""The `Cover` that users get: memberships, with node names, strengths and labels."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from stream_comm.cover.picture import picture
from stream_comm.cover.rows import Rows
from stream_comm.events.values import any_node_id, count_text, shown
from stream_comm.support.arrays import NONE, Float64s, Int64s, Ints
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice
from stream_comm.support.wording import Option

if TYPE_CHECKING:
    import pyarrow

Item = TypeVar("Item", bound=Hashable)


class IGraph(Protocol):
    """A graph of the igraph library, recognised without importing it."""

    def get_edgelist(self) -> list[tuple[int, int]]: ...


def vertex_names(graph: Any) -> Sequence[Any]:
    """Return the names of an igraph graph's vertices, or their indexes if they have no names."""
    names = graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount())
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise InputError(f"{count:,} vertices have the name {shown(name)}")
    return names


@dataclass(frozen=True, eq=False, repr=False)
class Cover(Rows):
    """Communities that may overlap. In a row, `node` indexes `names` and `community` is an id.

    Two covers are equal if their communities have the same members and their nodes the same homes,
    whatever the ids and the order.
    """

    names: Sequence[str]
    # For each row: the node's weight into that community, over the sum for all its communities.
    strength: Float64s
    labels: dict[int, str] = field(default_factory=dict)  # of the communities that have one
    # For each level but 0: the community id of each of `names` at that level, or NONE.
    other_levels: dict[int, Int64s] = field(default_factory=dict, kw_only=True, repr=False)
    # In a two-mode graph: the two kinds, and for each of `names` the index of its kind.
    kinds: tuple[str, ...] = field(default=(), kw_only=True)
    kind: Ints | None = field(default=None, kw_only=True)

    @cached_property
    def hierarchy(self) -> dict[int, "Cover"]:
        """The partition at each level, the finest first. Level 0 is the homes."""

        def partition(node: Ints, ids: Ints, labels: dict[int, str]) -> Cover:
            strength = np.ones(len(node))
            return Cover(node, ids, self.names, strength, labels, kinds=self.kinds, kind=self.kind)

        levels = {0: partition(self.node[self.is_home], self.home, self.labels)}
        for level, ids in self.other_levels.items():
            node = np.flatnonzero(ids != NONE)
            levels[level] = partition(node, ids[node], {})
        return dict(sorted(levels.items()))

    @cached_property
    def parents(self) -> dict[int, int]:
        """For each community below the top level, the id of its parent one level up."""
        parents: dict[int, int] = {}
        for fine, coarse in pairwise(self.hierarchy.values()):
            above = np.full(len(self.names), NONE)
            above[coarse.node] = coarse.community
            known = above[fine.node] != NONE
            ids, first = np.unique(fine.community[known], return_index=True)
            parents |= zip(ids.tolist(), above[fine.node[known][first]].tolist(), strict=True)
        return parents

    def communities(self) -> dict[int, list[str]]:
        """Return the members of each community, by rising id."""
        return self._names_by_community(self.node, self.community)

    def partition(self) -> dict[int, list[str]]:
        """Return the members of each community, by rising id, with each node only in its home."""
        return self._names_by_community(self.node[self.is_home], self.home)

    def of_kind(self, kind: str) -> "Cover":
        """Return the cover with only the members of one kind, in a two-mode graph."""
        if self.kind is None:
            raise InputError(
                "the graph has no kinds of node, since ", Option("bipartite"), " was not given"
            )
        check_choice("kind", kind, self.kinds)
        is_kept = self.kind == self.kinds.index(kind)
        rows = is_kept[self.node]
        return Cover(
            self.node[rows],
            self.community[rows],
            self.names,
            self.strength[rows],
            self.labels,
            other_levels={n: np.where(is_kept, ids, NONE) for n, ids in self.other_levels.items()},
            kinds=self.kinds,
            kind=self.kind,
        )

    def to_sets(self, nodes: Iterable[Item] | IGraph, *, overlap: bool = False) -> list[set[Item]]:
        """Return the communities as sets of your own node objects, as NetworkX takes them.

        Args:
            nodes: All the nodes, or a NetworkX or igraph graph. A node that is in no community
                gets a set of its own.
            overlap: Put a node in all its communities. Otherwise the sets are a partition.
        """
        given = nodes if isinstance(nodes, Iterable) else vertex_names(nodes)
        node_by_name = {any_node_id(node): node for node in given}
        groups = (self.communities() if overlap else self.partition()).values()
        members = set().union(*groups)
        for name in members - node_by_name.keys():
            raise InputError(f"the cover's node {shown(name)} is not among the nodes")
        alone = [{node} for name, node in node_by_name.items() if name not in members]
        return [{node_by_name[name] for name in group} for group in groups] + alone

    def to_arrow(self) -> "pyarrow.Table":
        """Return a table with a row for each membership, and each node's home first.

        The columns are node, community, strength and label, and in a two-mode graph also kind.
        Convert it with `.to_pandas()` or `polars.from_arrow`.
        """
        import pyarrow

        ids, row = np.unique(self.community, return_inverse=True)
        labels = pyarrow.array([*map(self.labels.get, ids.tolist())], pyarrow.string())
        columns = {
            "node": pyarrow.array(self.names, pyarrow.string()).take(self.node),
            "community": self.community.astype(np.int64),
            "strength": self.strength.astype(np.float64),
            "label": labels.take(row),
        }
        if self.kind is not None:
            columns["kind"] = pyarrow.array(self.kinds).take(self.kind[self.node])
        return pyarrow.table(columns)

    def __eq__(self, other: object) -> bool:
        return self._content == other._content if isinstance(other, Cover) else NotImplemented

    def __hash__(self) -> int:
        return len(self.node)

    def __repr__(self) -> str:
        sizes = np.unique(self.community, return_counts=True)[1]
        overlapping = (np.bincount(self.node) > 1).sum()
        parts = [count_text(len(sizes), "communities"), count_text(len(self.names), "nodes")]
        parts += [f"sizes {sizes.min():,} to {sizes.max():,}"] if len(sizes) else []
        parts += [f"{overlapping:,} in several"] if overlapping else []
        parts += [f"{len(self.other_levels) + 1} levels"] if self.other_levels else []
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def _repr_svg_(self) -> str:
        return picture(self, self.names, self.labels, repr(self))

    @property
    def _content(self) -> Counter[tuple[frozenset[str], ...]]:
        """What equality compares: each community's members, and those whose home it is."""
        homes, every = self.partition(), self.communities().items()
        return Counter((frozenset(nodes), frozenset(homes.get(id_, ()))) for id_, nodes in every)

    def _names_by_community(self, node: Ints, community: Ints) -> dict[int, list[str]]:
        order = np.argsort(community, kind="stable")
        ids, starts = np.unique(community[order], return_index=True)
        members = np.array(self.names, dtype=object)[node[order]].tolist()
        bounds = pairwise([*starts.tolist(), len(members)])
        return {id_: members[a:b] for id_, (a, b) in zip(ids.tolist(), bounds, strict=True)}
