"""`replay`, in this process."""

import json

import pytest

from stream_comm.events.python import as_batch
from stream_comm.ports.source import Delivery
from stream_comm.service import pacing
from tests.streams import (
    clique,
    drifting,
    drifting_events,
    log_in,
    summary_in,
    write_events,
)
from tools.audit import final_edges


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def cliques(tmp_path):
    return write_events(tmp_path / "events.jsonl", clique("a", 6) + clique("b"))


def test_the_summary_is_readable_and_names_stay_text(cli, tmp_path):
    file = write_events(tmp_path / "in.jsonl", clique("[red]\u202e", 6) + clique("b"))
    status, out, _ = cli("replay", file)
    lines = [line.split() for line in out.splitlines()]
    assert status == 0 and lines[0] == ["events", "25"]
    assert "11 nodes, 25 edges" in out and "2, modularity 0.480" in out
    assert [line[1] for line in lines[-2:]] == ["6", "5"]
    assert "[red]\\u202e0" in out


def test_a_stream_repeats_exactly_and_ends_with_a_resolve(cli, tmp_path, out):
    events = drifting_events()
    file = write_events(tmp_path / "in.jsonl", events)
    truth = tmp_path / "truth.cmty"
    groups = drifting().phases[-1].truth.communities().values()
    truth.write_text("".join("\t".join(members) + "\n" for members in groups))
    printed = cli("replay", file, "--out", out, "--truth", truth, "--json").out
    cli("replay", file, "--out", tmp_path / "again", "--truth", truth)

    summary, log = summary_in(out), log_in(out)
    assert json.loads(printed) == summary and log == log_in(tmp_path / "again")
    assert (summary["events"], summary["edges"]) == (len(events), len(final_edges(events)))
    assert {record["events"] % 1000 for record in log} <= {0, len(events) % 1000}
    last = [record for record in log if record["type"] == "quality"][-1]
    assert last["events"] == len(events) and last["agreement"] == summary["agreement"]
    assert summary["agreement"]["onmi_lfk"] > 0.9


