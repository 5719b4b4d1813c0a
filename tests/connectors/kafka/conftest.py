import json
import os
import uuid
from contextlib import closing, contextmanager

import pytest
from kafka import KafkaAdminClient, KafkaProducer

from stream_comm.cli.topics import topic_options
from stream_comm.engine.settings import Settings
from stream_comm.events.options import FieldMap
from stream_comm.journal.brokers import Connection
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.schedule import Schedule
from stream_comm_connectors.kafka.journal import KafkaJournal
from tests.streams import running, summary_in, write_events
from tools.audit import fold, read_records, read_topic
from tools.local_kafka import LocalKafka, UnavailableError


def local_kafka(tmp_path_factory, **options):
    try:
        return LocalKafka(tmp_path_factory.mktemp("kafka"), **options)
    except UnavailableError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@pytest.fixture(scope="package")
def broker(tmp_path_factory):
    with local_kafka(tmp_path_factory, secure=True) as local:
        yield local


@pytest.fixture
def admin(broker):
    with KafkaAdminClient(bootstrap_servers=broker.address) as client:
        yield client


@pytest.fixture
def feed(broker, cli, tmp_path):
    return Feed(broker.address, cli, tmp_path)


@pytest.fixture
def secure(broker, feed, monkeypatch):
    """The flags for the broker's secure address, but for its certificate."""
    monkeypatch.setenv("STREAM_COMM_SASL_PASSWORD", broker.password)
    return [
        *("--brokers", broker.secure_address, "--topic", feed.topic),
        *("--sasl-mechanism", "scram-sha-512", "--sasl-user", broker.user),
    ]


class Feed:
    """A topic of one test's own, and the commands on it."""

    def __init__(self, address, cli, folder):
        self.address, self.topic = address, f"t{uuid.uuid4().hex[:8]}"
        self.flags = ["--brokers", address, "--topic", self.topic]
        self.out, self.state = folder / "out", folder / "state"
        self._cli, self._file = cli, folder / "events.jsonl"

    def produce(self, events, *flags):
        outcome = self._cli("produce", write_events(self._file, events), *self.flags, *flags)
        assert outcome.status == 0, outcome.err
        return outcome

    def send(self, *values, partition=0, **options):
        """Messages just as they are given, or as JSON if they are no bytes."""
        with KafkaProducer(bootstrap_servers=self.address) as producer:
            for value in values:
                raw = value if isinstance(value, bytes | None) else json.dumps(value).encode()
                producer.send(self.topic, raw, b"k", partition=partition, **options).get(30)

    def run(self, *flags, status=0):
        outcome = self._cli("run", *self.flags, "--stop-at-end", "--out", self.out, *flags)
        assert outcome.status == status, outcome.err
        return outcome

    def open_journal(self, standby=False):
        connection = Connection((self.address,))
        topics = topic_options([self.topic], standby=standby)
        return KafkaJournal(connection, topics, {self.topic: FieldMap()}, None, False, False, None)

    @contextmanager
    def live(self, settings=None, interval=0.05, checkpoints=None):
        """The service on another thread. Gives its pipeline, and the future of its run."""
        with closing(self.open_journal()) as journal:
            schedule = Schedule(1000, interval)
            pipeline = Pipeline(
                Endpoints(journal.source, journal, checkpoints), settings or Settings(), schedule
            )
            with running(pipeline) as future:
                yield pipeline, future

    def summary(self):
        return summary_in(self.out)

    def memberships(self):
        return fold(read_topic(self.address, f"{self.topic}.memberships"))

    def records(self, suffix):
        return read_records(self.address, f"{self.topic}.{suffix}")
