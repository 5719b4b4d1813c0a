"""Dask does not count calls to actors as work, and must not take a busy cluster for an idle one."""

import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from subprocess import PIPE

import pytest
from distributed import Client

from stream_comm.cluster.cluster import Cluster
from stream_comm_connectors.dask.connector import open_scheduler
from tests.streams import wait_until
from tools.local_dask import LocalDask

pytestmark = pytest.mark.slow


def test_the_cluster_is_busy_for_as_long_as_it_holds_the_graph(dask):
    def is_idle():
        """By the two questions that an idle time-out and an adaptive cluster ask."""
        time.sleep(0.1)
        return client.run_on_scheduler(
            lambda dask_scheduler: (
                (dask_scheduler.check_idle() or dask_scheduler.check_idle()) is not None,
                len(dask_scheduler.workers_to_close(target=0)),
            )
        )

    dask.have_workers(2)
    with Client(dask.address, set_as_default=False) as client:
        with closing(open_scheduler(dask.address)) as scheduler:
            assert Cluster(scheduler, None, None).join(None, lambda: False)
            wait_until(lambda: is_idle() == (False, 0), 20)
            assert [is_idle() for _ in range(15)] == [(False, 0)] * 15
        wait_until(lambda: is_idle() == (True, 2), 20)
        wait_until(
            lambda: not any(client.run(lambda dask_worker: len(dask_worker.state.tasks)).values()),
            20,
        )


def test_a_scheduler_that_shuts_down_is_told_of_in_one_line(tmp_path):
    with LocalDask(tmp_path) as dask:
        dask.have_workers(1)
        command = [
            Path(sys.executable).with_name("stream-comm"),
            "replay",
            "-",
            "--dask",
            dask.address,
        ]
        with subprocess.Popen(command, stdin=PIPE, stderr=PIPE, text=True) as replay:
            assert "1 Dask worker" in replay.stderr.readline()
            dask.scheduler.terminate()
            (line,) = replay.stderr.readlines()
        assert line.startswith("error: the Dask") and replay.returncode == 1
