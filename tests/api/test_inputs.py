"""Every Python container of the same edges gives the same events."""

import logging
import subprocess
from collections import Counter, namedtuple
from datetime import datetime, timedelta

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow
import pytest
from scipy.sparse import csr_array

from stream_comm import Engine, InputError, detect, evaluate, read
from stream_comm.api.events import input_as_batch
from stream_comm.events.messages import encode
from stream_comm.events.python import as_batch
from stream_comm.support.errors import warn_once
from tests.streams import run_in_shell

COLUMNS = {"From": [1, 2], "To": [2, 3], "Weight": [5.0, 0.5], "note": ["x", None]}
UNWEIGHTED = [{"source": "1", "target": "2"}, {"source": "2", "target": "3"}]
WEIGHTED = [UNWEIGHTED[0] | {"weight": 5}, UNWEIGHTED[1] | {"weight": 0.5}]
FRAME = pd.DataFrame(COLUMNS, index=[70, 90])
GRID = nx.grid_2d_graph(1, 2)


def network(kind=nx.Graph, name="weight"):
    return kind([(1, 2, {name: 5, "color": "red"}), (2, 3, {name: 0.5, "node": 7})])


def vertices(**names):
    return igraph.Graph([(1, 2), (2, 3)], edge_attrs={"weight": [5, 0.5]}, vertex_attrs=names)


def rows(fields, *values):
    return [*map(namedtuple("Row", fields)._make, values)]


@pytest.mark.parametrize(
    ("events", "meaning"),
    [
        (FRAME, WEIGHTED),
        (FRAME.astype({"From": "category", "To": float}), WEIGHTED),
        (FRAME.assign(From=[1, "2"], note=[object(), {}]), WEIGHTED),
        (pd.DataFrame([(1, 2), (2, 3)], index=[5, 1]), UNWEIGHTED),
        (list(FRAME.itertuples()), WEIGHTED),
        (list(FRAME.itertuples(index=False)), WEIGHTED),
        (list(FRAME[["From", "To"]].assign(room="101").itertuples()), UNWEIGHTED),
        (FRAME.to_dict("records"), WEIGHTED),
        (FRAME.to_records(), WEIGHTED),
        (pl.DataFrame(COLUMNS), WEIGHTED),
        (pl.DataFrame({"src": ["1", "2"], "dst": ["2", "3"]}), UNWEIGHTED),
        (pl.LazyFrame(COLUMNS), WEIGHTED),
        (pl.DataFrame(COLUMNS).cast({"From": str}).cast({"From": pl.Categorical}), WEIGHTED),
        (pl.DataFrame(COLUMNS).cast({"note": pl.Enum(["x"])}), WEIGHTED),
        (FRAME.set_index(["From", "To"]), WEIGHTED),
        (FRAME.set_index("From", drop=False), WEIGHTED),
        (FRAME.groupby(["From", "To"]).Weight.sum(), WEIGHTED),
        (FRAME.assign(Weight=pd.to_timedelta([5, 0.5], "s")), WEIGHTED),
        ([(1, 2, timedelta(seconds=5)), (2, 3, np.timedelta64(500, "ms"))], WEIGHTED),
        ((np.array([1, 2]), np.array([2, 3]), np.array([5000, 500], "m8[ms]")), WEIGHTED),
        (Counter([(1, 2), (2, 3)]), UNWEIGHTED),
        (nx.get_edge_attributes(network(), "weight").items(), WEIGHTED),
        (network().edges.items(), WEIGHTED),
        (nx.to_pandas_edgelist(GRID), [{"source": "(0, 0)", "target": "(0, 1)"}]),
        (
            list(nx.to_pandas_edgelist(GRID).itertuples()),
            [{"source": "(0, 0)", "target": "(0, 1)"}],
        ),
        ({"op": "remove", "node": (0, 1)}, [{"op": "remove", "node": "(0, 1)"}]),
        (pyarrow.table(COLUMNS), WEIGHTED),
        (pyarrow.record_batch(COLUMNS), WEIGHTED),
        (FRAME[:0], []),
        (rows("a b cost", (1, 2, 5), (2, 3, 0.5)), WEIGHTED),
        (rows("weight target source", (5, 2, 1), (0.5, 3, 2)), WEIGHTED),
        (network(), WEIGHTED),
        (network(nx.MultiDiGraph, "Weight"), WEIGHTED),
        (network().edges, UNWEIGHTED),
        (network().edges(), UNWEIGHTED),
        (network().edges(data=True), WEIGHTED),
        (network(name="w").edges(data="w"), WEIGHTED),
        (network(nx.MultiGraph).edges, UNWEIGHTED),
        (network(nx.MultiGraph).edges(keys=True, data=True), WEIGHTED),
        (network(nx.MultiGraph).edges([1, 2], keys=True), UNWEIGHTED),
        (list(GRID.edges), [{"source": "(0, 0)", "target": "(0, 1)"}]),
        (nx.Graph([(1.5, frozenset())]), [{"source": "1.5", "target": "frozenset()"}]),
        (vertices(), WEIGHTED),
        (vertices().es, WEIGHTED),
        (vertices(name=list("abcd")).es[:1], [{"source": "b", "target": "c", "weight": 5}]),
        (csr_array(([5, 0.5], ([1, 2], [2, 3])), (4, 4)), WEIGHTED),
    ],
)
def test_every_container_of_edges_gives_the_same_events(events, meaning, caplog):
    assert encode(input_as_batch(events)) == meaning and not caplog.records


