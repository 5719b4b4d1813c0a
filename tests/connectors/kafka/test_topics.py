"""Several input topics as one graph, and one topic as several, on Apache Kafka."""

import json
import shutil

import pytest
from kafka import TopicPartition

from tests.connectors.kafka.conftest import Feed
from tests.engine.test_signals import chatter, with_burst
from tests.streams import clique
from tools.audit import check_once, fold, read_topic

pytestmark = pytest.mark.slow


@pytest.fixture
def other(broker, cli, tmp_path):
    return Feed(broker.address, cli, tmp_path)


def test_each_topic_has_its_own_mapping_and_the_group_shows_them_all(feed, other, admin, tmp_path):
    feed.produce(clique("a"), "--partitions", 2)
    other.produce([])
    acts = [{"by": it["source"], "of": it["target"], "act": "like"} for it in clique("b")]
    other.send(acts, acts[0] | {"act": "unlike"}, {"act": "view"}, b"oops")
    settings = tmp_path / "settings.toml"
    settings.write_text(
        f"""[run.topics.{other.topic}]
        field = ["source=by", "target=of", "op=act"]
        op-weight = ["like=2", "unlike=-1"]"""
    )
    both = "--topic", other.topic, "--config", settings
    assert "several topics need a --name" in feed.run(*both, status=2).err
    feed.run(*both, "--name", feed.topic)
    summary = feed.summary()
    assert [summary[key] for key in ("edges", "total_weight", "filtered")] == [20, 29, 1]
    (rejected,) = feed.records("rejected")
    assert (rejected["topic"], rejected["offset"]) == (other.topic, 3)
    check_once(feed.address, feed.topic, feed.out)
    (offsets,) = admin.list_group_offsets(f"stream-comm.{feed.topic}").values()
    assert offsets[TopicPartition(other.topic, 0)].offset == 4 and len(offsets) == 3
    assert "--topics is no option" in feed.run("--topics", "a,b", status=2).err
    assert "which is no --topic" in feed.run("--config", settings, status=2).err


def test_a_topic_is_added_to_a_state_and_all_of_it_can_be_redone(feed, other, cli):
    feed.produce(clique("a"))
    other.produce(clique("b"))
    feed.run("--state", feed.state)
    before = feed.memberships()
    # The order on the command line is not the order in which they were first read.
    both = "--topic", other.topic, *feed.flags, "--name", feed.topic, "--out", feed.out
    for events in 20, 30:
        outcome = cli("run", *both, "--state", feed.state, "--stop-at-end")
        assert outcome.status == 0 and "warning" not in outcome.err, outcome.err
        assert feed.summary()["events"] == events and before.items() < feed.memberships().items()
        check_once(feed.address, feed.topic, feed.out)
        assert "give every --topic" in feed.run("--state", feed.state, status=2).err
        other.produce(clique("c"))
        shutil.rmtree(feed.state)


def test_event_time_waits_for_the_slowest_partition_of_any_topic(feed, other):
    def chain(prefix, count, step):
        return [{"source": f"{prefix}{n}", "target": prefix, "ts": n * step} for n in range(count)]

    feed.produce(chain("dense", 3000, 1))
    other.produce(chain("sparse", 300, 10))
    feed.run("--topic", other.topic, "--name", feed.topic, "--window", "500s", "--batch-size", 100)
    assert (feed.summary()["late"], feed.summary()["edges"]) == (0, 500 + 50)


def test_the_old_events_of_an_added_topic_do_not_set_time_back(feed, other):
    feed.produce(clique("now", ts=10_000))
    flags = "--name", feed.topic, "--state", feed.state, "--window", "100s", "--batch-size", 1000
    feed.run(*flags)
    other.produce([{"source": n, "target": "hub", "ts": n} for n in range(1, 10_001)])
    feed.run("--topic", other.topic, *flags)
    assert feed.summary()["edges"] == 10 + 100
    assert {record["ts"] for record in feed.records("memberships")} == {10_000}


def test_each_customer_of_a_shared_topic_gets_a_graph_of_their_own(feed):
    feed.produce([])
    feed.send(*(it | {"tenant": name} for name in "ab" for it in clique(name)))
    for name in "ab":
        feed.run("--where", f"tenant={name}", "--name", f"{feed.topic}-{name}")
        nodes = fold(read_topic(feed.address, f"{feed.topic}-{name}.memberships"))
        assert {node[0] for node in nodes} == {name} and feed.summary()["filtered"] == 10


def test_each_signal_is_published_once_through_a_lost_folder_and_a_rebuild(feed, admin):
    events = chatter(44)
    for node, hour in enumerate([30, 36, 42]):
        events = with_burst(events, node, range(35 + node, 300, 30), hour)
    flags = "--signals-topic", f"{feed.topic}.signals", "--batch-size", 500, "--state", feed.state
    for start, stop in (0, 33), (33, 39), (39, 44):
        part = [it for it in events if start * 3600 <= it[3] < stop * 3600]
        records = [{"source": u, "target": v, "ts": ts} for u, v, _, ts in part]
        feed.produce(records, "--events-per-message", 100)
        if start == 39:
            logged = (feed.out / "signals.jsonl").read_text().splitlines()
            assert [*map(json.loads, logged)] == feed.records("signals")
            admin.delete_records({TopicPartition(f"{feed.topic}.journal", 0): -1})
        shutil.rmtree(feed.state, ignore_errors=True)
        assert ("Rebuilding" in feed.run(*flags).err) == (start == 39)
    signals = feed.records("signals")
    assert [it["node"] for it in signals if it["ts"] > 12 * 3600] == ["0", "1", "2"]
    assert [it["seq"] for it in signals] == sorted({it["seq"] for it in signals})
