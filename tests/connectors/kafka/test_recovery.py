"""Crashes, outages and lost state on Apache Kafka: nothing is lost, and nothing is said twice."""

import json
import shutil
import threading
import time
from contextlib import closing, suppress

import pytest
from kafka import KafkaProducer, TopicPartition, errors
from kafka.admin import ConfigResource

from stream_comm.service import pipeline as pipeline_module
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.recovery import startup
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.storage import checkpoint
from stream_comm.storage.folder import StateFolder, checkpoints_in
from stream_comm.support.background import in_background
from stream_comm.support.errors import ServiceError
from stream_comm_connectors.kafka import journal_writer, topics
from stream_comm_connectors.kafka.client import Consumer, Producer, connect
from stream_comm_connectors.kafka.journal_writer import KafkaJournalWriter
from tests.crash import crash_at
from tests.streams import clique, drifting_events, nested_events, wait_until, write_events
from tools.audit import (
    check_levels,
    check_levels_once,
    check_memberships,
    check_once,
    final_edges,
    read_records,
)

pytestmark = pytest.mark.slow

MACHINE = "stream_comm.service.state_machine:StateMachine"
PRODUCER = "stream_comm_connectors.kafka.client:Producer"
WRITER = "stream_comm_connectors.kafka.writer:Writer"
JOURNAL = "stream_comm_connectors.kafka.journal_writer:KafkaJournalWriter"

# Each run is killed at the next of these, and leaves its remains to the run after it.
CRASHES = [
    (f"{MACHINE}.adopt_resolve", "before", 1),  # a re-solve is in flight, and journalled
    (f"{MACHINE}.adopt_resolve", "after", 1),  # adopted, but not published
    (f"{MACHINE}.read", "after", 6),  # applied, but not published
    (f"{PRODUCER}.send_all", "after", 9),  # part of a transaction is on its way
    (f"{WRITER}.confirm", "after", 5),  # all of it is in the topics, uncommitted
    ("kafka.producer.transaction_manager:EndTxnHandler.handle_response", "before", 5),  # unheard
    (f"{JOURNAL}.commit", "after", 4),  # committed, but not yet in the change log file
    ("stream_comm.service.state_machine:StateMachine.redo", "after", 1),  # while redoing that
    ("stream_comm.storage.checkpoint:_SummingWriter.write", "after", 5),  # half a checkpoint
    ("stream_comm.storage.checkpoint.write", "after", 1),  # a new one, before the oldest is gone
]


def assert_graph_is(feed, events, rejected=0):
    summary, edges = feed.summary(), final_edges(events)
    assert (summary["events"], summary["rejected"]) == (len(events) + rejected, rejected)
    assert (summary["edges"], summary["total_weight"]) == (len(edges), sum(edges.values()))


def delete_oldest(admin, topic, offset):
    admin.delete_records({TopicPartition(topic, 0): offset})


def test_a_crash_at_every_step_of_the_commit_order(feed):
    events, levels = nested_events(), f"{feed.topic}.levels"
    feed.produce([], "--partitions", 3)
    feed.send(b"bad")
    flags = ["--state", feed.state, "--batch-size", 100, "--checkpoint-every", 700]
    flags += ["--levels-topic", levels]
    share = len(events) // len(CRASHES) + 1
    for number, crash in enumerate(CRASHES):
        feed.produce(events[number * share : (number + 1) * share])
        crash_at(*crash, "run", *feed.flags, "--stop-at-end", "--out", feed.out, *flags)
    outcome = feed.run(*flags)

    assert "Rebuilding" not in outcome.err and "Correcting" not in outcome.err
    assert feed.summary()["resumed_from"] > 0
    assert_graph_is(feed, events, rejected=1)
    check_once(feed.address, feed.topic, feed.out)
    check_levels_once(feed.address, levels, feed.out)
    assert len(feed.records("rejected")) == 1 and "1" in feed.summary()["communities_by_level"]


def test_a_levels_topic_is_opt_in_and_catches_up_whenever_it_is_asked_for(feed, admin):
    events, levels = nested_events(), f"{feed.topic}.levels"
    share = len(events) // 4 + 1
    for turn in range(4):
        feed.produce(events[turn * share : (turn + 1) * share])
        err = feed.run("--state", feed.state, *(["--levels-topic", levels] * (turn % 2))).err
        assert (levels in admin.list_topics()) == (turn > 0)
        assert ("in the levels topic" in err) == (turn % 2 == 1) and "Rebuilding" not in err
        if turn % 2:
            check_levels(feed.address, levels, feed.out)
    check_once(feed.address, feed.topic, feed.out)


