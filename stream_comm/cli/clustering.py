"""The options `--dask` and `--dask-workers`, and opening the cluster that they name."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from stream_comm.cli.connectors import cluster_connector
from stream_comm.cluster.cluster import Cluster
from stream_comm.support.cores import core_count
from stream_comm.support.errors import InputError

_ADDRESS = re.compile(r"((tcp|tls)://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+):\d{1,5}")


@dataclass(frozen=True)
class ClusterOptions:
    """The address of the Dask scheduler, or "local", and the number of workers to use."""

    address: str | None
    workers: int | None

    @contextmanager
    def opened(self, patience: float | None) -> Iterator[Cluster | None]:
        """Connect to the cluster or start a local one. Yields None without `--dask`.

        `patience` is how many seconds an outage may last, or None for no limit.
        """
        if self.address is None:
            yield None
            return
        connector, workers = cluster_connector(), self.workers
        if self.address == "local":
            scheduler = connector.start_local(workers := workers or core_count())
        else:
            scheduler = connector.open_scheduler(self.address)
        with closing(scheduler):
            yield Cluster(scheduler, workers, patience)


def cluster_options(
    dask: Annotated[
        str | None,
        Option(
            metavar="ADDRESS|local",
            help="Keep the graph on the workers of this Dask scheduler, or start local workers.",
        ),
    ] = None,
    dask_workers: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            help="Wait for N workers, and use no more.  [default: all that are there; with local, "
            "one for each core]",
        ),
    ] = None,
) -> ClusterOptions:
    if dask_workers and dask is None:
        raise InputError("--dask-workers needs --dask")
    if dask not in (None, "local") and not _ADDRESS.fullmatch(dask or ""):
        raise InputError("--dask takes tcp://HOST:PORT, tls://HOST:PORT or local")
    return ClusterOptions(dask, dask_workers)
