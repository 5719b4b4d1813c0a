"""Standbys on the journal in memory: following, taking over, joining late, and disagreeing."""

import asyncio
import random
from contextlib import closing

import pytest

from stream_comm.journal.heartbeats import Fitness, Heartbeat, Role
from stream_comm.service.http.feed import Feed, Followers
from stream_comm.service.pipeline import State
from stream_comm.service.standby.election import LEASE_SECONDS, Election
from stream_comm.support.errors import ServiceError
from tests.journal.group import Group
from tests.journal.memory import MemoryBroker, MemoryPeers, SteppedRuntime
from tests.journal.rules import assert_published_once, memberships_of
from tests.streams import clique, drifting_events, log_in
from tools.audit import check_history


@pytest.fixture
def group(tmp_path):
    with closing(Group(MemoryBroker(), tmp_path)) as group:
        yield group


def leads(pipeline):
    return pipeline.state is State.LEADING and not pipeline.is_standby


def folded_log(group, name):
    records = [it for it in log_in(group.folder / name / "out") if it["type"] == "membership"]
    latest = {it["node"].encode(): [each["id"] for each in it["communities"]] for it in records}
    return {node: ids for node, ids in latest.items() if ids}


def test_a_standby_has_the_leaders_records_and_takes_over_after_the_lease(group, caplog):
    leader, standby = group.start_leader("a"), group.start_standby("b")
    group.feed(drifting_events()[:2500])
    assert standby.can_answer and standby.member.behind.events == 0
    assert (leader.member.standbys, standby.member.leader_name) == (1, leader.member.leader_name)
    assert memberships_of(standby) == memberships_of(leader)
    pinned = leader.pin({"1": ["kept"]})
    leader.name(1, "named")
    group.until(pinned.done)

    group.kill("a")
    assert LEASE_SECONDS - 1 <= group.until(lambda: leads(standby)) <= LEASE_SECONDS + 3
    assert standby.member.takeovers == {"agreed": 1, "disagreed": 0}
    group.feed(drifting_events()[2500:3000])
    with standby.reading() as core:
        assert core.view().seeds == {"1": ("kept",)} and core.names == {1: "named"}
    group.stop("b")
    assert_published_once(group.place, standby)
    assert log_in(group.folder / "b" / "out") == group.place.records()
    assert check_history(group.folder / "b" / "state", group.folder / "b" / "out")
    assert "Rebuilding" not in caplog.text


def test_observers_hear_of_the_commits_that_come_just_before_a_takeover(group):
    old, new = group.start_leader("a"), group.start_standby("b")
    turns = []
    new.add_observer(turns.append)
    group.place.send(clique("a"))
    old.step()
    new.lead()
    assert [it for turn in turns for out in turn.outputs for it in out.changes] == (
        group.place.records()
    )


def test_a_standby_whose_heartbeats_do_not_return_is_soon_not_ready(group):
    group.start_leader("a")
    standby = group.start_standby("b")
    group.runtime.now += 60
    standby.step()  # which finds nothing new, as when Kafka is cut off
    assert "behind" in standby.unready


def test_a_checkpoint_that_cannot_be_sent_leaves_the_leader_at_work(group, monkeypatch, caplog):
    def refuse(*_):
        raise ServiceError("refused")

    monkeypatch.setattr(MemoryPeers, "send_checkpoint", refuse)
    leader = group.start_leader("a")
    group.feed(clique("a"))
    group.place.expire_journal()
    standby = group.start("b")
    group.until(lambda: "could not be sent" in caplog.text)
    group.feed(clique("b"))
    assert leads(leader) and standby.member.disagreement
    assert caplog.text.count("could not be sent") == 1


def test_a_follower_of_changes_that_comes_from_further_ahead_gets_no_gap_and_no_repeat(group):
    async def first_event(feed):
        events = feed.events(["quality"], after=2)
        await anext(events)
        waiting = asyncio.ensure_future(anext(events))
        await asyncio.sleep(0.1)
        lines = b"".join(b'{"type":"quality","seq":%d}\n' % seq for seq in (2, 3))
        feed.observe([(lines, lines)], 4, anew=False)
        return await waiting

    feed = Feed(Followers(), group.start_leader("a").member)
    feed.observe([], 2, anew=True)
    assert asyncio.run(first_event(feed)).startswith(b"id: 3\nevent: quality")


