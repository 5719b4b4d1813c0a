"""The tests that every journal must pass, alone and under a pipeline that is stepped by hand.

A subclass gives the fixture `place`: a broker with the methods of `MemoryBroker`.
"""

from contextlib import ExitStack, closing
from itertools import combinations

import numpy as np
import pytest

from stream_comm.engine.settings import Settings
from stream_comm.journal.steps import Entry, Pin, Progress
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.pipeline import Pipeline, State
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.service.schedule import Schedule
from stream_comm.storage.folder import StateFolder
from stream_comm.support.errors import ServiceError
from tests.journal.memory import SteppedRuntime
from tests.streams import clique, drifting_events, wait_until
from tools.block_model import BlockModel

NO_IDS = np.zeros(0, np.int64)


def entry(number, *steps):
    return Entry(list(steps), Progress(number, 0, {}, 0, 1, 1, digest=number))


def step_until(pipeline, events):
    wait_until(lambda: pipeline.step() or pipeline.events >= events)


def memberships_of(pipeline):
    with pipeline.reading() as core:
        view = core.view()
        nodes = view.cover().names
        return {node.encode(): [it.id for it in view.communities_of(node)] for node in nodes}


def assert_published_once(place, pipeline):
    """Each record is there once, and together they give the pipeline's communities."""
    with pipeline.reading() as core:
        seqs = list(range(1, core.next_seq))
    wait_until(lambda: len(place.records()) >= len(seqs))
    assert [record["seq"] for record in place.records()] == seqs
    assert pipeline.endpoints.journal.reader.memberships() == memberships_of(pipeline)


