"""One service's input and output on Kafka: its source, and its journal's reader and writer."""

import json
from collections.abc import Mapping

from stream_comm.events.decoder import Decoder, JsonDecoder
from stream_comm.events.options import FieldMap
from stream_comm.journal.brokers import Connection, RegistryAccess, Topics
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.journal_reader import KafkaJournalReader
from stream_comm_connectors.kafka.journal_writer import KafkaJournalWriter
from stream_comm_connectors.kafka.output_topics import OutputTopics
from stream_comm_connectors.kafka.peers import KafkaPeers
from stream_comm_connectors.kafka.source import KafkaSource
from stream_comm_connectors.remote import Remote
from stream_comm_connectors.schemas.decoder import FramedDecoder
from stream_comm_connectors.schemas.registry import SchemaRegistry


class KafkaJournal:
    """A `Journal` on Kafka's transactions. `patience` is the seconds that an outage may last."""

    def __init__(
        self,
        connection: Connection,
        names: Topics,
        fields: Mapping[str, FieldMap],
        registry: RegistryAccess | None,
        stop_at_end: bool,
        accept_loss: bool,
        patience: float | None,
    ) -> None:
        # Input, output and heartbeats are on different threads, so each has its own connection.
        self._input = KafkaCluster(connection, patience)
        self._output = KafkaCluster(connection, patience)
        self._heartbeats = KafkaCluster(connection, patience)
        self._remotes: list[Remote] = [self._output, self._input, self._heartbeats]
        decoders: dict[str, Decoder] = {name: JsonDecoder(fields[name]) for name in names.inputs}
        if registry:
            schemas = SchemaRegistry(registry, connection, patience, accept_loss)
            self._remotes.append(schemas)
            decoders = {name: FramedDecoder(fields[name], schemas) for name in names.inputs}
        outputs = OutputTopics(self._output, names)
        self.source = KafkaSource(self._input, decoders, stop_at_end, accept_loss)
        self.reader = KafkaJournalReader(self._output, outputs)
        self.writer = KafkaJournalWriter(self._output, outputs, self.reader)
        self.peers: KafkaPeers | None = None
        if names.heartbeats:
            options = _shared_options(names, decoders)
            self.peers = KafkaPeers(self._heartbeats, names, self.reader, options)

    @property
    def trouble(self) -> str | None:
        return next(filter(None, (remote.trouble for remote in self._remotes)), None)

    def interrupt(self) -> None:
        for remote in self._remotes:
            remote.interruption.has_come = True

    def close(self) -> None:
        if self.peers:
            self.peers.close()
        self.writer.close()
        self.reader.close()
        self.source.close()
        for cluster in self._input, self._output, self._heartbeats:
            cluster.close()


def _shared_options(names: Topics, decoders: Mapping[str, Decoder]) -> dict[str, str]:
    """Describe the topics and their field mappings, in which all instances must agree."""
    options = {"--topic": ", ".join(sorted(decoders))}
    for role in "memberships", "communities", "quality", "rejected", "levels", "signals":
        options[f"--{role}-topic"] = getattr(names, role) or "none"
    for name, decoder in decoders.items():
        options[f"the field mapping of {name}"] = json.dumps(decoder.options, sort_keys=True)
    return options
