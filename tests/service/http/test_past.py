"""The routes that ask about the past."""

import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx2
import pytest

from tests.crash import crash_at
from tests.engine.graphs import folded, of_type
from tests.service.http.serving import DAY, MONDAY, clique
from tests.streams import drifting_events, examples_in, log_in, wait_until, write_events
from tools.local_kafka import free_ports


@pytest.mark.parametrize(
    "monday", [MONDAY, "-1d1h", "2026-01-05T23:00Z", "2026-01-06T01:00:00+02:00"]
)
def test_where_a_node_was(week, monday):
    then = week.get("nodes/a0", at=monday)
    assert (then["ts"], then["communities"][0]["id"]) == (MONDAY, week.ids["a"])
    assert week.get("nodes/a0", at=f"seq:{then['seq']}") == then
    assert week.http.get(f"api/v1/nodes/a0?at={monday}").json() == then  # with the "+" as it is
    assert week.get("nodes/a0", at="2030-01-01")["communities"][0]["id"] == week.ids["b"]


def test_lists_of_the_past_and_their_difference(week):
    a, b, c = week.ids.values()
    for path, key in ("communities", "items"), ("map", "communities"):
        listed = week.get(path, at="2026-01-06")[key]
        assert [(it["id"], it["size"]) for it in listed] == [(b, 7), (c, 6), (a, 5)]
    page = week.get(f"communities/{b}/members", at="2026-01-06", offset=6, limit=1)
    assert (page["items"], page["total"]) == (
        [{"node": "a0", "name": None, "strength": 1, "home": True}],
        7,
    )
    assert week.get("communities", at=0)["items"] == []
    assert [week.get(f"communities/{b}", at=it)["size"] for it in (MONDAY, "now")] == [6, 7]

    changes = week.get("diff", **{"from": MONDAY})["items"]
    assert {it["id"]: (it["joined"], it["left"]) for it in changes} == {
        a: (0, 1),
        b: (1, 0),
        c: (0, 6),
    }
    assert week.get("diff", **{"from": MONDAY, "to": MONDAY + DAY, "limit": 1})["total"] == 2
    move = week.get(f"communities/{b}/moves", limit=1)["items"][0]
    assert (move["node"], move["move"], move["other"], move["size"]) == ("a0", "joined", a, 7)
    assert [it["ts"] - MONDAY for it in week.get("moments")["items"]] == [0, DAY, 2 * DAY]
    assert {"step": 0, "source": a, "target": b, "nodes": 1} in week.get("flows")["flows"]


def test_what_became_of_those_that_are_gone(week):
    c = week.ids["c"]
    life = week.get(f"communities/{c}/life")
    assert (life["fate"], life["faint"], life["ended"]["ts"]) == ("left", False, MONDAY + 2 * DAY)
    assert [it["size"] for it in life["sizes"]] == [6, 6, 0]
    answer = week.http.get("api/v1/nodes/c0")
    assert answer.status_code == 404 and f"it left community {c}" in answer.json()["detail"]
    assert week.get("nodes", search="c", departed=True, limit=2)["items"] == ["c0", "c1"]
    assert week.get("nodes", search="a", departed=True)["items"] == []
    assert [len(it["communities"]) for it in week.get("nodes/c0/history")["items"]] == [0, 1]


def test_neighbours_come_heaviest_first(week):
    page = week.get("nodes/a0/neighbors", limit=1)
    assert (page["items"], page["total"]) == (
        [{"node": "b3", "name": None, "weight": 4, "home": week.ids["b"]}],
        6,
    )


def test_an_id_that_ends_like_a_route_is_still_a_node(week):
    week.send(clique(["a1/history", "a1/neighbors", "z"], ts=MONDAY + 3 * DAY))
    for path in "a1%2Fhistory", "a1/history", "a1/neighbors":
        assert week.get(f"nodes/{path}")["node"] == path.replace("%2F", "/")
    assert week.get("nodes/a1%2Fhistory/history")["items"][0]["node"] == "a1/history"
    assert week.get("nodes/a1%2Fhistory", at="now")["node"] == "a1/history"
    assert week.http.get("api/v1/nodes/a2%2Fhistory").status_code == 404


