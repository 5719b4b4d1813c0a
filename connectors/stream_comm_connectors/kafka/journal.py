"""One service's input and output on Kafka: its source, and its journal's reader and writer."""

from stream_comm.events.decoder import Decoder
from stream_comm.journal.brokers import Connection, Topics
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.journal_reader import KafkaJournalReader
from stream_comm_connectors.kafka.journal_writer import KafkaJournalWriter
from stream_comm_connectors.kafka.output_topics import OutputTopics
from stream_comm_connectors.kafka.source import KafkaSource


class KafkaJournal:
    """A `Journal` on Kafka's transactions. `patience` is the seconds that an outage may last."""

    def __init__(
        self,
        connection: Connection,
        names: Topics,
        decoder: Decoder,
        stop_at_end: bool,
        accept_loss: bool,
        patience: float | None,
    ) -> None:
        # Input and output are on different threads, so each has its own way to the brokers.
        self._input, self._output = (
            KafkaCluster(connection, patience),
            KafkaCluster(connection, patience),
        )
        outputs = OutputTopics(self._output, names)
        self.source = KafkaSource(self._input, names.input, decoder, stop_at_end, accept_loss)
        self.reader = KafkaJournalReader(self._output, outputs)
        self.writer = KafkaJournalWriter(self._output, outputs, self.reader)

    @property
    def trouble(self) -> str | None:
        return self._output.trouble or self._input.trouble

    def interrupt(self) -> None:
        self._output.interrupted = self._input.interrupted = True

    def close(self) -> None:
        self.writer.close()
        self.source.close()
        self._input.close()
        self._output.close()