def test_update_detect_and_evaluate_take_the_same():
    club = nx.karate_club_graph()
    frame, truth = nx.to_pandas_edgelist(club), nx.get_node_attributes(club, "club")
    for graph in club, frame, pl.DataFrame(frame.to_dict("list")), igraph.Graph.from_networkx(club):
        engine = Engine()
        engine.update(graph)
        assert engine.quality()["total_weight"] == club.size("weight")
        assert detect(graph) == detect(club)
        halves = [{it for it in club if truth[it] == side} for side in set(truth.values())]
        wanted = nx.community.modularity(club, halves)
        assert evaluate(truth, graph=graph)["modularity"] == pytest.approx(wanted)


def test_times_go_by_name_too_and_a_graph_is_taken_oldest_first():
    late, early = datetime(2026, 1, 2), datetime(2026, 1, 1)
    graph = nx.Graph([(2, 3, {"time": late.isoformat()}), (1, 2, {"time": early.isoformat()})])
    frame = pd.DataFrame({"from": [1, 2], "to": [2, 3], "date": [early, late]})
    spans = frame.assign(date=frame.date - datetime(1970, 1, 1))
    for events in graph, graph.edges(data="time"), frame, frame.itertuples(), spans:
        assert [it["ts"] for it in encode(input_as_batch(events))] == [1767225600, 1767312000]


@pytest.mark.parametrize(
    "events",
    [
        pd.DataFrame({"source": [1, 2], "target": [2, 3], "count": [1, 1], "value": [2, 2]}),
        [it | {"timestamp": "soon"} for it in UNWEIGHTED],
        nx.Graph([(1, 2, {"ts": "soon"}), (2, 3, {})]),
    ],
)
def test_a_further_column_that_cannot_be_read_is_left_out_with_a_warning(events, caplog):
    with caplog.at_level(logging.WARNING):
        assert encode(input_as_batch(events)) == UNWEIGHTED
    assert "Ignoring the columns" in caplog.text and "--" not in caplog.text


@pytest.mark.parametrize(
    ("events", "advice"),
    [
        (network(name="value"), "edges(data='value')"),
        (FRAME.groupby(["From", "To"], as_index=False).size(), "read(field={'weight': 'size'})"),
    ],
)
def test_a_number_that_may_be_the_weight_is_pointed_out_once(events, advice, caplog):
    warn_once.cache_clear()
    assert encode(input_as_batch(events)) == encode(input_as_batch(events)) == UNWEIGHTED
    assert len(caplog.records) == 1 and advice in caplog.text


def test_ids_with_fractions_get_a_warning(caplog):
    input_as_batch(pd.DataFrame([[1, 0.9, 0.1], [0.9, 1, 0.2], [0.1, 0.2, 1]]))
    assert "have fractions" in caplog.text


FOLLOWS = pd.DataFrame({"source": "a", "target": "b", "action": ["follow", "unfollow"]})


@pytest.mark.parametrize("events", [FOLLOWS, FOLLOWS.to_dict("records")])
def test_standard_columns_with_unknown_actions_are_taken_with_their_removals(events, caplog):
    assert [it.get("op") for it in encode(input_as_batch(events))] == [None, "remove"]
    assert "the others add" in caplog.text


STANDARD = pd.DataFrame({"source": [1, 2], "target": [2, 3]})


@pytest.mark.parametrize(
    "events",
    [
        STANDARD.assign(operation="buy"),
        STANDARD.assign(z=1j),
        STANDARD.set_index(pd.MultiIndex.from_tuples([(0, 0), (0, 1)], names=["k", "k"])),
        STANDARD.assign(source=["1.0", "New\xa0York"], target=["2.0", "1.1"]),
        STANDARD.assign(source=[1, "a"], target=["a", 2.0]),
        STANDARD.assign(ts=[20240101, 20240102]),
        STANDARD.assign(ts=[datetime(2024, 1, 1), 1704067300]),
        list(STANDARD.assign(n=[5, 6]).itertuples(index=False)),
        list(pd.DataFrame({"target": [2, 3], "weight": [5, 6]}, index=[1, 2]).itertuples()),
        list(pd.DataFrame({"v": [2, 3]}, index=[1, 2]).itertuples()),
        rows("a b time", (1, 2, 5), (2, 3, 0.5)),
        network(name="time").edges(data="time"),
        nx.MultiGraph([(1, 2, {"op": "add"}), (1, 2, {"op": "remove"})]).edges(data=True),
        pd.Series(UNWEIGHTED, index=pd.MultiIndex.from_tuples([(7, 8), (8, 9)])),
    ],
)
def test_guessing_columns_changes_nothing_that_is_valid_without_it(events):
    assert encode(input_as_batch(events)) == encode(as_batch(events))