def test_a_crash_over_tls_with_scram(broker, secure, feed, cli, tmp_path):
    flags = [*secure, "--tls-ca", broker.certificate]
    events = drifting_events()[:3000]
    assert cli("produce", write_events(tmp_path / "in.jsonl", events), *flags).status == 0
    flags += ["--stop-at-end", "--state", feed.state, "--out", feed.out, "--batch-size", 300]
    crash_at(f"{WRITER}.confirm", "after", 6, "run", *flags)
    assert cli("run", *flags).status == 0
    assert_graph_is(feed, events)
    check_once(feed.address, feed.topic, feed.out)


def test_turns_that_share_a_transaction_are_published_once_and_redone(feed, monkeypatch):
    commit, sizes, events = KafkaJournalWriter.commit, [], drifting_events()[:3000]

    def slow(journal, entries, *rest):
        sizes.append(len(entries))
        time.sleep(0.5)
        return commit(journal, entries, *rest)

    monkeypatch.setattr(KafkaJournalWriter, "commit", slow)
    feed.produce(events[:2000])
    feed.run("--batch-size", 100)
    feed.produce(events[2000:])
    err = feed.run("--batch-size", 100).err
    assert max(sizes) > 1 and "Redid 2,000" in err and "Correcting" not in err
    assert_graph_is(feed, events)
    check_once(feed.address, feed.topic, feed.out)


@pytest.mark.parametrize("counted", [True, False])
def test_a_commit_in_doubt_is_looked_up_and_made_once(feed, monkeypatch, counted):
    commit, calls = Producer.commit_transaction, []

    def unreliable(producer):
        calls.append(producer)
        if len(calls) != 3 or counted:
            commit(producer)
        if len(calls) == 3:
            raise errors.KafkaConnectionError("the line went dead")

    monkeypatch.setattr(Producer, "commit_transaction", unreliable)
    monkeypatch.setattr("stream_comm.service.commit._AHEAD", 1)  # a transaction for each turn
    feed.produce(clique("a") + clique("b") + clique("c"))
    assert "the line went dead" in feed.run("--batch-size", 5).err
    assert calls[3] is not calls[2]
    check_once(feed.address, feed.topic, feed.out)


def test_a_damaged_checkpoint_falls_back_and_the_journal_fills_in(feed):
    events = drifting_events()[:3000]
    feed.produce(events[:1500])
    feed.run("--state", feed.state)
    feed.produce(events[1500:])
    feed.run("--state", feed.state)
    checkpoints_in(feed.state)[0].write_bytes(b"")
    assert "Falling back" in feed.run("--state", feed.state).err
    assert feed.summary()["resumed_from"] == 1500
    assert_graph_is(feed, events)
    check_once(feed.address, feed.topic, feed.out)


def test_with_no_state_the_journal_gives_the_same_ids_and_seeds_and_strays_are_corrected(
    feed, tmp_path
):
    seeds = tmp_path / "seeds.csv"  # so many that their entry is larger than a message
    seeds.write_text("a0,first\n" + "".join(f"{'x' * 200}{n},absent\n" for n in range(6000)))
    feed.produce(clique("a") + clique("b") + clique("c"))
    feed.run("--seeds", seeds)
    with feed.live() as (pipeline, _):
        pipeline.pin({"b0": ["second"]}).result(120)
    before, told = feed.memberships(), len(feed.records("memberships"))
    feed.run("--seeds", seeds)
    assert len(feed.records("memberships")) == told
    check_once(feed.address, feed.topic, feed.out)
    assert {"first", "second"} <= set(
        (feed.out / "memberships.csv").read_text().replace(",", " ").split()
    )

    stray = json.dumps({"seq": -1, "communities": [{"id": 999}]}).encode()
    with KafkaProducer(bootstrap_servers=feed.address) as producer:
        for node, value in (b"ghost", stray), (b"c1", stray), (b"c2", None):
            producer.send(f"{feed.topic}.memberships", value, node).get(30)
    assert "Correcting 3 nodes" in feed.run().err
    assert feed.memberships() == before
    assert "Correcting" not in feed.run().err