def test_the_resolve_that_ends_a_span_is_scored_too(cli, tmp_path, out):
    events = [edge | {"ts": 0} for edge in clique("a")] + [
        edge | {"ts": 60} for edge in clique("b")
    ]
    truth = tmp_path / "truth.cmty"
    truth.write_text("".join("\t".join(f"{it}{n}" for n in range(5)) + "\n" for it in "ab"))
    file = write_events(tmp_path / "in.jsonl", events)
    cli("replay", file, "--out", out, "--truth", truth, "--batch-span", "1m")
    scored = [record["events"] for record in log_in(out) if "agreement" in record]
    assert scored == [len(events) // 2, len(events)]


def test_a_bad_line_stops_it_unless_it_may_be_skipped(cli, tmp_path, out):
    bad = [{"source": "x", "target": "y", "weight": -n} for n in range(1, 13)]
    file = write_events(tmp_path / "in.jsonl", clique("a") + bad + clique("b"))
    status, _, err = cli("replay", file, "--out", out)
    assert status == 2 and "in.jsonl, line 11" in err and "--skip-bad-lines" in err
    assert not (out / "summary.json").exists()

    status, _, err = cli("replay", file, "--out", out, "--skip-bad-lines")
    assert status == 0 and err.count("warning") == 11
    assert (summary_in(out)["events"], summary_in(out)["rejected"]) == (32, 12)
    rejected = [json.loads(line) for line in (out / "rejected.jsonl").read_text().splitlines()]
    assert [json.loads(record["input"]) for record in rejected] == bad


def test_what_only_the_engine_can_judge_is_a_bad_line_too(cli, tmp_path, out):
    stray = {"source": "x", "target": "y", "ts": 9e9}
    file = write_events(tmp_path / "in.jsonl", [*clique("a", ts=1e9), stray, *clique("b")])
    flags = "--window", "1h", "--max-time-jump", "365d"
    assert "line 11" in cli("replay", file, *flags).err
    cli("replay", file, *flags, "--skip-bad-lines", "--out", out)
    assert (summary_in(out)["edges"], summary_in(out)["rejected"]) == (10, 11)


def test_seeds_label_their_communities_and_follow_edits_of_the_file(cli, cliques, tmp_path, out):
    def labels(rows):
        seeds.write_text(rows)
        flags = "--seeds", seeds, "--state", tmp_path / "state", "--out", out
        assert cli("replay", cliques, *flags).status == 0
        assert summary_in(out)["events"] == 25
        lines = (out / "memberships.csv").read_text().splitlines()[1:]
        return {(line[0], line.split(",")[3]) for line in lines}

    seeds = tmp_path / "seeds.csv"
    assert labels("node,label\na0,left\n") == {("a", "left"), ("b", "")}
    assert labels("node,label\nb0,right\n") == {("a", ""), ("b", "right")}


def test_an_empty_file_gives_empty_results(cli, tmp_path, out):
    assert cli("replay", write_events(tmp_path / "in.jsonl", []), "--out", out).status == 0
    assert (summary_in(out)["communities"], log_in(out)) == (0, [])


@pytest.mark.parametrize(
    "flags",
    [
        ("--window", "soon"),
        ("--window", "0"),
        ("--resolution", "fine"),
        ("--resolution", "-1"),
        ("--resolution", "nan"),
        ("--repeats", "first"),
        ("--seed", "-1"),
        ("--batch-size", "0"),
        ("--pace", "0"),
        ("--max-time-jump", "-1h"),
        ("--checkpoint-every", "5"),
    ],
)
def test_a_bad_setting_is_refused_by_name(cli, cliques, flags):
    status, _, err = cli("replay", cliques, *flags)
    assert status == 2 and flags[0].lstrip("-") in err.splitlines()[-1]


def test_pacing_changes_no_result(cli, tmp_path, out):
    file = write_events(tmp_path / "in.jsonl", drifting_events()[:1000])
    cli("replay", file, "--pace", 4000, "--out", out)
    cli("replay", file, "--batch-size", 100, "--out", tmp_path / "unpaced")
    assert log_in(out) == log_in(tmp_path / "unpaced") != []


def test_pacing_follows_event_time_and_cuts_long_pauses_short(monkeypatch):
    class Clock:
        now = 100.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    class Log:
        times = iter([(0, 10), (20, 30), (9e9, 40), (86_400, 86_405)])

        def read(self, limit):
            if (times := next(self.times, None)) is None:
                return None
            batch = as_batch([("a", "b", 1, at) for at in times])
            return Delivery(batch, {}, None, {"at": times})

    monkeypatch.setattr(pacing, "time", clock := Clock())
    paced, arrivals = pacing.Paced(Log(), speed=10), []
    while delivery := paced.read(2):
        if len(delivery.batch):
            arrivals.append(clock.now - 100)
    assert arrivals == pytest.approx([1, 3, 6, 8.5])


def test_late_and_doubted_events_are_told_with_their_place(cli, tmp_path, out):
    events = [{"source": n, "target": n + 1, "ts": 1e9 + n} for n in range(200)]
    events[100]["ts"], events[150]["ts"], events[199]["ts"] = 2e9, 0, 3e9
    status, printed, err = cli(
        "replay", write_events(tmp_path / "in.jsonl", events), "--window", "1h", "--out", out
    )
    assert status == 0 and [summary_in(out)[it] for it in ("edges", "late", "doubted")] == [
        199,
        1,
        1,
    ]
    assert "line 101: its time, 2033-05-18" in err and "line 151: its time, 1970-01-01" in err
    assert "too few to be accepted (1)" in err and "1 with a time that was not accepted" in printed


def test_a_few_last_events_that_move_the_window_are_told_and_a_first_is_doubted(cli, tmp_path):
    events = [*clique("x", 2, ts=2e9), *clique("a", ts=1e9)]
    err = cli("replay", write_events(tmp_path / "in", events), "--window", "1h").err
    assert "far ahead of the events after it" in err and "ends with" not in err
    events = [*clique("a", 10, ts=1e9), *clique("b", 3, ts=2e9)]
    err = cli("replay", write_events(tmp_path / "in", events), "--window", "1h").err
    assert "on only 3 events" in err


def test_another_overlap_factor_takes_effect_on_resuming(cli, tmp_path, out):
    shared = [{"source": "x", "target": f"{side}{n}"} for side in "ab" for n in range(8)]
    file = write_events(tmp_path / "in.jsonl", clique("a", 8) + clique("b", 8) + shared)
    for factor in 1, 0, 1:
        cli("replay", file, "--state", tmp_path / "state", "--out", out, "--overlap-factor", factor)
        assert (summary_in(out)["overlapping_share"] > 0) == bool(factor)


def test_advice_fits_a_file_with_no_times(cli, cliques):
    err = cli("replay", cliques, "--window", "1h").err
    assert "leave out --window" in err and "--skip-bad-lines" not in err


def test_seeds_that_match_no_node_are_told(cli, cliques, tmp_path):
    (tmp_path / "seeds.csv").write_text("a0,x\nA1,x\n")
    err = cli("replay", cliques, "--seeds", tmp_path / "seeds.csv").err
    assert "1 of the 2 seeds match no node of the graph, such as 'A1'" in err


def test_one_sides_unfollow_leaves_the_others_follow(cli, tmp_path, out):
    (file := tmp_path / "in.csv").write_text("source,target,op\na,b,add\nb,a,add\na,b,remove\n")
    for command in "replay", "detect":
        for flags, edges in ([], 0), (["--directed"], 1):
            assert cli(command, file, "--out", out, *flags).status == 0
            assert summary_in(out)["edges"] == edges
    cli("replay", file, "--state", tmp_path / "state")
    assert "no --directed" in cli("replay", file, "--state", tmp_path / "state", "--directed").err
