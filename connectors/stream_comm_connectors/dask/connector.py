"""The entry point `dask`."""

import logging

from distributed import LocalCluster

from stream_comm.cluster.cluster import Scheduler
from stream_comm_connectors.dask.scheduler import DaskScheduler

_LOOPBACK = "127.0.0.1"  # with no host, Dask listens on every interface
# Ctrl-C reaches the workers too, and they are still needed for the last checkpoint.
_IGNORE_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


def open_scheduler(address: str) -> Scheduler:
    """Return the scheduler at this address. It connects at its first use."""
    _silence_dask()
    return DaskScheduler(address)


def start_local(workers: int) -> Scheduler:
    """Start a scheduler and worker processes on this machine, on loopback only."""
    _silence_dask()
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        memory_limit=0,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=_IGNORE_INTERRUPT,
    )
    return DaskScheduler(cluster.scheduler_address, cluster.close)


def _silence_dask() -> None:
    """Turn off Dask's logs. It logs a traceback for each loss, which we report in one line."""
    libraries = "distributed", "tornado", "asyncio"
    # Dask gives some of its modules' loggers handlers of their own.
    for name in {*libraries, *logging.root.manager.loggerDict}:
        if name.partition(".")[0] in libraries:
            logger = logging.getLogger(name)
            logger.handlers, logger.propagate = [logging.NullHandler()], False
