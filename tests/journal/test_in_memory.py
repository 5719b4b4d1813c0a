"""Redo, rebuild and fencing on the journal in memory, where the test also sets the time."""

import pytest

from tests.journal.memory import MemoryBroker, SteppedRuntime
from tests.journal.rules import JournalRules, assert_published_once, memberships_of
from tests.streams import clique, drifting_events


class TestInMemory(JournalRules):
    @pytest.fixture
    def place(self):
        return MemoryBroker()

    def test_a_crash_after_every_turn_changes_no_record(self, place, leader):
        place.send(drifting_events()[:1600])
        for _ in range(8):
            pipeline = leader()
            pipeline.step()
        assert pipeline.events == 1600
        assert_published_once(place, pipeline)

        published = place.records()
        place.clear()
        place.send(drifting_events()[:1600])
        unbroken = leader()
        for _ in range(8):
            unbroken.step()
        assert published == place.records()

    def test_a_timed_resolve_comes_at_its_interval_and_is_redone_with_no_clock(self, place, leader):
        runtime = SteppedRuntime()
        pipeline = leader(interval=10, runtime=runtime)
        place.send(clique("a") + clique("b"))
        resolved_at = []
        for runtime.now in 1, 9.9, 10, 19.9, 20, 30, 100:
            pipeline.step()
            resolved_at.append(pipeline.resolved_at)
        # The first sees new events, so a second announces the births. Then nothing is left to do.
        assert resolved_at == [None, None, 10, 10, 20, 20, 20]
        assert memberships_of(leader()) == memberships_of(pipeline)
        assert_published_once(place, pipeline)