def test_a_standby_keeps_checkpoints_and_comes_back_from_its_own(group):
    group.start_leader("a")
    group.start_standby("b")
    group.feed(drifting_events()[:2500])
    group.kill("b")
    assert 0 < group.start_standby("b").resumed_from <= 2500
    assert group.place.checkpoints == []


def test_a_leader_that_stops_hands_over_at_once_even_during_a_resolve(group):
    leader, standby = group.start_leader("a"), group.start_standby("b")
    group.feed(clique("a") + clique("b"))
    leader._machine.begin_resolve(final=True, beside=False)  # so that it is never done
    group.until(lambda: standby.resolving)
    group.stop("a")
    assert leader.resolving and group.until(lambda: leads(standby)) <= 1.5
    group.until(lambda: not standby.resolving)
    assert_published_once(group.place, standby)


@pytest.mark.parametrize("has_state", [True, False])
@pytest.mark.parametrize("hears_first", [True, False])
def test_a_frozen_leader_publishes_nothing_when_it_returns_and_becomes_a_standby(
    group, has_state, hears_first
):
    old, new = group.start_leader("a", has_state=has_state), group.start_standby("b")
    group.feed(drifting_events()[:1500])
    with group.frozen("a"):
        group.until(lambda: leads(new))
        group.feed(drifting_events()[1500:2000])
    pinned, published = old.pin({"1": ["lost"]}), len(group.place.published)
    if hears_first:
        old.member.election.exchange(None)
        assert old.is_standby and not old.can_answer
    old.step()
    assert len(group.place.published) == published and old.state is State.RECOVERING
    with pytest.raises(ServiceError, match="became a standby"):
        pinned.result(0)

    group.until(lambda: old.unready is None)
    assert old.is_standby and leads(new)
    group.stop("b")
    group.until(lambda: leads(old))
    group.feed(drifting_events()[2000:2500])
    assert_published_once(group.place, old)
    assert log_in(group.folder / "a" / "out") == group.place.records()


def test_a_leader_that_is_deposed_before_its_first_commit_loses_no_event(group):
    old, new = group.start_leader("a"), group.start_standby("b")
    with group.frozen("a"):
        group.until(lambda: leads(new))
    group.kill("b")
    group.place.send(clique("a"))
    old.step()
    group.until(lambda: leads(old) and old.events == 10)
    assert_published_once(group.place, old)


def test_a_frozen_standby_does_not_take_the_leader_for_dead(group):
    leader, standby = group.start_leader("a"), group.start_standby("b")
    with group.frozen("b"):
        group.until(lambda: leader.member.standbys == 0)
        group.step(60)
    assert "behind" in standby.unready
    with group.frozen("a"):
        for _ in range(4):
            group.step()
    group.until(lambda: leader.member.standbys == 1)
    assert leads(leader) and standby.unready is None


@pytest.mark.parametrize("has_old_state", [False, True])
def test_a_standby_that_the_journal_does_not_reach_gets_the_leaders_checkpoint(
    group, caplog, has_old_state
):
    leader = group.start_leader("a")
    group.feed(drifting_events()[:1200])
    if has_old_state:
        group.start_standby("b")
        group.stop("b")
    group.feed(drifting_events()[1200:2500])
    group.place.expire_journal()

    standby = group.start_standby("b")
    group.feed(drifting_events()[2500:3000])
    assert len(group.place.checkpoints) == 1 and memberships_of(standby) == memberships_of(leader)
    recent = [it.endpoints.sinks["history"].lifecycle() for it in (leader, standby)]
    assert recent[0] and recent[0] == recent[1]
    group.kill("a")
    group.until(lambda: leads(standby))
    group.stop("b")
    assert_published_once(group.place, standby)
    assert "Rebuilding" not in caplog.text
    if has_old_state:  # whose log and history go on, with one step across the gap
        assert folded_log(group, "b") == memberships_of(standby)
        assert check_history(group.folder / "b" / "state", group.folder / "b" / "out")


