"""`produce` and `run` on Apache Kafka, when nothing fails."""

import json
import signal
import subprocess
import sys
import urllib.request
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.admin import ConfigResource

from stream_comm.engine.settings import Settings
from stream_comm.scores.agreement import agreement
from stream_comm.scores.tables import cover_of
from stream_comm.synthetic.lfr import Shape, lfr
from stream_comm_connectors.kafka import client, source
from tests.streams import clique, example_in, examples_in, run_in_shell, wait_until
from tools.audit import check_once, read_topic
from tools.local_kafka import free_ports

pytestmark = pytest.mark.slow


def test_a_plain_consumer_folds_three_partitions_into_the_planted_communities(feed, admin):
    shape = Shape(
        nodes=1000,
        degree=20,
        max_degree=40,
        mixing=0.15,
        min_size=30,
        max_size=80,
        overlapping=0.05,
    )
    graph = lfr(shape, seed=1)
    edges = zip(graph.sources.tolist(), graph.targets.tolist(), strict=True)
    feed.produce([{"source": u, "target": v} for u, v in edges], "--partitions", 3)
    feed.run("--batch-size", 1000)

    members = defaultdict(list)
    for node, ids in feed.memberships().items():
        for id_ in ids:
            members[id_].append(node)
    assert agreement(cover_of(members.values()), graph.truth)["onmi_lfk"] > 0.9
    assert feed.summary()["events"] == feed.summary()["edges"] == len(graph.sources)
    check_once(feed.address, feed.topic, feed.out)

    sent = read_topic(feed.address, feed.topic)
    assert {message.partition for message in sent} == {0, 1, 2}
    assert len(sent) == len(graph.sources), "the service wrote to its input"
    group = f"stream-comm.{feed.topic}"
    if not admin.list_group_offsets(group)[group]:
        feed.run()  # a new broker on a busy machine may not have had its group coordinator in time
    committed = admin.list_group_offsets(group)[group]
    assert sum(progress.offset for progress in committed.values()) == len(sent)
    name = f"{feed.topic}.memberships"
    settings = admin.describe_configs([ConfigResource("TOPIC", name)])["topic"][name]
    assert settings["cleanup.policy"]["value"] == "compact"


def test_both_directions_of_an_edge_go_where_kafkas_own_producer_puts_their_key(feed):
    there = clique("a", 8)
    back = [{"op": "remove", "source": e["target"], "target": e["source"]} for e in there]
    feed.produce(there + back, "--partitions", 4)
    ours = read_topic(feed.address, feed.topic)
    places = {(message.key, message.partition) for message in ours}
    assert len(places) == len(there)
    with KafkaProducer(bootstrap_servers=feed.address) as producer:
        for key, partition in places:
            assert producer.send(feed.topic, None, key).get(30).partition == partition
    feed.run()
    assert (feed.summary()["events"], feed.summary()["edges"]) == (2 * len(there), 0)


def test_every_codec_and_arrays_larger_than_a_batch(feed):
    for codec in "none", "gzip", "snappy", "lz4", "zstd":
        feed.produce(clique(codec, 12), "--compression", codec, "--events-per-message", 50)
    assert len(read_topic(feed.address, feed.topic)) == 5 * 2
    feed.run("--batch-size", 20)
    assert (feed.summary()["edges"], feed.summary()["communities"]) == (5 * 66, 5)
    ends = sorted({0, *(record["events"] for record in feed.records("memberships"))})
    assert 0 < ends[1] <= 20


def test_bad_messages_are_rejected_with_their_place_and_the_stream_goes_on(feed):
    feed.produce(clique("a"))
    good, bad = {"source": "x", "target": "y"}, {"source": "x", "target": "z", "weight": -1}
    future = {"source": "p", "target": "q", "ts": 9e9}
    feed.send(b"{not json", None, [good, bad], b"\xff" * 900_000, future, [], *clique("b"))
    outcome = feed.run("--max-time-jump", "365d")

    rejected = feed.records("rejected")
    assert [(it["offset"], it.get("index")) for it in rejected] == [
        (10, None),
        (12, 1),
        (13, None),
        (14, None),
    ]
    assert {(it["topic"], it["partition"]) for it in rejected} == {(feed.topic, 0)}
    assert "weight" in rejected[1]["reason"] and rejected[0]["input"] == "{not json"
    assert json.loads(rejected[1]["input"]) == bad
    assert f"{feed.topic}, partition 0, offset 10" in outcome.err
    summary = feed.summary()
    assert (summary["events"], summary["rejected"], summary["edges"]) == (25, 4, 21)


