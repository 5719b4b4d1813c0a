"""What a connector is, and how one is found.

A connector is a module that its package names in the entry-point group `stream_comm.connectors`.
That name is the scheme of its addresses: `NAME://...`. So `stream_comm` imports no connector, not
even those that come with it: `files`, `kafka` and `dask`.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol

from stream_comm.cluster.cluster import Scheduler
from stream_comm.cover.named import Cover
from stream_comm.engine.changes.records import Record
from stream_comm.events.batch import Batch
from stream_comm.events.options import FieldMap, ReadOptions
from stream_comm.ports.brokers import Connection, Topics
from stream_comm.ports.journal import Journal
from stream_comm.ports.sink import CheckedSink, Sink
from stream_comm.ports.source import Source
from stream_comm.support.arrays import Array
from stream_comm.support.errors import InputError, ServiceError

GROUP = "stream_comm.connectors"

_SCHEME = re.compile(r"([a-z][a-z0-9+.-]+)://")  # one letter would be a drive of Windows


class Connector(Protocol):
    """What any package may offer: one of these functions, or both."""

    def open_source(self, address: str, fields: FieldMap) -> Source: ...

    def open_sink(self, address: str) -> Sink: ...


class FileConnector(Protocol):
    """What the commands and the Python API need of `files`."""

    def open_files(
        self, paths: Sequence[Path], options: ReadOptions, tell: Callable[[str], object]
    ) -> Source: ...

    REMOVAL_WORDS: tuple[str, ...]

    def read_table(self, table: Any, options: ReadOptions, skip_bad: bool = False) -> Batch: ...

    def fields_of(self, records: list[Any], fields: FieldMap) -> FieldMap: ...

    def field_named(self, name: str) -> str | None: ...

    def read_seeds(self, path: Path, encoding: str | None) -> dict[str, dict[str, float]]: ...

    def read_cover(self, path: Path, encoding: str | None) -> dict[str, list[str]]: ...

    def read_levels(self, path: Path, encoding: str | None) -> dict[int, dict[str, list[str]]]: ...

    def open_change_log(self, folder: Path) -> CheckedSink: ...

    def write_memberships(self, path: Path, cover: Cover) -> None: ...

    def write_results(
        self,
        folder: Path,
        cover: Cover,
        summary: Mapping[str, Any],
        edges: tuple[Array, Array, Array],
        extras: Record | None = None,
        stride: int = 1,
    ) -> None: ...


class Sender(Protocol):
    """Puts events into an input topic."""

    partitions: int

    def send(self, events: list[dict[str, Any]], per_message: int) -> None: ...

    def close(self) -> None: ...


class BrokerConnector(Protocol):
    """What `run` and `produce` need of `kafka`. `patience` is the seconds an outage may last."""

    def open_journal(
        self,
        connection: Connection,
        names: Topics,
        fields: FieldMap,
        stop_at_end: bool,
        accept_loss: bool,
        patience: float | None,
    ) -> Journal: ...

    def open_sender(
        self,
        connection: Connection,
        topic: str,
        partitions: int,
        compression: str | None,
        patience: float,
    ) -> Sender: ...


class ClusterConnector(Protocol):
    """What `--dask` needs of `dask`."""

    def open_scheduler(self, address: str) -> Scheduler: ...

    def start_local(self, workers: int) -> Scheduler: ...


def file_connector() -> FileConnector:
    return _connector("files")


def broker_connector() -> BrokerConnector:
    return _connector("kafka")


def cluster_connector() -> ClusterConnector:
    if not find_spec("distributed"):
        raise InputError("--dask needs the extra: pip install 'stream-comm[dask]'")
    return _connector("dask")


def scheme_of(address: str) -> str | None:
    """None for the path of a file."""
    match = _SCHEME.match(address)
    return match[1] if match else None


def connector_at(address: str, function: str) -> Connector:
    """The connector of this address's scheme, which must offer this function of `Connector`."""
    # Only the scheme is ever shown, since people put passwords in addresses.
    scheme = scheme_of(address)
    if scheme is None:
        raise InputError("an address starts with the name of its connector: NAME://")
    if not entry_points(group=GROUP, name=scheme):
        raise InputError(f"no installed package offers a connector for {scheme}://")
    if not hasattr(_connector(scheme), function):
        raise InputError(f"the connector for {scheme}:// has no {function.removeprefix('open_')}")
    return _connector(scheme)


@cache
def _connector(name: str) -> Any:
    for entry in entry_points(group=GROUP, name=name):
        try:
            return entry.load()
        except ImportError as error:
            raise ServiceError(f"the connector {name} cannot be loaded: {error}") from error
    raise ServiceError(f"the connector {name} is missing; install stream-comm again")
