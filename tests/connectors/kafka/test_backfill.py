"""`run --start-from`, and rebuilds that keep the published ids, on Apache Kafka."""

import math
import shutil

import pytest

from stream_comm import Engine
from stream_comm.service.recovery import startup
from tests.streams import clique, drifting_events, write_events
from tools.audit import check_history, check_levels, check_once

pytestmark = pytest.mark.slow


def lifecycle(feed):
    return [(it["event"], it["id"]) for it in feed.records("communities")]


@pytest.fixture
def backfill(cli, tmp_path):
    old = write_events(tmp_path / "old.jsonl", clique("a", 8) + clique("b", 8))
    assert cli("replay", old, "--state", tmp_path / "old").status == 0
    return "--start-from", tmp_path / "old"


@pytest.mark.parametrize("where", [(), ("--dask", "local")])
def test_a_backfill_is_published_once_and_the_topic_goes_on_from_it(feed, backfill, where):
    ids = {
        node: [it.id for it in Engine.load(backfill[1]).communities_of(node)]
        for node in ("a0", "b0")
    }
    feed.produce(clique("c", 8))
    feed.run(*backfill, *where, "--state", feed.state)
    assert ids.items() < feed.memberships().items() and feed.summary()["edges"] == 3 * 28
    assert sorted(lifecycle(feed)) == sorted(
        {("birth", it[0]) for it in feed.memberships().values()}
    )
    check_once(feed.address, feed.topic, feed.out)
    check_history(feed.state, feed.out)

    known = len(feed.records("memberships")), lifecycle(feed)
    shutil.rmtree(feed.state)
    assert "--start-from left out" in feed.run("--state", feed.state, status=1).err
    feed.run(*backfill, *where, "--state", feed.state)
    shutil.rmtree(backfill[1])  # which a state with a checkpoint no longer needs
    feed.run(*backfill, *where, "--state", feed.state)
    assert (len(feed.records("memberships")), lifecycle(feed)) == known
    assert feed.summary()["total_weight"] == 3 * 28


def test_a_backfill_that_is_missing_or_has_other_settings_is_refused(feed, backfill, tmp_path):
    feed.produce(clique("c", ts=0))
    assert "does not exist" in feed.run("--start-from", tmp_path / "none", status=2).err
    assert "made with no --window" in feed.run(*backfill, "--window", "1d", status=2).err
    feed.run("--state", feed.state)
    own = "--start-from", feed.state, "--name", f"{feed.topic}-again"
    assert "would count twice" in feed.run(*own, status=2).err


def test_a_rebuild_keeps_the_ids_of_every_level_and_the_sinks_agree(feed, monkeypatch):
    feed.produce(drifting_events(), "--events-per-message", 100)
    levels = "--levels-topic", f"{feed.topic}.levels"
    feed.run(*levels, "--state", feed.state)
    before, told, paths = feed.memberships(), lifecycle(feed), len(feed.records("levels"))
    shutil.rmtree(feed.state)
    monkeypatch.setattr(startup, "_QUICK_WORK", -math.inf)  # another seed may redo just the same
    assert "Rebuilding" in feed.run(*levels, "--state", feed.state, "--seed", 5).err
    after = feed.memberships()
    assert sum(after[node] != ids for node, ids in before.items()) <= 0.02 * len(before)
    assert lifecycle(feed) == told and len(feed.records("levels")) <= paths + 0.02 * len(before)
    check_history(feed.state, feed.out)
    check_levels(feed.address, levels[1], feed.out)