def test_aborted_and_open_upstream_transactions_are_not_read(feed, admin):
    feed.produce(clique("a"))
    with KafkaProducer(bootstrap_servers=feed.address, transactional_id=feed.topic) as upstream:
        upstream.init_transactions()
        endings = {"aborted": upstream.abort_transaction, "b": upstream.commit_transaction}
        for prefix in "aborted", "b", "aborted", "open":
            upstream.begin_transaction()
            upstream.send(feed.topic, json.dumps(clique(prefix)).encode()).get(30)
            if prefix in endings:
                endings[prefix]()
        feed.run("--state", feed.state)
        assert {node[:-1] for node in feed.memberships()} == {"a", "b"}
        upstream.commit_transaction()
    wait_until(lambda: len(read_topic(feed.address, feed.topic)) == 12)
    feed.run("--state", feed.state)
    assert {node[:-1] for node in feed.memberships()} == {"a", "b", "open"}
    group = f"stream-comm.{feed.topic}"
    committed = admin.list_group_offsets(group)[group][TopicPartition(feed.topic, 0)]
    assert committed.offset == 10 + 4 * 2, "the last marker would show as lag for ever"


def test_catching_up_expires_nothing_early_and_a_message_lends_its_time(feed, admin):
    admin.create_topics({feed.topic: {"num_partitions": 3}}, wait_for_metadata=True)
    feed.send(*clique("new"), partition=0, timestamp_ms=1_700_010_000_000)
    feed.send(*clique("old", ts=1_700_000_000), *clique("new", ts=1_700_009_000), partition=1)
    feed.run("--window", "1h", "--batch-size", 4)
    summary = feed.summary()
    assert (summary["late"], summary["edges"], summary["total_weight"]) == (0, 10, 20)
    assert {record["node"][:-1] for record in feed.records("memberships")} == {"old", "new"}
    assert {node[:-1] for node in feed.memberships()} == {"new"}


def test_a_live_service_waits_for_its_topic_finds_new_partitions_and_lets_idle_ones_go(
    feed, admin, monkeypatch
):
    monkeypatch.setattr(source, "IDLE_SECONDS", 0.3)
    with feed.live(Settings(window=3600)) as (pipeline, _):
        wait_until(lambda: f"no topic {feed.topic}" in pipeline.unready)
        feed.produce(clique("a", ts=0))
        wait_until(lambda: pipeline.resolved_at and pipeline.events == 10)
        assert pipeline.unready is None
        admin.create_partitions({feed.topic: 2})
        admin.wait_for_topics([feed.topic])
        feed.send(*clique("b", ts=7200), partition=1)
        wait_until(lambda: {node[0] for node in feed.memberships()} == {"b"})
        wait_until(lambda: pipeline.lag == {(feed.topic, 0): 0, (feed.topic, 1): 0})


def test_the_documented_consumer_and_rejection(feed):
    def example(language):
        text = example_in("kafka.md", language)
        return text.replace("contacts", feed.topic).replace("127.0.0.1:9092", feed.address)

    feed.produce(clique("a") * 3 + clique("b"))
    feed.send(b"oops", {"op": "remove", "node": "a0"})
    feed.run("--batch-size", 10)
    assert feed.records("rejected") == [json.loads(example("json"))]
    exec(example("python"), names := {})
    names["consumer"].close()
    assert names["communities"] == feed.memberships() and len(feed.memberships()) == 9