def test_with_no_state_and_no_journal_it_rebuilds_with_the_same_ids(feed, admin):
    feed.produce(clique("a") + clique("b") + clique("stale"))
    with feed.live() as (pipeline, _):
        pipeline.pin({"a0": ["kept"]}).result(120)
        wait_until(lambda: pipeline.events == 30)
    earlier, before = feed.records("memberships"), feed.memberships()
    used_ids = {community["id"] for record in earlier for community in record["communities"]}
    delete_oldest(admin, f"{feed.topic}.journal", -1)
    feed.produce([{"op": "remove", "node": f"stale{n}"} for n in range(5)] + clique("c"))

    flags = "--stop-at-end", "--state", feed.state
    crash_at(f"{WRITER}.confirm", "after", 2, "run", *feed.flags, *flags)  # amid the corrections
    assert "Rebuilding" in feed.run("--state", feed.state).err
    check_memberships(feed.address, feed.topic, feed.out)
    folded = feed.memberships()
    assert {node[0] for node in folded} == {"a", "b", "c"} and feed.summary()["events"] == 45
    assert [folded[node] for node in ("a0", "b0")] == [before["a0"], before["b0"]]
    assert used_ids.isdisjoint(folded["c0"])
    assert "kept" in (feed.out / "memberships.csv").read_text()
    assert "warning" not in feed.run("--state", feed.state).err


def test_topics_of_a_release_that_listed_no_announced_ids_keep_their_ids(feed, admin, monkeypatch):
    feed.produce(clique("a", 8) + clique("b", 8))
    with monkeypatch.context() as patch:
        patch.setattr(journal_writer, "changed_blocks", lambda *_: ())
        feed.run()
    before = feed.records("memberships"), feed.records("communities")
    delete_oldest(admin, f"{feed.topic}.journal", -1)
    assert "Rebuilding" in feed.run().err and len(before[1]) == 2
    assert (feed.records("memberships"), feed.records("communities")) == before


def test_a_redo_that_comes_out_differently_is_noticed(feed):
    feed.produce(clique("stale", ts=0) + clique("a", ts=7200))
    feed.run()
    assert "Rebuilding" in feed.run("--window", "1h").err
    assert {node[0] for node in feed.memberships()} == {"a"}
    check_memberships(feed.address, feed.topic, feed.out)


def test_a_redo_that_would_take_far_longer_than_a_rebuild_is_not_begun(feed, monkeypatch):
    feed.produce(clique("a"))
    feed.run()
    monkeypatch.setattr(startup, "_QUICK_WORK", 0)
    assert "Rebuilding" in feed.run().err
    check_memberships(feed.address, feed.topic, feed.out)


def test_deleted_output_topics_are_filled_again_from_the_state(feed, admin):
    feed.produce(clique("a") + clique("b"))
    feed.run("--state", feed.state)
    before = feed.memberships()
    for suffixes in ["memberships"], ["memberships", "journal", "state"]:
        admin.delete_topics(names := [f"{feed.topic}.{suffix}" for suffix in suffixes])
        wait_until(lambda: not set(names) & set(admin.list_topics()))
        feed.run("--state", feed.state)
        assert feed.memberships() == before


def test_what_retention_took_is_never_skipped_silently(feed, admin):
    feed.produce(clique("before") + clique("a"))
    delete_oldest(admin, feed.topic, 10)
    feed.run("--state", feed.state)  # a first run starts at what there is
    feed.run()  # and so does a redo of it
    assert feed.summary()["events"] == 10
    feed.produce(clique("lost") + clique("b"))
    delete_oldest(admin, feed.topic, 30)

    for state, missing in (("--state", feed.state), "20 to 29"), ((), "10 to 29"):
        err = feed.run(*state, status=1).err
        assert f"retention has removed offsets {missing}" in err and "--accept-loss" in err
    assert "Going on without" in feed.run("--state", feed.state, "--accept-loss").err
    assert {node[:-1] for node in feed.memberships()} == {"a", "b"}
    feed.run("--accept-loss")
    assert {node[:-1] for node in feed.memberships()} == {"b"}
    check_memberships(feed.address, feed.topic, feed.out)


