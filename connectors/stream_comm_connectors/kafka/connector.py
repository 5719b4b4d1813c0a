"""The `kafka` entry point: a `BrokerConnector`."""

from stream_comm_connectors.kafka.journal import KafkaJournal
from stream_comm_connectors.kafka.sender import KafkaSender

open_journal = KafkaJournal
open_sender = KafkaSender