MONTHS = FRAME.assign(date=pd.period_range("2026-01", periods=2, freq="M"))
MERGED = np.array([[2**24 + 1, 1], [2**24, 2]], np.float32)


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (MERGED, "float32"),
        (list(MERGED), "float32"),
        ((MERGED[:, 0], np.array(["a", "b"])), "float32"),
        (pd.DataFrame(MERGED, columns=["source", "target"]), "row 0: the source 16777216.0"),
        (pl.DataFrame({"from": [1.0, np.nan], "to": [2.0, 3.0]}), "row 1: the source nan"),
        (FRAME.assign(Weight=[1, -1]), "row 1: the weight '-1' is not positive"),
        (pd.DataFrame({"a": ["x"], "b": ["y"], "c": ["z"]}), r"read\(field=\{'source': 'NAME'\}\)"),
        (nx.Graph([(1, "1")]), "are one as text"),
        (nx.Graph([(1, 2), (2, 3, {"weight": 0})]), "the edge of '2' and '3': the weight 0"),
        (vertices(name=list("abca")), "2 vertices have the name 'a'"),
        (FOLLOWS.rename(columns={"source": "from"}), "remove_when"),
        ([("a", ("b", "c"))], "two ways"),
        (MONTHS, "are periods"),
        (pyarrow.table({"from": [[1]], "to": [2]}), "the source must be one value"),
        (Counter([(1, 2)]).most_common(), "two ways"),
        (nx.to_dict_of_lists(network()), "a dict is one event"),
        ([("a", "b", 1, 1.7e12)], r"read\(time_format='ms'\)"),
        ("edges.csv", "stream_comm.read"),
        (7, "events are a list"),
    ],
)
def test_what_would_be_misread_is_refused_with_no_flag(events, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        Engine().update(events)
    assert "--" not in str(refusal.value)


def test_read_takes_the_options_of_the_command(tmp_path):
    path = tmp_path / "log.txt"
    path.write_text("01.02.2026|follow|a|b;c\nsoon|follow|a|b\n02.02.2026|unfollow|a|c\n")
    options = {"columns": "time,op,source,target", "delimiter": "|", "split": ";", "header": False}
    options |= {"remove_when": "unfollow", "time_format": "%d.%m.%Y"}
    with pytest.raises(InputError, match=r"log.txt, line 2: .*read\(time_format=\.\.\.\)"):
        read(path, **options)
    events = read([path], skip_bad_lines=True, **options)
    assert events[-1] == {"op": "remove", "source": "a", "target": "c", "ts": 1769990400}
    assert len(events) == 3 and list(events[:2]) == list(events)[:2] and "3" in repr(events)
    assert detect(events).names == ["a", "b"] and len(detect(events[:2]).names) == 3

    frame = pd.DataFrame({"a": [1, 2], "b": [2, 3], "c": [5, 0.5]})
    assert list(read(frame, field={"source": "a", "target": "b", "weight": "c"})) == WEIGHTED
    assert list(read(frame.groupby(["a", "b"]).sum(), columns="source,target,weight")) == WEIGHTED


def test_parquet_has_spans_in_seconds_and_no_periods(tmp_path):
    FRAME.assign(time=pd.to_timedelta([0, 10], "s")).to_parquet(tmp_path / "spans.parquet")
    assert [it["ts"] for it in read(tmp_path / "spans.parquet")] == [0, 10]
    MONTHS.to_parquet(tmp_path / "months.parquet")
    with pytest.raises(subprocess.CalledProcessError):  # in a process that has no pandas loaded
        run_in_shell("stream-comm replay months.parquet 2> said", tmp_path)
    assert "are periods" in (tmp_path / "said").read_text()


@pytest.mark.parametrize(
    "options",
    [
        {"columns": "source"},
        {"format": "xml"},
        {"delimiter": 1},
        {"field": "a=b"},
        {"header": "no"},
    ],
)
def test_a_bad_option_of_read_is_named_as_a_keyword(options):
    with pytest.raises(InputError, match=next(iter(options))) as refusal:
        read("edges.csv", **options)
    assert "--" not in str(refusal.value)