def test_own_topic_names_and_fields(feed):
    feed.produce([])
    feed.send(*({"who": {"id": e["source"]}, "whom": e["target"]} for e in clique("a")))
    fields = "--field", "source=who.id", "--field", "target=whom"
    feed.run(*fields, "--memberships-topic", f"{feed.topic}.groups", "--state", feed.state)
    assert len(feed.records("groups")) >= 5
    assert "field options" in feed.run("--state", feed.state, status=2).err
    assert "two purposes" in feed.run("--rejected-topic", feed.topic, status=2).err


def test_a_missing_topic_is_an_error_for_a_job_and_makes_no_topics(feed, admin):
    assert f"no topic {feed.topic}" in feed.run(status=2).err
    assert not [name for name in admin.list_topics() if name.startswith(feed.topic)]


def test_produce_refuses_a_bad_line_and_an_event_too_large_for_the_topic(
    feed, admin, cli, tmp_path
):
    settings = {"configs": {"max.message.bytes": "2000"}}
    admin.create_topics({feed.topic: settings}, wait_for_metadata=True)
    feed.produce(clique("a", 40), "--events-per-message", 1000)
    file = tmp_path / "bad.jsonl"
    for line, cause in (
        ("oops", "line 2"),
        (json.dumps({"node": 0, "neighbors": [*range(999)]}), "max.message.bytes"),
    ):
        file.write_text('{"source": 1, "target": 2}\n' + line)
        status, _, err = cli("produce", file, *feed.flags)
        assert status == 2 and "0 events were sent" in err
        assert cause in err
    feed.run()
    assert feed.summary()["events"] == 780


def test_sigterm_stops_cleanly_with_a_checkpoint(feed):
    feed.produce(clique("a") + clique("b"))
    address = f"127.0.0.1:{free_ports(1)[0]}"
    flags = [*feed.flags, "--state", feed.state, "--listen", address]
    command = [Path(sys.executable).with_name("stream-comm"), "run", *flags]

    def get(path):
        with suppress(OSError), urllib.request.urlopen(f"http://{address}{path}") as answer:
            return answer.read().decode()

    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        try:
            wait_until(lambda: get("/readyz") and len(feed.memberships()) == 10)
            assert "lag" in get("/metrics")
        finally:
            service.send_signal(signal.SIGTERM)
        assert service.wait(120) == 0 and "10 nodes" in service.stdout.read()
    feed.run("--state", feed.state)
    assert feed.summary()["resumed_from"] == feed.summary()["events"] == 20


def test_a_wrong_password_or_an_unknown_certificate_is_said_and_not_waited_out(broker, secure, cli):
    wrong = "--tls-ca", broker.certificate, "--sasl-password", "not-the-password"
    status, out, err = cli("run", *secure, *wrong)
    assert status == 1 and "SaslAuthenticationFailed" in err
    assert "not-the-password" not in out + err
    status, out, err = cli("run", *secure, "--tls")
    assert status == 1 and "certificate verify failed" in err
    assert broker.password not in out + err


def test_the_readme(feed, tmp_path):
    script = "".join(examples_in("../README.md", "sh")).replace("127.0.0.1:9092", feed.address)
    run_in_shell(script.replace("--topic friends", f"--topic {feed.topic}"), tmp_path)
    held = feed.memberships()
    assert held["ann"] == held["cy"] != held["di"] == held["flo"]


def test_an_answer_that_comes_before_the_client_waits_for_it_causes_no_sleep(feed, monkeypatch):
    feed.produce(clique("a"), "--partitions", 1)
    consumer, naps = client.Consumer(bootstrap_servers=feed.address), []
    consumer.assign([place := TopicPartition(feed.topic, 0)])
    consumer.seek(place, 0)
    fetcher, send_fetches = consumer._fetcher, consumer._fetcher.send_fetches

    def send_and_be_answered():
        requests = send_fetches()
        wait_until(lambda: all(request.is_done for request in requests))
        send_fetches()  # which forgets the requests that are done

    assert consumer.partitions_for_topic(feed.topic)
    monkeypatch.setattr(fetcher, "send_fetches", send_and_be_answered)
    monkeypatch.setattr("kafka.consumer.group.time", SimpleNamespace(sleep=naps.append))
    assert consumer.poll(30_000) and not naps
    monkeypatch.undo()
    consumer.close()