def test_mistakes_get_a_status_and_a_reason(week, served):
    for path, status, reason in [
        ("nodes/a0?at=yesterday", 400, "ISO 8601"),
        ("nodes/a0?at=", 400, "no time"),
        ("nodes/a0?at=nan", 400, "no time"),
        (f"nodes/a0?at=seq:{10**30}", 400, "no time"),
        ("nodes/a0?at=-1x", 400, "no time"),
        (f"nodes/a0?at={1000 * MONDAY}", 400, "too large for seconds"),
        ("nodes/a0?at=2026", 404, "before any record"),
        ("nodes/c0?at=2026-01-08", 404, "then, at 2026-01-07T00:00:00Z"),
        (f"communities/{week.ids['c']}?at=now", 404, "then"),
        ("flows?community=999", 404, "no community 999"),
        ("status?at=0", 400, "takes no at="),
        ("nodes/a0/neighbors?at=0", 400, "takes no at="),
        ("communities/999/moves", 404, "no community 999"),
        ("nodes/nobody/history", 404, "nobody"),
        ("nodes/nobody/neighbors", 404, "nobody"),
        (f"communities/{10**30}/life", 404, "no such community"),
        ("communities/999/members?at=2027-01-01", 404, "then"),
        ("communities?at=0&level=1", 400, "level 0"),
        ("diff", 400, "from"),
        ("diff?from=2027-01-01&to=0", 400, "after"),
    ]:
        answer = week.http.get(f"api/v1/{path}")
        assert (path, answer.status_code, reason in answer.json()["detail"]) == (path, status, True)
    assert "seq:" in served.http.get("api/v1/nodes/a0?at=5").json()["detail"]  # it has no times


@pytest.mark.slow
def test_after_a_crash_replay_stays_and_agrees_with_its_log_in_sql_too(tmp_path):
    out, state, port = tmp_path / "out", tmp_path / "state", free_ports(1)[0]
    events = [it | {"ts": MONDAY + 60 * at} for at, it in enumerate(drifting_events())]
    flags = [
        "replay",
        write_events(tmp_path / "in.jsonl", events),
        "--batch-size",
        100,
        "--out",
        out,
    ]
    flags += ["--state", state, "--checkpoint-every", 1500]
    crash_at("stream_comm.service.history.tables:Tables.add", "after", 2, *flags)
    command = [Path(sys.executable).with_name("stream-comm"), *flags, "--stay", "--listen", port]
    with (
        subprocess.Popen([*map(str, command), "--json"], stdout=subprocess.PIPE) as process,
        httpx2.Client(base_url=f"http://127.0.0.1:{port}/api/v1/", trust_env=False) as http,
    ):
        try:
            wait_until(lambda: (out / "summary.json").exists() or process.poll() is not None)
            log = log_in(out)
            wanted = [it for it in of_type(log, "membership") if it["node"] == "7"]
            assert http.get("nodes/7/history").json()["items"] == wanted[::-1]
            assert http.get("status").json()["ended"] and http.post("resolve").status_code == 204
        finally:
            process.send_signal(signal.SIGINT)
        assert json.load(process.stdout)["events"] == len(events)
    assert process.returncode == 0

    with closing(sqlite3.connect(state / "history.sqlite")) as db:
        answers = [db.execute(query).fetchall() for query in examples_in("history.md", "sql")]
        sizes = dict(db.execute("SELECT id, size FROM communities WHERE size"))
        kept = [json.loads(text) for (text,) in db.execute("SELECT json FROM records ORDER BY seq")]
        columns = db.execute(
            "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"
        )
        page = (Path(__file__).parents[3] / "docs" / "history.md").read_text("utf-8")
        assert [it for it in columns if it[0] != "span" and f"`{it[1]}`" not in page] == []
    assert len(answers) == 3 and all(answers)
    assert sizes == {id_: len(members) for id_, members in folded(log)[0].items()}
    assert kept == [it for it in log if it["type"] != "membership"]


def test_history_can_be_turned_off(cli, tmp_path):
    file = write_events(tmp_path / "in.jsonl", clique("abc"))
    assert cli("replay", file, "--state", tmp_path / "off", "--history-mb", 0).status == 0
    assert not list((tmp_path / "off").glob("history*"))
    assert "begins anew" in cli("replay", file, "--state", tmp_path / "off").err
    assert "without --state" in cli("replay", file, "--history-age", "1d").err


def test_a_history_with_a_gap_is_warned_of_and_set_aside(cli, tmp_path):
    def replay(names, *flags):
        events = [it for name in names for it in clique([f"{name}{n}" for n in range(3)])]
        return cli(
            "replay", write_events(tmp_path / "in.jsonl", events), "--state", tmp_path, *flags
        )

    replay("a")
    assert "ends here" in replay("ab", "--history-mb", 0).err
    assert "history.old-1.sqlite" in replay("abc").err
    for name, nodes in ("history.old-1.sqlite", 3), ("history.sqlite", 9):
        with closing(sqlite3.connect(tmp_path / name)) as db:
            assert db.execute("SELECT count(DISTINCT node) FROM memberships").fetchone() == (nodes,)
