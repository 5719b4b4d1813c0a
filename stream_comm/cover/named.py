"""A cover as users get it: its rows, with the names of its nodes, strengths and labels."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from stream_comm.cover.picture import picture
from stream_comm.cover.rows import Rows
from stream_comm.events.values import any_node_id, shown, so_many
from stream_comm.support.arrays import NONE, Array, Float64s, Int64s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice

if TYPE_CHECKING:
    import pyarrow

Item = TypeVar("Item", bound=Hashable)


class IGraph(Protocol):
    def get_edgelist(self) -> list[tuple[int, int]]: ...


def vertex_names(graph: Any) -> Sequence[Any]:
    """What an igraph graph's vertices go by."""
    names = graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount())
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise InputError(f"{count:,} vertices have the name {shown(name)}")
    return names


@dataclass(frozen=True, eq=False, repr=False)
class Cover(Rows):
    """Communities that may overlap. In a row, `node` indexes `names` and `community` is an id.

    Two are equal if they have the same members and homes, whatever their ids and their order.
    """

    names: Sequence[str]
    strength: (
        Float64s  # for each row: that community's part of the node's weight into all of its own
    )
    labels: dict[int, str] = field(default_factory=dict)  # of the communities that have one
    # For each level but 0, the id of each of `names` there, or NONE.
    other_levels: dict[int, Int64s] = field(default_factory=dict, kw_only=True, repr=False)
    # In a two-mode graph: the two kinds, and for each of `names` which of them it is.
    kinds: tuple[str, ...] = field(default=(), kw_only=True)
    kind: Array | None = field(default=None, kw_only=True)

    @cached_property
    def hierarchy(self) -> dict[int, "Cover"]:
        """The partition at each level, the finest first. Level 0 is the homes."""

        def partition(node: Array, ids: Array, labels: dict[int, str]) -> Cover:
            strength = np.ones(len(node))
            return Cover(node, ids, self.names, strength, labels, kinds=self.kinds, kind=self.kind)

        levels = {0: partition(self.node[self.is_home], self.home, self.labels)}
        for level, ids in self.other_levels.items():
            node = np.flatnonzero(ids != NONE)
            levels[level] = partition(node, ids[node], {})
        return dict(sorted(levels.items()))

    @cached_property
    def parents(self) -> dict[int, int]:
        """For each community below the top level, the one of the next level that holds it."""
        parents: dict[int, int] = {}
        for fine, coarse in pairwise(self.hierarchy.values()):
            above = np.full(len(self.names), NONE)
            above[coarse.node] = coarse.community
            known = above[fine.node] != NONE
            ids, first = np.unique(fine.community[known], return_index=True)
            parents |= zip(ids.tolist(), above[fine.node[known][first]].tolist(), strict=True)
        return parents

    def communities(self) -> dict[int, list[str]]:
        """The members of each community, by rising id."""
        return self._grouped(self.node, self.community)

    def partition(self) -> dict[int, list[str]]:
        """The same, with each node only in its home."""
        return self._grouped(self.node[self.is_home], self.home)

    def of_kind(self, kind: str) -> "Cover":
        """The same communities, with only the members of one kind of a two-mode graph."""
        if self.kind is None:
            raise InputError("the graph has no kinds of node, since bipartite was not given")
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
        """The communities as sets of your own node objects, as NetworkX takes them.

        Args:
            nodes: All the nodes, or a NetworkX or igraph graph. One in no community gets its own.
            overlap: Put a node in all its communities. Otherwise the sets are a partition.
        """
        given = nodes if isinstance(nodes, Iterable) else vertex_names(nodes)
        own = {any_node_id(node): node for node in given}
        groups = (self.communities() if overlap else self.partition()).values()
        members = set().union(*groups)
        for name in members - own.keys():
            raise InputError(f"the cover's node {shown(name)} is not among the nodes")
        alone = [{node} for name, node in own.items() if name not in members]
        return [{own[name] for name in group} for group in groups] + alone

    def to_arrow(self) -> "pyarrow.Table":
        """A row a membership, each node's home first: node, community, strength and label.

        In a two-mode graph there is also its kind.
        Go on with `.to_pandas()` or `polars.from_arrow`.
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
        sizes, held = np.unique(self.community, return_counts=True)[1], np.bincount(self.node)
        parts = [so_many(len(sizes), "communities"), so_many(len(self.names), "nodes")]
        parts += [f"sizes {sizes.min():,} to {sizes.max():,}"] if len(sizes) else []
        parts += [f"{(held > 1).sum():,} in several"] if held.max(initial=0) > 1 else []
        parts += [f"{len(self.other_levels) + 1} levels"] if self.other_levels else []
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def _repr_svg_(self) -> str:
        return picture(self, self.names, self.labels, repr(self))

    @property
    def _content(self) -> Counter[tuple[frozenset[str], ...]]:
        homes, every = self.partition(), self.communities().items()
        return Counter((frozenset(it), frozenset(homes.get(id_, ()))) for id_, it in every)

    def _grouped(self, node: Array, community: Array) -> dict[int, list[str]]:
        order = np.argsort(community, kind="stable")
        ids, starts = np.unique(community[order], return_index=True)
        members = np.array(self.names, dtype=object)[node[order]].tolist()
        bounds = pairwise([*starts.tolist(), len(members)])
        return {id_: members[a:b] for id_, (a, b) in zip(ids.tolist(), bounds, strict=True)}
