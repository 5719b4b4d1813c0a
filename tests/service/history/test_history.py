"""The history holds what the change log says, after any crash, and within its limits."""

import os
import random
import shutil
import sqlite3
import sys
import threading
from contextlib import closing, nullcontext

import pytest

from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.ports import Output, ServiceError
from stream_comm.service.history import history as module
from stream_comm.service.history.files import FILE
from stream_comm.service.history.history import History
from stream_comm.service.history.limits import HistoryLimits
from stream_comm.service.history.lives import flows, life_of
from stream_comm.service.history.past import ForgottenError
from stream_comm.service.history.queue import SegmentQueue
from stream_comm.service.history.tables import Tables
from tests.engine.graphs import clique, folded, group, of_type, removals
from tests.naive import many_seeds, random_batches
from tests.streams import wait_until

ALL = slice(0, 10_000)


class Stream:
    """An engine, its history, and the change log to check the history against."""

    def __init__(self, folder, limits=None, is_checkpointed=True, **settings):
        self.folder, self.core, self.log = folder, Core(Settings(**settings)), []
        self.options = limits or HistoryLimits(), lambda: nullcontext(self.core), is_checkpointed
        self.open(None)

    def open(self, position):
        self.history = History(self.folder, *self.options)
        self.history.rewind(position)

    def take(self, events, resolve=False):
        for changes in (
            self.core.apply(as_batch(events)),
            *[self.core.resolve(True) for _ in range(resolve)],
        ):
            self.history.write(Output(changes, []))
            self.log += changes

    def save(self):
        self.saved = self.core.state(), self.history.position(), len(self.log)
        self.history.sync()

    def crash(self, harm=lambda: None):
        """Stop with no clean close, call `harm`, and restart from the last `save`."""
        self.history._stop_indexer()
        self.history._queue.seal()
        self.history._tables.close()
        harm()
        (meta, arrays), position, length = self.saved
        self.core = Core.restore(meta, {name: it.copy() for name, it in arrays.items()})
        del self.log[length:]
        self.open(position)

    def close(self):
        self.history.close()


def members_after(log, seq):
    """Return each community's members, and its home members, just after the record `seq`."""
    return folded([record for record in log if record["seq"] <= seq])


def check_against_the_log(stream, draw):
    """Check every query at two random moments. Return the seq at which the history begins."""
    log, moves = stream.log, of_type(stream.log, "membership")
    with stream.history.past(60) as past:
        assert past.now["seq"] == len(log) and past.is_current
        first, last = sorted(draw.randint(past.since, len(log)) for _ in range(2))
        (before, _), (members, homes) = members_after(log, first), members_after(log, last)
        latest = {it["node"]: it["communities"] for it in moves if it["seq"] <= last}
        labels = {
            it["id"]: it.get("label") for r in moves if r["seq"] <= last for it in r["communities"]
        }
        listed, total = past.communities(last, ALL)
        assert total == len(members) and {it["id"]: (it["size"], it["label"]) for it in listed} == {
            id_: (len(own), labels[id_]) for id_, own in members.items()
        }
        for id_, own in members.items():
            found = {it["node"]: it["home"] for it in past.members(id_, last, ALL)[0]}
            assert found == {node: node in homes.get(id_, ()) for node in own}
        for node, communities in latest.items():
            assert [it["id"] for it in past.communities_of(node, last)] == [
                it["id"] for it in communities
            ]
            kept = [it for it in past.records_of(node, ALL)[0] if it["seq"] > past.since]
            assert kept[::-1] == [
                it for it in moves if it["node"] == node and it["seq"] > past.since
            ]

        pairs = {it: (members.get(it, set()), before.get(it, set())) for it in before | members}
        assert {it["id"]: (it["joined"], it["left"]) for it in past.diff(first, last, ALL)[0]} == {
            id_: (len(now - was), len(was - now)) for id_, (now, was) in pairs.items() if now != was
        }
        sizes = past.rows("SELECT id, size FROM communities WHERE size")
        assert {it["id"]: it["size"] for it in sizes} == {
            k: len(v) for k, v in folded(log)[0].items()
        }
        for mark in flows(past, None)["moments"]:
            assert log[mark["seq"] - 1]["events"] == mark["events"] or mark["seq"] == past.since
        if not past.since:
            check_every_life(past, log)
        return past.since


