"""Three brokers, with a hosted service's limits: failovers, a lost log, and small messages.

Broker 1 is the controller, and stays up. The tests make broker 2 the leader of what they break.
"""

from contextlib import ExitStack

import pytest
from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource

from stream_comm.support.errors import ServiceError
from tests.connectors.kafka.conftest import Feed, local_kafka
from tests.streams import clique, wait_until
from tools.audit import check_once

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with ExitStack() as stack:
        first = stack.enter_context(local_kafka(tmp_path_factory, strict=True))
        brokers = {1: first}
        for node in 2, 3:
            joined = local_kafka(tmp_path_factory, strict=True, first=first, node=node)
            brokers[node] = stack.enter_context(joined)
        with KafkaAdminClient(bootstrap_servers=first.address) as admin:
            create(admin, "__consumer_offsets", [2, 3], {"cleanup.policy": "compact"})
            create(admin, "__transaction_state", [1], {"cleanup.policy": "compact"})
        yield brokers


@pytest.fixture
def admin(brokers):
    with KafkaAdminClient(bootstrap_servers=brokers[1].address) as client:
        yield client


@pytest.fixture
def feed(brokers, cli, tmp_path):
    for broker in brokers.values():
        broker.start()
    return Feed(brokers[1].address, cli, tmp_path)


def create(admin, topic, replicas, settings=None):
    wish = {"assignments": {0: replicas}, "configs": settings or {}}
    admin.create_topics({topic: wish}, wait_for_metadata=True)


def partition_of(address, topic):
    """By a client of its own, which cannot be waiting for a broker that is down."""
    with KafkaAdminClient(bootstrap_servers=address) as admin:
        return admin.describe_topics([topic])[0]["partitions"][0]


def chain(start, stop):
    return [{"source": n, "target": n + 1} for n in range(start, stop)]


def test_a_first_run_fits_the_policy_and_the_limits_also_when_they_are_lowered(feed, admin):
    feed.produce(chain(0, 3000), "--events-per-message", 1000)
    with feed.live() as (pipeline, _):
        wait_until(lambda: pipeline.events == 3000 and pipeline.resolved_at)
        lower = {"max.message.bytes": "8000"}
        admin.alter_configs([ConfigResource("TOPIC", f"{feed.topic}.memberships", lower)])
        feed.produce(chain(3000, 6000), "--events-per-message", 1000)
        wait_until(lambda: len(feed.memberships()) == 6001)
    assert "Rebuilding" not in feed.run().err
    check_once(feed.address, feed.topic, feed.out)
    assert len(partition_of(feed.address, f"{feed.topic}.state")["replica_nodes"]) == 3


def test_the_stream_goes_on_without_any_group_coordinator(brokers, feed, admin):
    for suffix in "", ".communities", ".quality", ".rejected", ".journal":
        create(admin, feed.topic + suffix, [1])
    for suffix in ".memberships", ".state":
        create(admin, feed.topic + suffix, [1], {"cleanup.policy": "compact"})
    with feed.live() as (pipeline, _):
        feed.produce(clique("a"))
        wait_until(lambda: len(feed.memberships()) == 5)
        brokers[2].kill()
        brokers[3].kill()
        feed.produce(clique("b"))
        wait_until(lambda: tried(lambda: len(feed.memberships()) == 10))
        brokers[2].start()
        brokers[3].start()
        group, place = f"stream-comm.{feed.topic}", TopicPartition(feed.topic, 0)

        def committed():
            with KafkaAdminClient(bootstrap_servers=feed.address) as client:
                return client.list_group_offsets(group)[group].get(place)

        wait_until(lambda: tried(committed) and committed().offset == pipeline.events)


def tried(question):
    try:
        return question()
    except errors.KafkaError:
        return None


def test_a_frozen_leader_is_left_for_the_next_and_each_record_comes_once(brokers, feed, admin):
    create(admin, feed.topic, [2, 3, 1])
    feed.produce(chain(0, 100))
    with feed.live() as (pipeline, _):
        wait_until(lambda: pipeline.events == 100 and pipeline.resolved_at)
        with brokers[2].frozen():
            feed.produce(chain(100, 200), "--give-up-after", "100s")
            wait_until(lambda: pipeline.events == 200 and pipeline.unready is None)
    assert "Rebuilding" not in feed.run().err
    check_once(feed.address, feed.topic, feed.out)


@pytest.mark.parametrize("is_running", [True, False])
def test_input_that_an_unclean_election_cut_off_is_never_passed_over(
    brokers, feed, admin, is_running
):
    create(admin, feed.topic, [2, 3], {"unclean.leader.election.enable": "true"})
    feed.produce(chain(0, 100))
    brokers[3].kill()
    wait_until(lambda: tried(lambda: partition_of(feed.address, feed.topic)["isr_nodes"] == [2]))
    feed.produce(chain(100, 200))
    lost = "the broker has lost offsets 100 to 199"

    def cut_and_grow():
        brokers[2].kill()
        brokers[3].start()
        wait_until(lambda: tried(lambda: partition_of(feed.address, feed.topic)["leader_id"] == 3))
        feed.produce(chain(1000, 1150))

    if is_running:
        with feed.live() as (pipeline, ending):
            wait_until(lambda: pipeline.events == 200)
            cut_and_grow()
            with pytest.raises(ServiceError, match=lost):
                ending.result(120)
    else:
        feed.run("--state", feed.state)
        cut_and_grow()
        assert lost in feed.run("--state", feed.state, status=1).err
        feed.run("--state", feed.state, "--accept-loss")
        assert feed.summary()["edges"] == 200 + 150
