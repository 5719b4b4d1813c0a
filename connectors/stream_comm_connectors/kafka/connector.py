"""The `kafka` entry point: a `BrokerConnector`."""

# First, so that a kafka-python which lacks what we need is refused before anything imports that.
import stream_comm_connectors.kafka.internals  # noqa: F401
from stream_comm_connectors.kafka.journal import KafkaJournal
from stream_comm_connectors.kafka.sender import KafkaSender

open_journal = KafkaJournal
open_sender = KafkaSender
