"""The topics that `run` writes. A topic's *role* is the field of `Topics` that names it."""

import logging

from stream_comm.journal.brokers import Topics
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.topics import Topic

_log = logging.getLogger(__name__)

# The keys of the state topic.
OWNER_KEY, PROGRESS_KEY, TOPIC_IDS_KEY = b"owner", b"progress", b"memberships-id"
SEED_KEY = b"seed:"  # and the node's id
NAME_KEY = b"name:"  # and the community's id
ANNOUNCED_KEY = b"announced:"  # and the number of a block of ids: see `announced.py`

# The newest segment is never compacted, and a new consumer must read all of it.
_KEYED_BY_NODE = {"cleanup.policy": "compact", "segment.bytes": str(64 << 20)}
_SETTINGS: dict[str, dict[str, str]] = {
    "memberships": _KEYED_BY_NODE,
    "levels": _KEYED_BY_NODE,
    "communities": {},
    "quality": {},
    "signals": {},
    "rejected": {},
    "journal": {"cleanup.policy": "delete"},
    "state": {
        "cleanup.policy": "compact",
        "segment.bytes": str(1 << 20),
        "delete.retention.ms": "60000",  # transaction markers go with the tombstones
    },
}


class OutputTopics:
    """Finds and creates the topics, and remembers their ids to notice if one is deleted."""

    def __init__(self, cluster: KafkaCluster, names: Topics) -> None:
        self.names = names
        self.known: dict[str, Topic] = {}  # by role
        self._cluster = cluster

    def find(self, role: str) -> Topic | None:
        """Return the topic with this role, or None if it is not wanted or not there yet."""
        name = getattr(self.names, role)
        if name and role not in self.known and (topic := topics.find(self._cluster, name)):
            self.known[role] = topic
        return self.known.get(role)

    def create_missing(self) -> int:
        """Create the topics that do not exist. Returns the largest message that all accept."""
        message_bytes = []
        for role, settings in _SETTINGS.items():
            if name := getattr(self.names, role):
                self.known[role] = topics.ensure(self._cluster, name, 1, settings)
                limits = topics.limits(self._cluster, name)
                message_bytes.append(limits.message_bytes)
                needs_compaction = settings.get("cleanup.policy") == "compact"
                if needs_compaction and limits.cleanup not in ("compact", None):
                    _log.warning(
                        "%s needs cleanup.policy=compact, or retention will cut into it.", name
                    )
        return min(message_bytes)

    def compacted_ids(self) -> bytes:
        """Return the ids of the topics of memberships and levels, as the state topic has them."""
        found = filter(None, map(self.find, ("memberships", "levels")))
        return " ".join(topic.id for topic in found).encode()

    def deleted(self, cluster: KafkaCluster) -> str | None:
        """Return the name of a topic that was deleted, asking by this way to the brokers.

        A consumer may have had it made again at once, so its id is what tells.
        """
        for name, id_, _ in self.known.values():
            found = topics.find(cluster, name)
            if found is None or not found.is_same(name, id_):
                return name
        return None
