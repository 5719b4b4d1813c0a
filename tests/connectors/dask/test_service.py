"""HTTP in front of a cluster."""

import re
from contextlib import closing
from pathlib import Path

import pytest

from stream_comm.cluster.cluster import Cluster
from stream_comm_connectors.dask.connector import open_scheduler
from tests.service.http.serving import serving, two_groups
from tests.service.http.test_metrics import scrape
from tests.streams import wait_until

pytestmark = pytest.mark.slow


def test_the_api_and_the_metrics_until_a_worker_dies_while_nothing_happens(dask):
    dask.have_workers(2)
    with (
        closing(open_scheduler(dask.address)) as scheduler,
        serving(cluster=Cluster(scheduler, None, None)) as served,
    ):
        served.send(two_groups())
        assert [it["weight"] for it in served.get("nodes/x")["communities"]] in ([12, 10], [10, 12])
        assert len(served.get("map")["communities"]) == 2

        found = scrape(served)
        edges = [found["shard_edges", shard] for shard in "01"]
        assert sum(edges) == len(two_groups()) and min(edges) > 40
        assert found["shard_cpu_seconds_total", "1"] > 0 == found[("cluster_losses_total",)]
        assert all(found["cluster_moved_bytes_total", it] > 0 for it in ("driver", "1"))
        page = (Path(__file__).parents[3] / "docs" / "monitoring.md").read_text("utf-8")
        names = re.findall(r"^# TYPE stream_comm_(\w+)", served.http.get("metrics").text, re.M)
        assert [name for name in names if f"`{name}`" not in page] == []

        dask.kill(dask.workers[0])
        wait_until(lambda: served.pipeline.unready)
        answer = served.http.get("api/v1/nodes/x")
        assert answer.status_code == 503 and "Dask worker" in answer.text