def test_a_wrong_time_that_is_undecided_at_a_stop_or_a_crash_costs_nothing(feed):
    events = [{"source": n, "target": n + 1, "ts": 1_700_000_000 + n} for n in range(900)]
    flags = "--state", feed.state, "--window", "1h", "--batch-size", 50
    feed.produce(events[:600], "--partitions", 3)
    feed.send({"source": "x", "target": "y", "ts": 1_700_100_000}, partition=1)
    assert "too few to be accepted" in feed.run(*flags).err
    feed.produce(events[600:])
    crash_at(f"{JOURNAL}.commit", "after", 3, "run", *feed.flags, "--out", feed.out, *flags)
    assert "Rebuilding" not in feed.run(*flags).err
    assert [feed.summary()[key] for key in ("edges", "late", "doubted")] == [901, 0, 1]
    check_once(feed.address, feed.topic, feed.out)


@pytest.mark.parametrize("kind", [Consumer, Producer])
def test_our_clients_never_have_the_broker_make_a_missing_topic(feed, admin, caplog, kind):
    ours, theirs = f"{feed.topic}.ours", f"{feed.topic}.theirs"
    config = {"bootstrap_servers": feed.address}
    with connect(kind, config) as client, KafkaProducer(**config) as usual:
        if kind is Consumer:
            client.assign([TopicPartition(ours, 0)])
        else:
            in_background(lambda: client.partitions_for(ours))
        wait_until(lambda: ours in caplog.text)  # the broker has answered that there is none
        usual.partitions_for(theirs)
        assert {ours, theirs} & set(admin.list_topics()) == {theirs}


def test_a_commit_to_a_deleted_topic_ends_the_run_and_blames_no_broker(feed, admin, caplog):
    name = f"{feed.topic}.journal"
    feed.produce(clique("a"))
    with feed.live() as (pipeline, ending):
        wait_until(feed.memberships)
        admin.delete_topics([name])
        with suppress(ServiceError):  # the run may have ended already
            pipeline.pin({"a0": ["pinned"]})
        with pytest.raises(ServiceError, match=f"{name} was deleted"):
            ending.result(120)
    assert "no answer" not in caplog.text and name not in admin.list_topics()


def test_a_deleted_input_is_waited_for_and_another_of_its_name_is_not_read(feed, admin):
    feed.produce(clique("a"))
    with feed.live() as (pipeline, ending):
        wait_until(feed.memberships)
        admin.delete_topics([feed.topic])
        wait_until(lambda: ending.done() or "no topic" in (pipeline.unready or ""))
        assert not ending.done() and feed.topic not in admin.list_topics()
        feed.produce(clique("b") + clique("c"))
        with pytest.raises(ServiceError, match=f"{feed.topic} was deleted and made again"):
            ending.result(120)
    assert {node[0] for node in feed.memberships()} == {"a"}


def test_an_output_topic_that_is_deleted_and_made_anew_at_once_ends_the_run(feed, admin):
    name = f"{feed.topic}.memberships"
    feed.produce(clique("a"))
    with feed.live() as (_, ending):
        wait_until(lambda: name in admin.list_topics() and feed.memberships())
        admin.delete_topics([name])
        admin.create_topics({name: {}})  # as a consumer with the usual settings does
        with pytest.raises(ServiceError, match=f"{name} was deleted"):
            ending.result(120)
    assert "needs cleanup.policy=compact" in feed.run().err
    assert len(feed.memberships()) == 5


def test_a_compacted_input_is_never_rebuilt_from_in_silence(feed, admin):
    eager = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    admin.create_topics({feed.topic: {}}, wait_for_metadata=True)
    feed.produce(clique("a") * 20)
    feed.run()
    admin.alter_configs([ConfigResource("TOPIC", feed.topic, eager)])
    wait_until(lambda: feed.send(None) or len(read_records(feed.address, feed.topic)) < 200)
    err = feed.run(status=1).err
    assert "is compacted" in err and "of the 200 events that were read are no longer" in err
    assert "Going on without" in feed.run("--accept-loss").err


def test_a_blocked_disk_shows_in_lag_and_readiness(feed, monkeypatch):
    monkeypatch.setattr(pipeline_module, "STALL_SECONDS", 0.5)
    unblocked = threading.Event()
    feed.produce(clique("a"))
    with feed.live() as (pipeline, _):
        wait_until(lambda: pipeline.events == 10 and pipeline.resolved_at)
        monkeypatch.setattr(Endpoints, "write", lambda *_: unblocked.wait())
        try:
            feed.send(*clique("b")[:1])
            wait_until(lambda: "'write'" in (pipeline.unready or ""))
            feed.produce(clique("c"))
            wait_until(lambda: [*pipeline.lag.values()] == [21 - pipeline.events] != [0])
        finally:
            unblocked.set()
        wait_until(lambda: pipeline.lag == {(feed.topic, 0): 0} and pipeline.unready is None)


