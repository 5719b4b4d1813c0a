"""Small logs whose births, merges, splits and deaths can be worked out by hand."""

from datetime import UTC, datetime

import pytest

from stream_comm import Engine, InputError, timeline
from tests.engine.graphs import announced, clique, folded, group, sets_of
from tests.streams import log_in

HOUR, DAY = 3600, 86400
MIDNIGHT = 19_000 * DAY


def story(size, times):
    """Three cliques; two of them join; they part; the third falls silent. A phase is four hours."""
    a, b, z = (group(name, size) for name in "abz")
    phases, events, ends = [[a, b, z], [a + b, z], [a, b, z], [a, b]], [], []
    for number, groups in enumerate(phases):
        start = MIDNIGHT + 4 * HOUR * number
        events += [(*it, 1, start + time) for time in times for own in groups for it in clique(own)]
        ends.append(len(events))
    return [set(map(frozenset, it)) for it in phases], events, ends


@pytest.mark.parametrize("half_life", ["auto", "none"])
@pytest.mark.parametrize("times", [[0], range(0, 4 * HOUR, 600)], ids=["once", "steady"])
@pytest.mark.parametrize("size", [4, 5, 6, 9])
def test_each_phase_ends_right_and_is_told_in_its_own_time(size, times, half_life):
    phases, events, ends = story(size, times)
    engine = Engine(window="1h", batch_span="10m", half_life=half_life)
    records = engine.update(events) + engine.resolve()
    for groups, end in zip(phases, ends, strict=True):
        members = folded([it for it in records if it["events"] <= end])[0]
        assert set(map(frozenset, members.values())) == groups
    told = [
        (sum(it["events"] > end for end in ends), it["event"]) for it in records if "event" in it
    ]
    assert told[:5] == [*[(0, "birth")] * 3, (1, "merge"), (2, "split")]
    assert told[5:] in ([[(3, "death")]] if half_life == "none" else [[], [(3, "death")]])


@pytest.mark.parametrize("size", [4, 6, 9])
@pytest.mark.parametrize("phase_count", [2, 3, 4])
def test_in_one_batch_it_ends_right_too(size, phase_count):
    phases, events, ends = story(size, [0])
    engine = Engine(window="1h")
    engine.update(events[: ends[phase_count - 1]])
    engine.resolve()
    assert sets_of(engine) == phases[phase_count - 1]


@pytest.mark.parametrize("size", [4, 5, 8])
def test_a_graph_that_is_one_community_can_split(size):
    a, b, engine = group("a", size), group("b", size), Engine(window="1h")
    for number, groups in enumerate([[a, b], [a + b], [a, b]]):
        engine.update([(*it, 1, 2 * HOUR * number) for own in groups for it in clique(own)])
        engine.resolve()
        assert sets_of(engine) == set(map(frozenset, groups))


def test_the_command_tells_the_same_and_resumes(cli, tmp_path):
    _, events, _ = story(6, range(0, 4 * HOUR, 600))
    rows = "".join(f"{u},{v},{time}\n" for u, v, _, time in events)
    (tmp_path / "log.csv").write_text(f"source,target,ts\n{rows}")
    flags = "--window", "1h", "--batch-span", "10m", "--out", tmp_path, "--state", tmp_path / "s"
    assert cli("replay", tmp_path / "log.csv", *flags).status == 0
    engine = Engine(window="1h", batch_span="10m")
    assert engine.update(events) + engine.resolve() == log_in(tmp_path)
    refusal = cli("replay", tmp_path / "log.csv", *flags, "--half-life", "2h")
    assert "--half-life auto, not --half-life 2h" in refusal.err


def test_advance_moves_the_window_and_never_back():
    engine = Engine(window="1h")
    engine.update([(*it, 1, MIDNIGHT) for it in clique("abcde")])
    assert engine.advance(MIDNIGHT + HOUR - 1) == [] == engine.advance(0)
    records = engine.advance(datetime.fromtimestamp(MIDNIGHT + HOUR, UTC))
    gone = {it["node"]: it["ts"] for it in records if it.get("communities") == []}
    assert gone == dict.fromkeys("abcde", MIDNIGHT + HOUR) and engine.quality()["edges"] == 0
    engine.update([("a", "b", 1, MIDNIGHT + HOUR + 5), ("late", "b", 1, MIDNIGHT)])
    assert sorted(engine.cover().names) == ["a", "b"] and engine.events == 12
    with pytest.raises(InputError, match="ts must be a time"):
        engine.advance(None)


def test_advance_ends_a_span():
    engine = Engine(batch_span="1h")
    assert (
        announced(engine.update([(*it, 1, 10) for it in clique("abcde") + clique("vwxyz")])) == []
    )
    assert [event for event, _ in announced(engine.advance(HOUR))] == ["birth"] * 2


def test_timeline_has_each_span_with_events_under_lasting_ids():
    days = {0: ["abcde", "vwxyz"], 1: ["abcdez", "vwxy"], 5: ["abcdez", "vwxy"]}
    events = [
        (*it, 1, MIDNIGHT + day * DAY) for day in days for own in days[day] for it in clique(own)
    ]
    table = timeline(events, every="1d", window="1d", half_life="none")
    assert table.column_names == ["ts", "node", "community", "strength", "label"]
    found = table.to_pandas().groupby(["ts", "community"]).node.agg(lambda it: "".join(sorted(it)))
    assert found.to_dict() == {
        (MIDNIGHT + (day + 1) * DAY, id_): own
        for day in days
        for id_, own in enumerate(days[day], 1)
    }
    assert timeline([], every="1d").schema == table.schema


def test_what_timeline_refuses():
    with pytest.raises(InputError, match="event 1: it has no time"):
        timeline([("a", "b", 1, 0), ("b", "c")], every="1d")
    with pytest.raises(InputError, match="event 1 is of an earlier span"):
        timeline([("a", "b", 1, DAY), ("b", "c", 1, 0)], every="1d")
