"""The argument types of the public functions, for type checkers.

Other libraries' objects are described by protocols, so that those libraries need not be installed.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Protocol

from stream_comm.cover.named import Cover, IGraph


class TableLike(Protocol):
    """A table of pandas, Polars or Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class LazyTable(Protocol):
    """A Polars LazyFrame."""

    def collect_schema(self) -> object: ...


class NetworkXGraph(Protocol):
    @property
    def adj(self) -> object: ...


class SparseMatrix(Protocol):
    def tocoo(self) -> object: ...


Node = Hashable  # text, a whole number, or any node of a graph library
Label = str | int
Duration = str | float | timedelta
# The JSON form, or (source, target[, weight[, ts]]).
EventLike = Mapping[str, object] | Sequence[object]
EventsLike = (
    Iterable[EventLike] | EventLike | TableLike | LazyTable | NetworkXGraph | IGraph | SparseMatrix
)
CoverLike = (
    Cover
    | Iterable[Iterable[Node]]
    | Mapping[Any, Iterable[Node]]
    | Mapping[Any, Hashable]
    | TableLike
)
