"""`run --dask` on Apache Kafka and real workers, which are killed: no record comes twice."""

from functools import partial

import pytest

from stream_comm.cluster import host
from stream_comm.graph import shares
from tests.connectors.kafka.test_recovery import assert_graph_is
from tests.losses import harm_at, replace_a_worker
from tests.streams import nested_events
from tools.audit import check_levels_once, check_once
from tools.local_dask import LocalDask

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with LocalDask(tmp_path_factory.mktemp("dask")) as local:
        yield local


@pytest.mark.parametrize(
    ("saves", "points"),
    [
        (True, [("_in_shares", 3), ("_write_part", 2), ("_on_store", 2), ("_at_nodes", 9)]),
        (False, [("_freeze", 3)]),
    ],
)
def test_workers_die_and_nothing_is_said_twice(feed, dask, monkeypatch, saves, points):
    monkeypatch.setattr(host, "FEW_ARCS", 500)
    monkeypatch.setattr(shares, "SHARE_WORK", 2000)
    events, levels = nested_events(), f"{feed.topic}.levels"
    feed.produce(events, "--partitions", 3)
    dask.have_workers(2)
    waiting = harm_at(monkeypatch, points, partial(replace_a_worker, dask))
    flags = ["--state", feed.state, "--checkpoint-every", 1000] * saves
    err = feed.run(
        *flags, "--dask", dask.address, "--batch-size", 250, "--levels-topic", levels
    ).err
    assert not waiting and err.count("Recovering") == len(points)
    assert "Redid" in err and "Rebuilding" not in err and "Correcting" not in err
    assert_graph_is(feed, events)
    check_once(feed.address, feed.topic, feed.out)
    check_levels_once(feed.address, levels, feed.out)
