"""The interfaces of the two built-in connectors, `kafka` and `dask`, and loading them."""

from collections.abc import Mapping
from typing import Any, Protocol

from stream_comm.cluster.cluster import Scheduler
from stream_comm.events.options import FieldMap
from stream_comm.journal.brokers import Connection, RegistryAccess, Topics
from stream_comm.journal.interface import Journal
from stream_comm.ports.connectors import load_connector
from stream_comm.support.extras import require_extra


class Sender(Protocol):
    """Puts events into an input topic."""

    partitions: int

    def send(self, events: list[dict[str, Any]], per_message: int) -> None: ...

    def close(self) -> None: ...


class BrokerConnector(Protocol):
    """What `run` and `produce` need of `kafka`. An outage may last `patience` seconds."""

    def open_journal(
        self,
        connection: Connection,
        names: Topics,
        fields: Mapping[str, FieldMap],
        registry: RegistryAccess | None,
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


def broker_connector() -> BrokerConnector:
    return load_connector("kafka")


def cluster_connector() -> ClusterConnector:
    require_extra("dask", "--dask", "distributed")
    return load_connector("dask")