class JournalRules:
    @pytest.fixture
    def stack(self):
        with ExitStack() as stack:
            yield stack

    @pytest.fixture
    def opened(self, place, stack):
        return lambda: stack.enter_context(closing(place.open()))

    @pytest.fixture
    def follower(self, opened, stack):
        """Start a pipeline, and step it until it has followed the journal once."""

        def start(folder=None, interval=1000, runtime=None, **settings):
            journal, checkpoints = opened(), folder and Checkpoints(folder, 1000, 1000)
            endpoints, schedule = (
                Endpoints(journal.source, journal, checkpoints),
                Schedule(200, interval),
            )
            pipeline = Pipeline(
                endpoints, Settings(**settings), schedule, runtime=runtime or SteppedRuntime()
            )
            stack.callback(pipeline.close)
            assert pipeline.state is State.RECOVERING
            pipeline.step()
            pipeline.step()
            assert (pipeline.state, pipeline.unready) == (State.FOLLOWING, "recovering")
            return pipeline

        return start

    @pytest.fixture
    def leader(self, follower):
        def start(*arguments, **options):
            pipeline = follower(*arguments, **options)
            pipeline.lead()
            return pipeline

        return start

    def test_a_reader_tails_what_is_committed_and_disturbs_no_writer(self, opened):
        writer, reader = opened().writer, opened().reader
        assert reader.committed().progress is None and not [*reader.entries(0)]
        assert writer.take_over().progress is None
        first = [entry(1, Pin({"a": ["asked"]})), entry(2, Pin({"b": ["x"]}, from_file=True))]
        bookmark = writer.commit(first, [], NO_IDS)
        entries, bookmarks = zip(*wait_until(lambda: [*reader.entries(0)]), strict=True)
        assert (list(entries), bookmarks[-1]) == (first, bookmark)

        later = writer.commit([entry(3)], [], NO_IDS)
        assert wait_until(lambda: [*reader.entries(bookmark)]) == [(entry(3), later)]
        wait_until(lambda: reader.committed().progress == entry(3).progress)
        assert reader.committed().pins == {"a": ["asked"]}

    def test_the_announced_ids_are_kept_whatever_comes_and_goes(self, opened):
        journal = opened()
        assert journal.writer.take_over().announced is None
        for number, ids in enumerate([[], [1, 7, 4095, 4096, 10**9], [7, 8], [5000], []], 1):
            journal.writer.commit([entry(number)], [], np.array(ids, np.int64))
            wait_until(lambda ids=ids: journal.reader.committed().announced == ids)

    def test_a_writer_that_takes_over_fences_the_last_one(self, opened):
        old, new = opened(), opened()
        old.writer.take_over()
        old.writer.commit([entry(1)], [], NO_IDS)
        assert new.writer.take_over().progress == entry(1).progress
        with pytest.raises(ServiceError, match="fenced"):
            old.writer.commit([entry(2, Pin({"a": ["lost"]}))], [], NO_IDS)
        new.writer.commit([entry(2)], [], NO_IDS)
        wait_until(lambda: len([*new.reader.entries(0)]) > 1)
        assert [it for it, _ in new.reader.entries(0)] == [entry(1), entry(2)]

    def test_a_writer_that_takes_over_again_is_not_fenced_by_the_one_between(self, opened):
        first, between = opened().writer, opened().writer
        first.take_over()
        between.take_over()
        first.close()
        first.take_over()
        with pytest.raises(ServiceError, match="fenced"):
            between.commit([entry(1)], [], NO_IDS)
        first.commit([entry(1)], [], NO_IDS)

    @pytest.mark.parametrize("has_checkpoints", [False, True])
    def test_a_redo_after_a_crash_gives_the_same_ids_and_publishes_nothing_twice(
        self, place, leader, tmp_path, stack, caplog, has_checkpoints
    ):
        folder = has_checkpoints and stack.enter_context(closing(StateFolder(tmp_path / "state")))
        place.send(drifting_events()[:2500])
        crashed = leader(folder or None)
        step_until(crashed, 2500)

        resumed = leader(folder or None)
        assert (resumed.resumed_from > 0) == has_checkpoints and resumed.events == 2500
        assert memberships_of(resumed) == memberships_of(crashed)
        place.send(drifting_events()[2500:3000])
        step_until(resumed, 3000)
        resumed.finish()
        assert_published_once(place, resumed)
        assert "Rebuilding" not in caplog.text and "Correcting" not in caplog.text

    def test_a_follower_keeps_up_beside_the_leader_and_fences_it_only_to_lead(
        self, place, leader, follower, caplog
    ):
        place.send(clique("a") + clique("b"))
        old = leader()
        step_until(old, 20)
        new = follower()
        for events, prefix in (30, "c"), (40, "d"):
            place.send(clique(prefix))
            step_until(old, events)
            step_until(new, events)
            assert new.state is State.FOLLOWING and memberships_of(new) == memberships_of(old)

        place.send(clique("e"))
        step_until(old, 50)  # which the follower has not seen
        new.lead()
        assert (new.events, new.unready) == (50, None)
        place.send(clique("f"))
        with pytest.raises(ServiceError, match="fenced"):
            step_until(old, 61)
        step_until(new, 60)
        assert_published_once(place, new)
        assert "Rebuilding" not in caplog.text

    def test_a_gap_in_the_journal_is_rebuilt_with_the_same_ids_pins_and_names(
        self, place, leader, caplog
    ):
        place.send(clique("a") + clique("b"))
        crashed = leader()
        pinned = crashed.pin({"a0": ["kept"]})
        crashed.name(1, "named")
        step_until(crashed, 20)
        assert pinned.done()
        place.expire_journal()

        rebuilt = leader()
        assert "Rebuilding" in caplog.text and rebuilt.events == 20
        before, after = (memberships_of(it) for it in (crashed, rebuilt))
        assert before == after
        assert_published_once(place, rebuilt)
        with rebuilt.reading() as core:
            assert list(core.view().labels.values()) == ["kept"] and core.names == {1: "named"}

    def test_a_follower_that_comes_out_differently_rebuilds_only_once_it_leads(
        self, place, leader, follower, caplog
    ):
        place.send(clique("stale", ts=0) + clique("a", 10, ts=7200))
        old = leader()
        step_until(old, 55)
        new = follower(window=3600.0)
        place.send(clique("b", ts=7200))
        step_until(old, 65)
        assert "Rebuilding" not in caplog.text

        new.lead()
        assert "Rebuilding" in caplog.text and new.events == 65
        assert {node[:1] for node in memberships_of(new)} == {b"a", b"b"}
        wait_until(lambda: new.endpoints.journal.reader.memberships() == memberships_of(new))

    def test_a_rebuild_publishes_only_what_the_new_window_changes(self, place, leader):
        old = clique("old", 8, ts=0) + clique("a", 8, ts=0)
        place.send(old + clique("a", 8, ts=7200) + clique("b", 8, ts=7200))

        def published_by(**settings):
            """Its memberships, and the present nodes and the events that it published."""
            known, pipeline = len(place.records()), leader(half_life="none", **settings)
            step_until(pipeline, 4 * 28)
            pipeline.resolve()
            pipeline.step()
            pipeline.finish()
            reader, right = pipeline.endpoints.journal.reader, memberships_of(pipeline)
            wait_until(lambda: reader.memberships() == right)
            new = place.records()[known:]
            nodes = {it["node"].encode() for it in new if "node" in it and it["communities"]}
            events = [(it["event"], it["id"]) for it in new if it["type"] == "community"]
            return right, nodes, events

        first, _, _ = published_by()
        gone = {node for node in first if node.startswith(b"old")}
        second, nodes, events = published_by(window=3600.0)
        assert second == {node: ids for node, ids in first.items() if node not in gone}
        assert (nodes, events) == (set(), [("death", first[b"old0"][0])])

        third, nodes, events = published_by(window=1e6)
        assert second.items() < third.items()
        assert (nodes, events) == (gone, [("birth", third[b"old0"][0])])
        assert third[b"old0"][0] > max(map(max, first.values()))  # an id is never used again

    def test_a_rebuild_moves_nodes_only_where_the_published_communities_no_longer_fit(
        self, place, leader
    ):
        def cliques(groups, ts):
            pairs = (pair for group in groups for pair in combinations(group, 2))
            return [{"source": u, "target": v, "ts": ts} for u, v in pairs]

        def homes(**settings):
            pipeline = leader(half_life="none", repeats="last", **settings)
            step_until(pipeline, len(events))
            pipeline.resolve()
            pipeline.step()
            pipeline.finish()
            assert_published_once(place, pipeline)
            return {int(node): ids[0] for node, ids in memberships_of(pipeline).items()}

        # Two groups that were one an hour ago, beside faint ones that each run finds another way.
        faint = BlockModel(nodes=400, groups=8, degree=5, noise=0.4).drawn()[0] + 100
        events = cliques([range(60)], 0) + cliques([range(30), range(30, 60)], 3600)
        events += cliques(faint.tolist(), 3600)
        place.send(events)
        before = homes()
        assert homes(seed=1) == before and before[0] == before[59]
        after = homes(window=600.0, max_time_jump=1e6)
        assert after[0] != after[59] and before[0] in (after[0], after[59])
