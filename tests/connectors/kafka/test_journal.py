"""The rules of every journal, on Apache Kafka."""

import pytest
from kafka import TopicPartition

from tests.journal.rules import JournalRules

pytestmark = pytest.mark.slow


class KafkaPlace:
    def __init__(self, feed, admin):
        self.send, self.open = feed.produce, feed.open_journal
        self._feed, self._admin = feed, admin

    def expire_journal(self):
        self._admin.delete_records({TopicPartition(f"{self._feed.topic}.journal", 0): -1})

    def records(self):
        topics = map(self._feed.records, ("memberships", "communities", "quality"))
        return sorted((it for records in topics for it in records), key=lambda it: it["seq"])


class TestOnKafka(JournalRules):
    @pytest.fixture
    def place(self, feed, admin):
        return KafkaPlace(feed, admin)