@pytest.mark.parametrize("earlier", ["", "None"])
def test_a_state_from_a_broker_without_topic_ids_goes_on_after_its_upgrade(
    feed, monkeypatch, earlier
):
    """No broker that can be fetched is so old, so its answers lose their ids here."""
    describe = topics._describe
    feed.produce(clique("a"))
    with monkeypatch.context() as patch:
        patch.setattr(
            topics, "_describe", lambda *it: (found := describe(*it)) and found._replace(id=earlier)
        )
        feed.run("--state", feed.state)
    feed.produce(clique("b"))
    assert "warning" not in feed.run("--state", feed.state).err
    assert (feed.summary()["resumed_from"], feed.summary()["events"]) == (10, 20)


def test_state_of_other_input_is_refused(feed, admin, cli, tmp_path):
    feed.produce(clique("a"))
    feed.run("--state", feed.state)
    file = write_events(tmp_path / "in.jsonl", clique("a"))
    assert "made by `run`" in cli("replay", file, "--state", feed.state).err
    admin.delete_topics([feed.topic])
    wait_until(lambda: feed.topic not in admin.list_topics())
    feed.produce(clique("b") + clique("c"))
    assert "an earlier topic of this name" in feed.run("--state", feed.state, status=2).err
    shutil.rmtree(feed.state)
    feed.run("--state", feed.state)
    assert {node[0] for node in feed.memberships()} == {"b", "c"}


@pytest.mark.parametrize("idle", [True, False])
def test_an_old_instance_is_fenced_and_exits(feed, monkeypatch, idle):
    monkeypatch.setattr(journal_writer, "IDLE_CLAIM_SECONDS", 1 if idle else 1000)
    feed.produce(clique("a"))
    with feed.live(interval=1000) as (old, ending):
        wait_until(lambda: old.events == 10 and old.resolving is False and feed.memberships())
        feed.run()
        if not idle:
            feed.produce(clique("b"))
        with pytest.raises(ServiceError, match="fenced"):
            ending.result(120)
    feed.run()
    check_once(feed.address, feed.topic, feed.out)


def test_being_fenced_by_no_successor_is_outlasted(feed):
    """A slow broker may still carry out what a producer of ours asked before we dropped it."""
    feed.produce(clique("a"))
    with feed.live(interval=1000) as (pipeline, ending):
        wait_until(lambda: pipeline.events == 10 and feed.memberships())
        with KafkaProducer(
            bootstrap_servers=feed.address, transactional_id=f"{feed.topic}.state"
        ) as late:
            late.init_transactions()
        feed.produce(clique("b"))
        wait_until(lambda: ending.done() or "b0" in feed.memberships())
        assert not ending.done()
    feed.run()
    check_once(feed.address, feed.topic, feed.out)


def test_a_broker_that_is_down_at_start_and_then_restarts_is_waited_for(broker, feed):
    events = drifting_events()[:4000]
    feed.produce(events[:2000], "--partitions", 3)
    broker.kill()
    assert "gave up" in feed.run("--give-up-after", "1s", status=1).err
    with closing(StateFolder(feed.state)) as folder:
        with feed.live(checkpoints=Checkpoints(folder, 500, 60)) as (pipeline, ending):
            wait_until(lambda: broker.address in pipeline.unready)
            broker.start()
            wait_until(lambda: pipeline.unready is None and pipeline.events == 2000)
            broker.kill()
            pinned = pipeline.pin({events[0]["source"]: ["pinned"]})  # a commit into the outage
            wait_until(lambda: pipeline.unready)
            assert not pinned.done()
            broker.start()
            pinned.result(120)
            feed.produce(events[2000:])
            wait_until(lambda: pipeline.unready is None and pipeline.events == 4000)
        ending.result()
    assert checkpoint.read_meta(checkpoints_in(feed.state)[0])["progress"]["events"] == 4000
    feed.run()  # from nothing, so that the journal is checked too
    assert_graph_is(feed, events)
    check_once(feed.address, feed.topic, feed.out)