def check_every_life(past, log):
    first, announced = {}, set()
    for record in log:
        ids = [it["id"] for it in record["communities"]] if "node" in record else []
        if record["type"] == "community":
            announced.update(ids := [record["id"], *record.get("from", record.get("into", []))])
        first = dict.fromkeys(ids, record["seq"]) | first
    living = folded(log)[0]
    assert past.value("SELECT count(*) FROM communities") == len(first)
    for id_, seq in first.items():
        life = life_of(past, id_)
        assert (life["first_seen"]["seq"], life["faint"]) == (seq, id_ not in announced)
        assert (life["fate"] == "alive") == (id_ in living) == (life["ended"] is None)
        point = life["sizes"][len(life["sizes"]) // 2]
        assert point["size"] == len(members_after(log, point["seq"])[0].get(id_, ()))


@pytest.mark.parametrize("seed", many_seeds(12))
def test_it_agrees_with_the_log_through_crashes_losses_and_limits(tmp_path, seed):
    """A third of the runs drop what is old, and a third lose files in a crash."""
    draw, limits = random.Random(seed), HistoryLimits(seconds=20 if seed % 3 == 1 else None)
    harms = [lambda: None]
    if seed % 3 == 2:
        harms += [(tmp_path / FILE).unlink, lambda: shutil.rmtree(tmp_path / "history-queue")]
        harms += [lambda: (tmp_path / FILE).write_bytes(b"damaged" * 1000)]
    settings = {"window": 50 if seed % 2 else None, "max_time_jump": 1e9}
    with closing(Stream(tmp_path, limits, **settings)) as stream:
        stream.save()
        for events in random_batches(seed, seeds=True):
            stream.take(events, resolve=draw.random() < 0.3)
            if draw.random() < 0.3:
                stream.history.catch_up(60)
            if draw.random() < 0.3:
                stream.save()
            elif draw.random() < 0.2:
                stream.crash(draw.choice(harms))
                check_against_the_log(stream, draw)
        since = [check_against_the_log(stream, draw) for _ in range(3)][-1]
    assert since > 0 if seed % 3 == 1 else since == 0 or seed % 3 == 2


def passing_cliques(stream, count, first=0):
    """Feed `count` batches, each of eight new cliques, one second of event time apart."""
    for step in range(first, first + count):
        stream.take(
            [(*it, 1, step) for at in "abcdefgh" for it in clique(group(f"{at}{step}-", 4))]
        )


def test_the_size_is_kept_to_and_what_is_left_is_right(tmp_path):
    with closing(
        Stream(tmp_path, HistoryLimits(bytes=150_000), False, window=5, max_time_jump=9)
    ) as stream:
        for first in range(0, 200, 20):
            passing_cliques(stream, 20, first)
            stream.history.catch_up(60)
        assert 0 < check_against_the_log(stream, random.Random(0)) < len(stream.log) - 300
        with stream.history.past() as past, pytest.raises(ForgottenError, match="begins at 1970"):
            past.as_of_time(3)
    with closing(Tables(tmp_path / FILE)) as tables:
        assert tables.used_bytes <= 150_000


def test_fates(tmp_path):
    def home(node):
        return stream.core.view().communities_of(node)[0].id

    groups = {name: group(name, 8) for name in "abcde"}
    with closing(Stream(tmp_path)) as stream:
        stream.take([it for own in groups.values() for it in clique(own)], resolve=True)
        stream.take(clique(["p", "q"]) + clique(["x", "y"]), resolve=True)
        ids = {name: home(name) for name in ("a0", "b0", "c0", "d0", "p", "x")}
        stream.take(clique(groups["a"] + groups["b"]) * 3, resolve=True)
        stream.take([{"op": "remove", "node": node} for node in groups["c"]], resolve=True)
        stream.take([(it, node) for it in "pq" for node in groups["d"]] * 2, resolve=True)
        apart = [(it, node) for it, own in ("xd", "ye") for node in groups[own]]
        stream.take(apart + removals([("x", "y")]), resolve=True)
        with stream.history.past(60) as past:
            lives = {name: life_of(past, id_) for name, id_ in ids.items()}
            drawn = flows(past, ids["p"])
    fates = {name: (it["fate"], it["into"], it["faint"]) for name, it in lives.items()}
    assert {fates.pop("a0"), fates.pop("b0")} == {
        ("alive", None, False),
        ("merged", home("a0"), False),
    }
    assert fates == {
        "c0": ("left", None, False),
        "d0": ("alive", None, False),
        "p": ("merged", ids["d0"], True),
        "x": ("dissolved", None, True),
    }
    across = [it for it in drawn["flows"] if it["source"] != it["target"]]
    assert [(it["source"], it["target"], it["nodes"]) for it in across] == [
        (ids["p"], ids["d0"], 2)
    ]


def test_the_flows_show_a_merge_of_communities_that_are_not_the_largest(tmp_path):
    with closing(Stream(tmp_path)) as stream:
        large = [edge for name in "abcdefghijklm" for edge in clique(group(name, 14))]
        stream.take(large + clique(group("x", 6)) + clique(group("y", 6)), resolve=True)
        stream.take([(x, y) for x in group("x", 6) for y in group("y", 6)], resolve=True)
        (merge,) = (it for it in stream.log if it.get("event") == "merge")
        with stream.history.past(60) as past:
            moved = [it for it in flows(past, None)["flows"] if it["source"] != it["target"]]
        assert [({it["source"], it["target"]}, it["nodes"]) for it in moved] == [
            (set(merge["from"]), 6)
        ]


def test_a_slow_or_locked_database_does_not_hold_up_the_stream(tmp_path, monkeypatch):
    add, may_go_on = Tables.add, threading.Event()
    monkeypatch.setattr(Tables, "add", lambda *it: may_go_on.wait() and add(*it))
    with closing(Stream(tmp_path)) as stream, closing(sqlite3.connect(tmp_path / FILE)) as user:
        user.execute("BEGIN IMMEDIATE")
        passing_cliques(stream, 10)
        stream.save()
        with stream.history.past(0) as past, pytest.raises(ServiceError, match="not got that far"):
            past.as_of_time(5)
        user.rollback()
        may_go_on.set()
        check_against_the_log(stream, random.Random(0))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux gives a thread its own priority")
def test_the_tables_alone_are_written_at_the_lowest_priority(tmp_path, monkeypatch):
    add, seen, own = Tables.add, set(), os.nice(0)
    monkeypatch.setattr(Tables, "add", lambda *it: seen.add(os.nice(0)) or add(*it))
    with closing(Stream(tmp_path)) as stream:
        passing_cliques(stream, 3)
        assert stream.history.catch_up(60)
    assert seen == {19} and os.nice(0) == own


def test_a_full_disk_ends_the_history_and_the_next_start_begins_anew(tmp_path, monkeypatch, caplog):
    def full(queue, lines):
        raise OSError(28, "No space left on device")

    with closing(Stream(tmp_path)) as stream:
        passing_cliques(stream, 3)
        with monkeypatch.context() as patch:
            patch.setattr(SegmentQueue, "append", full)
            passing_cliques(stream, 3, first=3)
        assert caplog.text.count("No space left") == 1 and stream.history.is_held_up
        with pytest.raises(ServiceError, match="no longer kept"), stream.history.past():
            pass
        stream.save()
        stream.crash()
        assert check_against_the_log(stream, random.Random(0)) == len(stream.log)


def zero_a_page(stream):
    """Overwrite the first page of the table `memberships` with zeros."""
    with closing(sqlite3.connect(stream.folder / FILE)) as user:
        query = "SELECT rootpage FROM sqlite_schema WHERE name = 'memberships'"
        (page,) = user.execute(query).fetchone()
    with (stream.folder / FILE).open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(bytes(4096))


@pytest.mark.parametrize(
    "harm",
    [
        lambda stream: stream.history._enqueue(b"not JSON\n", stream.core.next_seq),
        lambda stream: shutil.rmtree(stream.folder / "history-queue"),
        lambda stream: (stream.folder / FILE).unlink(),
        lambda stream: stream.crash(lambda: zero_a_page(stream)),
    ],
    ids=["spoilt queue", "deleted queue", "deleted file", "zeroed page"],
)
def test_a_damaged_history_begins_anew_at_once_and_the_next_start_keeps_it(tmp_path, caplog, harm):
    with closing(Stream(tmp_path)) as stream:
        passing_cliques(stream, 3)
        assert stream.history.catch_up(60)
        stream.save()
        harm(stream)
        passing_cliques(stream, 3, first=3)
        wait_until(lambda: "begins anew" in caplog.text and stream.history.catch_up(1))
        passing_cliques(stream, 3, first=6)
        since = check_against_the_log(stream, random.Random(0))
        stream.save()
        stream.crash()
        assert 0 < since == check_against_the_log(stream, random.Random(0)) < len(stream.log)
    assert caplog.text.count("begins anew") == 1


def test_damage_that_only_a_question_meets_is_mended_too(tmp_path):
    with closing(Stream(tmp_path)) as stream:
        passing_cliques(stream, 3)
        assert stream.history.catch_up(60)
        stream.save()
        stream.crash(lambda: zero_a_page(stream))
        with pytest.raises(ServiceError, match="malformed"), stream.history.past() as past:
            past.communities_of("a0-0", 1)
        wait_until(lambda: stream.history.catch_up(1))
        assert check_against_the_log(stream, random.Random(0)) == len(stream.log)


def test_damage_again_and_again_ends_the_history(tmp_path, caplog):
    with closing(Stream(tmp_path)) as stream:
        for times in range(1, 5):
            (tmp_path / FILE).unlink()
            stream.history.catch_up(0)
            wait_until(lambda n=times: len(caplog.records) == n and stream.history.catch_up(1))
    assert caplog.text.count("begins anew") == 3 and "no longer kept" in caplog.records[-1].message


@pytest.mark.slow
def test_a_reader_that_never_lets_go_is_cut_off_and_nothing_is_lost(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(module, "_MIN_WAL_BYTES", 0)
    with closing(Stream(tmp_path, HistoryLimits(bytes=600_000))) as stream:
        stream.save()
        passing_cliques(stream, 3)
        assert stream.history.catch_up(60)
        with closing(sqlite3.connect(f"file:{tmp_path / FILE}?mode=ro", uri=True)) as user:
            held = user.execute("SELECT * FROM memberships")
            held.fetchone()
            for step in range(3, 30):
                passing_cliques(stream, 1, step)
                assert stream.history.catch_up(60)
                assert (tmp_path / f"{FILE}-wal").stat().st_size < 1_000_000
            with pytest.raises(sqlite3.DatabaseError):
                user.execute("SELECT * FROM moves").fetchall()
        assert caplog.text.count("goes on in a copy") == 1
        assert check_against_the_log(stream, random.Random(0)) == 0


def test_a_crash_while_the_copy_takes_over_loses_nothing(tmp_path):
    with closing(Stream(tmp_path)) as stream:
        passing_cliques(stream, 3)
        stream.save()
        assert stream.history.catch_up(60)
        stream.history._stop_indexer()
        stream.history._tables.write_copy()
        stream.crash(lambda: (tmp_path / FILE).write_bytes(b"without its log, it is not whole"))
        assert check_against_the_log(stream, random.Random(0)) == 0


def test_a_failed_transaction_is_tried_again(tmp_path, monkeypatch, caplog):
    run, failures = Tables._run_script, [sqlite3.OperationalError("disk I/O error")] * 2

    def failing(tables, script, **values):
        run(tables, script.rpartition("DROP TABLE new_events")[0] if failures else script, **values)
        if failures:
            raise failures.pop()

    monkeypatch.setattr(module, "RETRY_SECONDS", 0.01)
    with closing(Stream(tmp_path)) as stream:
        monkeypatch.setattr(Tables, "_run_script", failing)
        passing_cliques(stream, 3)
        wait_until(lambda: stream.history.catch_up(1))
        check_against_the_log(stream, random.Random(0))
    assert caplog.text.count("disk I/O error") == 1
