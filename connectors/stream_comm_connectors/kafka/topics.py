"""Finding and making topics, and asking where their partitions begin and end."""

from typing import Any, NamedTuple

from kafka import KafkaAdminClient, OffsetAndMetadata, OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource

from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.positions import Offsets

_SETTINGS_REFUSED = errors.PolicyViolationError, errors.InvalidConfigurationError
_REPLICAS = 3  # where there are so many brokers
_USUAL_MESSAGE_BYTES = 1_000_000
_BATCH_OVERHEAD = 100  # bytes that the broker counts beside a message's key and value
_NO_IDS = {"", "None", "00000000-0000-0000-0000-000000000000"}  # format 1 stored the last two


class Topic(NamedTuple):
    """A topic that exists."""

    name: str
    id: str  # it changes when a topic is deleted and made again. Empty if the broker has none
    partitions: int

    @property
    def places(self) -> list[TopicPartition]:
        return [TopicPartition(self.name, partition) for partition in range(self.partitions)]

    def is_same(self, name: str, id_: str) -> bool:
        """Whether this is that topic: by id or, if either lacks one, by name.

        An id may be lacking across an upgrade of the broker.
        """
        return name == self.name if _NO_IDS & {id_, self.id} else id_ == self.id


class TopicLimits(NamedTuple):
    """The settings of a topic that bear on what may be written to it."""

    message_bytes: int  # the most for a message's key and value together
    cleanup: str | None  # its `cleanup.policy`; None if we may not ask


def find(cluster: KafkaCluster, name: str) -> Topic | None:
    return cluster.ask(lambda admin: _describe(admin, name))


def wait_for(cluster: KafkaCluster, name: str) -> Topic:
    def describe(admin: KafkaAdminClient) -> Topic:
        if topic := _describe(admin, name):
            return topic
        raise errors.KafkaError(f"there is no topic {name} yet")

    return cluster.ask(describe)


def ensure(cluster: KafkaCluster, name: str, partitions: int, settings: dict[str, str]) -> Topic:
    """Return the topic, after creating it with these settings if it does not exist.

    If the broker's policy refuses the settings, it gets only its `cleanup.policy`.
    """

    def create(admin: KafkaAdminClient) -> None:
        replicas = min(_REPLICAS, len(admin.describe_cluster()["brokers"]))
        needed = {key: value for key, value in settings.items() if key == "cleanup.policy"}
        for configs in settings, needed:
            request = {
                "num_partitions": partitions,
                "replication_factor": replicas,
                "configs": configs,
            }
            (answer,) = admin.create_topics({name: request}, raise_errors=False)["topics"]
            error = errors.for_code(answer["error_code"])
            if error not in _SETTINGS_REFUSED:
                break
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise error(f"cannot create the topic {name}: {answer['error_message']}")
        admin.wait_for_topics([name])

    if topic := find(cluster, name):
        return topic
    cluster.ask(create)
    return wait_for(cluster, name)


def limits(cluster: KafkaCluster, name: str) -> TopicLimits:
    """Return a topic's limits, or the usual ones if the broker will not tell its settings."""

    def describe(admin: KafkaAdminClient) -> dict[str, Any]:
        resource = ConfigResource("TOPIC", name, ["max.message.bytes", "cleanup.policy"])
        try:
            answer = admin.describe_configs([resource], config_filter="all")
        except (errors.AuthorizationError, errors.IncompatibleBrokerVersion):
            return {}
        return {key: it["value"] for key, it in answer.get("topic", {}).get(name, {}).items()}

    settings = cluster.ask(describe)
    message_bytes = int(settings.get("max.message.bytes", _USUAL_MESSAGE_BYTES))
    return TopicLimits(message_bytes - _BATCH_OVERHEAD, settings.get("cleanup.policy"))


def beginnings(cluster: KafkaCluster, topic: Topic) -> Offsets:
    """Return each partition's oldest offset."""
    return _offsets(cluster, topic, OffsetSpec.EARLIEST)


def ends(cluster: KafkaCluster, topic: Topic) -> Offsets:
    """Return each partition's last stable offset, before which all transactions are decided."""
    return _offsets(cluster, topic, OffsetSpec.LATEST)


def commit_offsets(cluster: KafkaCluster, group: str, offsets: Offsets) -> str | None:
    """Set a consumer group's offsets. Return the broker's reason if it refuses, or else None."""
    requests = {place: OffsetAndMetadata(offset) for place, offset in offsets.items()}

    def commit(admin: KafkaAdminClient) -> str | None:
        try:
            answers = admin.alter_group_offsets(group, requests).values()
        except errors.AuthorizationError as error:
            return type(error).__name__
        failure = next((it for it in answers if it is not errors.NoError), None)
        if failure and failure.retriable:
            raise failure()
        return failure and failure.__name__

    return cluster.ask(commit)


def _offsets(cluster: KafkaCluster, topic: Topic, which: OffsetSpec) -> Offsets:
    requests = dict.fromkeys(topic.places, which)
    answers = cluster.ask(lambda admin: admin.list_partition_offsets(requests, "read_committed"))
    return {place: answers[place].offset for place in requests}


def _describe(admin: KafkaAdminClient, name: str) -> Topic | None:
    (answer,) = admin.describe_topics([name])
    error = errors.for_code(answer["error_code"])
    if error is errors.UnknownTopicOrPartitionError:
        return None
    if error is not errors.NoError:
        raise error(f"the topic {name}")
    return Topic(name, str(answer.get("topic_id") or ""), len(answer["partitions"]))
