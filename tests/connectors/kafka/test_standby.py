"""Instances with `--standby` on Apache Kafka: stopped, killed, frozen and cut off."""

import shutil
from contextlib import ExitStack, closing

import httpx2
import pytest
from kafka import TopicPartition

from benchmarks.service import Service
from stream_comm.engine.settings import Settings
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.schedule import Schedule
from stream_comm_connectors.kafka import peers
from tests.streams import clique, drifting_events, running, wait_until
from tools.audit import check_history, check_once

pytestmark = pytest.mark.slow


@pytest.fixture
def start(feed, tmp_path):
    """Start an instance as a process. Its name is that of its folder."""
    with ExitStack() as stack:

        def start(name, *flags, address=feed.address):
            own = "--state", tmp_path / name / "state", "--out", tmp_path / name / "out"
            flags = "--standby", "--resolve-interval", "0.3s", *own, *flags
            service = Service(address, feed.topic, tmp_path / f"{name}.log", *flags)
            return stack.enter_context(service)

        yield start


def wait_for(service, **wanted):
    wanted = {"unready": None, **wanted}
    service.wait_until(lambda: wanted.items() <= service.status().items(), 120)


def get(service, path):
    return httpx2.get(f"http://{service.http}{path}", trust_env=False)


def pin(service, node):
    url = f"http://{service.http}/api/v1/seeds/{node}"
    return httpx2.put(url, json={"labels": ["kept"]}, trust_env=False, timeout=60)


def test_each_record_comes_once_through_a_stop_a_kill_a_freeze_and_a_partition(
    broker, feed, start, tmp_path
):
    events, sent = drifting_events(), 0

    def go_on(leader):
        """Send more events, and wait until this instance leads and has them."""
        nonlocal sent
        feed.produce(events[sent : sent + 500])
        sent += 500
        wait_for(leader, role="leader", events=sent)

    feed.produce(events[: (sent := 500)])
    first = start("a")
    go_on(first)
    with broker.relay() as relay:
        b = start("b", address=relay.address)
        wait_for(b, role="standby", events=sent)
        assert pin(first, 1).status_code == 204
        refusal = pin(b, 2)
        assert refusal.status_code == 503 and "is a standby" in refusal.json()["detail"]
        assert str(first.process.pid) in refusal.json()["detail"]
        for path in "/", "/readyz", "/api/v1/map", "/api/v1/nodes/1/history":
            assert get(b, path).status_code == 200, path
        wait_for(first, standbys=1)
        assert "stream_comm_leader 0.0" in get(b, "/metrics").text

        first.stop()
        go_on(b)
        assert get(b, "/api/v1/nodes/1").json()["pinned"] == ["kept"]
        a = start("a")
        wait_for(a, role="standby")

        with relay.cut():
            go_on(a)
        wait_for(b, role="standby", events=sent)

        with a.frozen():
            go_on(b)
        wait_for(a, role="standby", events=sent)

        b.process.kill()
        go_on(a)
    assert 'stream_comm_takeovers_total{state="agreed"} 2.0' in get(a, "/metrics").text
    a.stop()
    check_once(feed.address, feed.topic, tmp_path / "a" / "out")
    check_history(tmp_path / "a" / "state", tmp_path / "a" / "out")
    for log in tmp_path.glob("*.log"):
        assert "Rebuilding" not in log.read_text() and "Traceback" not in log.read_text()


def test_a_standby_joins_when_retention_has_taken_the_input_and_then_the_journal(
    feed, admin, start, tmp_path
):
    small = {"num_partitions": 1, "replication_factor": 1, "configs": {"max.message.bytes": "9000"}}
    admin.create_topics({f"{feed.topic}.checkpoints": small})
    feed.produce(drifting_events()[:2000])
    a = start("a")
    wait_for(a, role="leader", events=2000)
    for topic, cause in (feed.topic, "no longer has"), (f"{feed.topic}.journal", "reach back"):
        admin.delete_records({TopicPartition(topic, 0): -1})
        shutil.rmtree(tmp_path / "b", ignore_errors=True)
        with start("b") as b:
            wait_for(b, role="standby", events=2000)
            assert cause in b.log.read_text()
            if topic != feed.topic:
                before = feed.memberships()
                a.stop()
                feed.produce(clique("new"))
                wait_for(b, role="leader", events=2010)
    assert "Rebuilding" not in b.log.read_text()
    after = feed.memberships()
    assert sum(after[node][0] == ids[0] for node, ids in before.items()) > 0.9 * len(before)


def test_a_leader_without_the_flag_is_left_alone_until_it_has_gone(feed, monkeypatch):
    monkeypatch.setattr(peers, "_UNELECTED_LEASE_SECONDS", 8)
    feed.produce(clique("a"))
    with closing(feed.open_journal(standby=True)) as journal:
        standby = Pipeline(Endpoints(journal.source, journal), Settings(), Schedule(1000, 0.05))
        with ExitStack() as stack:
            with feed.live() as (leader, ending):
                wait_until(lambda: leader.resolved_at)
                stack.enter_context(running(standby))
                wait_until(lambda: standby.member.election.own.number > 10)
                assert standby.is_standby and standby.events == 10 and not ending.done()
                assert standby.member.leader_name == "an instance without --standby"
            feed.produce(clique("b"))
            wait_until(lambda: len(feed.memberships()) == 10)


def test_a_job_with_the_flag_leads_alone_and_refuses_what_cannot_be_shared(feed):
    feed.produce(clique("a"))
    assert "--dask" in feed.run("--standby", "--dask", "local", status=2).err
    assert "--sink" in feed.run("--standby", "--sink", "any://where", status=2).err
    feed.run("--standby")
    assert feed.summary()["events"] == 10 and len(feed.memberships()) == 5