def test_a_standby_with_other_options_says_so_and_leads_only_as_the_last_resort(group, caplog):
    leader = group.start_leader("a")
    group.feed(clique("a", 8, ts=0) + clique("b", 8, ts=0))
    other, same = group.start("b", window=86400.0), group.start_standby("c")
    group.until(lambda: other.member.disagreement)
    assert "--window is 1d here, and none on the leader" in other.unready and not other.can_answer
    before = memberships_of(leader)

    group.kill("a")
    group.until(lambda: leads(same))
    assert other.is_standby and same.member.standbys == 0
    group.kill("c")
    group.until(lambda: leads(other))
    assert other.member.takeovers == {"agreed": 0, "disagreed": 1}
    assert "now leads, with its own options: --window is 1d" in caplog.text
    assert memberships_of(other) == before


def test_a_rolling_upgrade_to_another_engine_keeps_the_ids_with_no_rebuild(
    group, caplog, monkeypatch
):
    def upgraded(name):
        """An instance whose quality records have one more field."""
        pipeline = group.start(name)
        step = pipeline.step

        def step_differently():
            with monkeypatch.context() as patch:
                patch.setattr("stream_comm.engine.core.Core.quality", quality_with_a_new_field)
                step()

        pipeline.step = step_differently
        return pipeline

    old = group.start_leader("a")
    with old.reading() as core:
        quality = type(core).quality

    def quality_with_a_new_field(core):
        return quality(core) | {"new": 1}

    group.start_standby("b")
    group.feed(drifting_events()[:1500])
    group.stop("b")
    new = upgraded("b")
    for start in range(1500, 3000, 500):
        group.feed(drifting_events()[start : start + 500])
    group.until(lambda: "checksum differs" in (new.unready or "") and not old.member.standbys)
    assert len(group.place.checkpoints) == 1  # it has tried one, and does not keep asking

    group.stop("a")
    before = memberships_of(old)
    group.until(lambda: leads(new))
    assert memberships_of(new) == before == folded_log(group, "b")
    second = upgraded("a")
    group.feed(drifting_events()[3000:3500])
    group.until(lambda: second.unready is None and second.events == 3500)
    assert_published_once(group.place, new)
    assert "Rebuilding" not in caplog.text


def test_standbys_follow_a_leader_through_its_rebuild(group, caplog):
    group.start_leader("a")
    group.start_standby("b")
    group.feed(drifting_events()[:1500])
    group.stop("b")
    group.feed(drifting_events()[1500:1700])
    group.kill("a")
    group.place.expire_journal()
    rebuilt, standby = group.start_leader("c"), group.start_standby("b")
    assert "a leader has rebuilt the state" in caplog.text
    assert memberships_of(standby) == memberships_of(rebuilt)


@pytest.mark.parametrize("seed", range(20))
def test_however_instances_pause_one_leader_is_left_and_no_term_has_two(seed):
    rng, broker, runtime = random.Random(seed), MemoryBroker(), SteppedRuntime()
    elections = [
        Election(
            MemoryPeers(broker),
            Heartbeat(name, name, "1", {}, Role.STANDBY, Fitness.CURRENT),
            runtime.monotonic,
        )
        for name in "abc"
    ]
    leader_by_term, paused_until = {}, [0.0] * 3
    while runtime.now < 300:
        runtime.now += 0.1
        which = rng.randrange(3)
        if runtime.now < 250 and rng.random() < 0.01:
            paused_until[which] = runtime.now + rng.uniform(0, 20)
        if runtime.now >= paused_until[which]:
            election = elections[which]
            rng.choice([election.bid, election.exchange])(Fitness.CURRENT)
            if election.leads:
                assert leader_by_term.setdefault(election.own.term, which) == which
    assert len(leader_by_term) > 1
    assert sum(it.leads for it in elections) == 1
    assert len({it.leader.instance for it in elections}) == 1
