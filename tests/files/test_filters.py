"""`--where` and `--op-weight`, in each kind of file and in Python."""

import json

import pandas as pd
import pytest

from stream_comm import Engine, InputError, read

ROWS = [
    {"user": "a", "friend": "b", "kind": kind, "tenant": tenant, "weight": weight}
    for kind, tenant, weight in [
        *[("like", 7, 1)] * 5,
        ("unlike", 7, 1),
        ("reply", 7, 2),
        ("reply", 8, 1),
        ("block", 7, 1),
        ("delete", 9, 1),
    ]
] + [{"user": None, "friend": None, "kind": "heartbeat", "tenant": 7, "weight": -1}]
ENDS = {"source": "user", "target": "friend"}
WEIGHTS = {"like": 1, "Reply": 3, "unlike": -1}


@pytest.fixture(params=["csv", "jsonl", "json", "parquet"])
def feed(request, tmp_path):
    path, frame = tmp_path / f"feed.{request.param}", pd.DataFrame(ROWS)
    match request.param:
        case "csv":
            frame.to_csv(path, index=False)
        case "parquet":
            frame.to_parquet(path)
        case form:
            frame.to_json(path, orient="records", lines=form == "jsonl")
    return path


def weight_of(events):
    engine = Engine()
    engine.update(events)
    return engine.quality()["total_weight"]


@pytest.mark.parametrize(
    ("flags", "weight", "filtered"),
    [
        ("--where kind=like --where kind=reply", 8, 4),
        ("--where kind=like --where kind=reply --where tenant=8", 1, 10),
        ("--field op=kind --op-weight like=1 --op-weight reply=3 --op-weight unlike=-1", 13, 3),
        ("--field op=kind --op-weight like=0.5 --op-weight reply=0", 2.5, 6),
        ("--field op=kind --op-weight like=1 --remove-when block", 0, 5),
    ],
)
def test_the_command_passes_over_the_rest_and_rejects_none(cli, feed, flags, weight, filtered):
    ends = "--field", "source=user", "--field", "target=friend"
    outcome = cli("replay", feed, *ends, *flags.split(), "--json")
    assert outcome.status == 0 and "warning" not in outcome.err, outcome.err
    summary = json.loads(outcome.out)
    assert [summary[key] for key in ("total_weight", "filtered", "rejected")] == [
        weight,
        filtered,
        0,
    ]


def test_python_reads_files_and_frames_alike_and_its_events_read_back(feed):
    for source in feed, pd.DataFrame(ROWS):
        events = read(source, field=ENDS | {"op": "kind"}, where={"tenant": 7}, op_weight=WEIGHTS)
        assert len(events) == 7 and weight_of(events) == weight_of(list(events)) == 10
        assert events[5] == {"op": "subtract", "source": "a", "target": "b", "weight": 1}


def test_a_path_may_be_nested_and_a_value_a_boolean_and_a_broken_line_stays_an_error(tmp_path):
    path = tmp_path / "feed.jsonl"
    lines = [
        {"node": "a", "neighbors": ["b", "c"], "op": "x", "by": {"bot": it}} for it in (False, 0)
    ]
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    (event,) = read(path, where={"by.bot": False}, op_weight={"x": 2})
    assert event["neighbors"] == {"b": 2, "c": 2}
    with pytest.raises(InputError, match="line 1: weight is taken back from one edge"):
        read(path, op_weight={"x": -1})
    path.write_text(path.read_text() + "{oops\n")
    with pytest.raises(InputError, match="line 3: not valid JSON"):
        read(path, where={"by.bot": False}, op_weight={"x": 2})


@pytest.mark.parametrize(
    ("name", "text", "flags", "cause"),
    [
        ("a.csv", "source,target\na,b\n", "--where kind=x", "there is no column 'kind'"),
        ("a.txt", "1 2\n2 3\n", "--where kind=x", "no header with the names that --where"),
        ("a.csv", "source,target\na,b\n", "--op-weight x=1", "--op-weight needs a column"),
        ("a.adjlist", "a b c\nb c\n", "--where kind=x", "has no fields for --where"),
        ("a.graph", "2 1\n2\n1\n", "--op-weight x=1", "has no fields for --op-weight"),
        ("a.csv", "source,target\na,b\n", "--op-weight x=nan", "'x' needs a number"),
        ("a.csv", "source,target\na,b\n", "--where kind", "give it as PATH=VALUE"),
        ("a.csv", "source,target\na,b\n", "--op-weight x=1 --remove-when X", "two meanings"),
    ],
)
def test_a_filter_that_cannot_work_is_refused(cli, tmp_path, name, text, flags, cause):
    (tmp_path / name).write_text(text)
    outcome = cli("replay", tmp_path / name, *flags.split())
    assert outcome.status == 2 and cause in outcome.err


def test_a_filter_that_lets_nothing_through_is_warned_of(cli, feed):
    ends = "--field", "source=user", "--field", "target=friend"
    assert "Every event was filtered" in cli("replay", feed, *ends, "--where", "kind=Like").err
