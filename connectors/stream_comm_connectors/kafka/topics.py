"""Finding and making topics, and asking where their partitions begin and end."""

from typing import Any, NamedTuple

from kafka import KafkaAdminClient, OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource

from stream_comm_connectors.kafka.cluster import Cluster

_REPLICAS = 3  # where there are so many brokers
_USUAL_MESSAGE_BYTES = 1_000_000
_BATCH_OVERHEAD = 100  # bytes that the broker counts beside a message's key and value


class Topic(NamedTuple):
    """A topic that exists."""

    name: str
    id: str  # it changes when a topic is deleted and made again
    partitions: int


class Limits(NamedTuple):
    """The settings of a topic that bear on what may be written to it."""

    message_bytes: int
    compacted: bool | None  # None if we may not ask


def find(cluster: Cluster, name: str) -> Topic | None:
    return cluster.ask(lambda admin: _describe(admin, name))


def wait_for(cluster: Cluster, name: str) -> Topic:
    def describe(admin: KafkaAdminClient) -> Topic:
        if topic := _describe(admin, name):
            return topic
        raise errors.KafkaError(f"there is no topic {name} yet")

    return cluster.ask(describe)


def ensure(cluster: Cluster, name: str, partitions: int, settings: dict[str, str]) -> Topic:
    """The topic as it is or, if there is none, as described."""

    def create(admin: KafkaAdminClient) -> None:
        replicas = min(_REPLICAS, len(admin.describe_cluster()["brokers"]))
        wish = {"num_partitions": partitions, "replication_factor": replicas, "configs": settings}
        (answer,) = admin.create_topics({name: wish}, raise_errors=False)["topics"]
        error = errors.for_code(answer["error_code"])
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise error(f"cannot create the topic {name}: {answer['error_message']}")
        admin.wait_for_topics([name])

    if topic := find(cluster, name):
        return topic
    cluster.ask(create)
    return wait_for(cluster, name)


def limits(cluster: Cluster, name: str) -> Limits:
    def describe(admin: KafkaAdminClient) -> dict[str, Any]:
        resource = ConfigResource("TOPIC", name, ["max.message.bytes", "cleanup.policy"])
        try:
            answer = admin.describe_configs([resource], config_filter="all")
        except errors.AuthorizationError:
            return {}
        return {key: it["value"] for key, it in answer.get("topic", {}).get(name, {}).items()}

    settings = cluster.ask(describe)
    message_bytes = int(settings.get("max.message.bytes", _USUAL_MESSAGE_BYTES))
    policy = settings.get("cleanup.policy")
    return Limits(message_bytes - _BATCH_OVERHEAD, policy == "compact" if policy else None)


def beginnings(cluster: Cluster, topic: Topic) -> list[int]:
    return _offsets(cluster, topic, OffsetSpec.EARLIEST)


def ends(cluster: Cluster, topic: Topic) -> list[int]:
    """Up to where each partition's transactions are decided."""
    return _offsets(cluster, topic, OffsetSpec.LATEST)


def _offsets(cluster: Cluster, topic: Topic, which: OffsetSpec) -> list[int]:
    places = [TopicPartition(topic.name, partition) for partition in range(topic.partitions)]
    wishes = dict.fromkeys(places, which)
    answers = cluster.ask(lambda admin: admin.list_partition_offsets(wishes, "read_committed"))
    return [answers[place].offset for place in places]


def _describe(admin: KafkaAdminClient, name: str) -> Topic | None:
    (answer,) = admin.describe_topics([name])
    error = errors.for_code(answer["error_code"])
    if error is errors.UnknownTopicOrPartitionError:
        return None
    if error is not errors.NoError:
        raise error(f"the topic {name}")
    return Topic(name, str(answer.get("topic_id")), len(answer["partitions"]))
