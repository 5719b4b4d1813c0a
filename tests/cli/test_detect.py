"""The commands detect, evaluate and generate, and the library calls behind them."""

import csv
import doctest
import json
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array, triu

import stream_comm
from stream_comm import InputError
from stream_comm.api import detection, evaluation
from stream_comm.cli.detect import METHOD_HELP


@pytest.fixture
def bow_tie(tmp_path):
    """Two cliques that share the node x."""
    path = tmp_path / "edges.txt"
    edges = [*combinations("abcdex", 2), *combinations("fghijx", 2)]
    path.write_text("".join(f"{u} {v}\n" for u, v in edges))
    return path


def lines_as_sets(text):
    return {frozenset(line.split("\t")) for line in text.splitlines()}


def test_a_generated_graph_is_detected_and_scored(cli, tmp_path):
    asked = ("--nodes", 600, "--mixing", 0.1, "--overlapping", 0.1, "--seed", 2)
    assert cli("generate", "lfr", *asked, "--out", tmp_path).status == 0
    edges, truth, out = tmp_path / "edges.txt", tmp_path / "truth.cmty", tmp_path / "found"
    assert cli("generate", "lfr", *asked).out == edges.read_text()
    assert cli("detect", edges, "--out", out).status == 0

    scores = json.loads(cli("evaluate", out / "cover.cmty", "--truth", truth, "--json").out)
    assert scores["onmi_lfk"] > 0.95
    assert scores["overlap_f1"] > 0.9
    summary = json.loads((out / "summary.json").read_text())
    homes = lines_as_sets((out / "partition.cmty").read_text())
    graph = nx.read_edgelist(edges)
    assert (summary["nodes"], summary["edges"], summary["events"]) == (600, *[graph.size()] * 2)
    assert summary["modularity"] == pytest.approx(nx.community.modularity(graph, homes))
    table = cli("evaluate", out / "partition.cmty", "--graph", edges).out
    assert table.split()[:2] == ["modularity", f"{summary['modularity']:.4f}"]


def test_a_generated_stream_ends_in_its_truth(cli, tmp_path):
    asked = ("--nodes", 700, "--story", "merge, birth", "--out", tmp_path)
    assert cli("generate", "drift", *asked).status == 0
    phases = list(map(json.loads, (tmp_path / "phases.jsonl").read_text().splitlines()))
    assert [phase["change"] for phase in phases] == ["start", "merge", "birth"]
    assert phases[-1]["end"] == len((tmp_path / "events.jsonl").read_text().splitlines())
    truth = lines_as_sets((tmp_path / "truth.cmty").read_text())
    assert truth == set(map(frozenset, phases[-1]["truth"].values()))
    found = lines_as_sets(cli("detect", tmp_path / "events.jsonl", "--method", "leiden").out)
    assert stream_comm.evaluate(found, truth)["f1_symmetric"] > 0.9


@pytest.mark.parametrize(
    "flags",
    [
        "auto --resolution auto",
        "clago -k 2 --passes 5 --restarts 9 --threshold 0.7",
        "idle --covered-share 0.9 --prune-ratio 0.4 --duplicate-overlap 0.5 --min-links 2",
        "idle --post-process --resolution auto",
        "local --node a --node f --quality cohesion --start clique --pick random",
        "clique-percolation -k 4",
    ],
)
def test_the_cover_is_printed(cli, bow_tie, flags):
    status, out, err = cli("detect", bow_tie, "--method", *flags.split())
    assert (status, lines_as_sets(out)) == (0, {frozenset("abcdex"), frozenset("fghijx")})
    assert "1 in several" in err


def test_fractional_seeds_give_affinities(cli, tmp_path):
    (tmp_path / "path.txt").write_text("a b\nb c\n")
    (tmp_path / "seeds.csv").write_text("node,label,affinity\na,red,1\nc,red,0.5\nc,blue,0.5\n")
    flags = ("--method", "random-walk", "--seeds", tmp_path / "seeds.csv", "--affinities")
    assert cli("detect", tmp_path / "path.txt", *flags, "--out", tmp_path).status == 0
    rows = csv.DictReader((tmp_path / "affinities.csv").read_text().splitlines())
    of_b = [(row["label"], row["strength"]) for row in rows if row["node"] == "b"]
    assert of_b == [("red", "0.75"), ("blue", "0.25")]


def test_auto_keeps_the_labels_of_seeds():
    found = stream_comm.detect(nx.barbell_graph(5, 0), seeds={0: "left", 9: ["right"]})
    members = {label: sorted(found.communities()[id_]) for id_, label in found.labels.items()}
    assert members == {"left": list("01234"), "right": list("56789")}


def test_a_given_partition_is_kept(cli, bow_tie, tmp_path):
    (tmp_path / "given.cmty").write_text("a\tb\tc\td\te\nf\tg\th\ti\tj\tx\n")
    flags = ("--method", "weight-redistribution", "--partition", tmp_path / "given.cmty")
    assert cli("detect", bow_tie, *flags, "--out", tmp_path).status == 0
    kept = lines_as_sets((tmp_path / "partition.cmty").read_text())
    assert kept == {frozenset("abcde"), frozenset("fghijx")}


@pytest.mark.parametrize("flags", [(), ("--method", "louvain", "--min-size", 99)])
def test_a_result_with_no_community_is_written(cli, bow_tie, tmp_path, flags):
    if not flags:
        bow_tie.write_text("")
    assert cli("detect", bow_tie, *flags, "--out", tmp_path).status == 0
    assert json.loads((tmp_path / "summary.json").read_text())["communities"] == 0
    status, out, _ = cli("evaluate", tmp_path / "cover.cmty", "--graph", bow_tie, "--json")
    assert (status, json.loads(out)["q_ov_4"]) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("detect FILE --method magic", "method must be one of auto, clag"),
        ("detect FILE --method clag", "needs the option -k"),
        ("detect FILE --method clag -k 0", "k must be"),
        ("detect FILE --method idle --rounds 2", "idle has no option '--rounds'"),
        ("detect FILE --method leiden --resolution high", "resolution must be"),
        ("detect FILE --method local --node nobody", "'nobody' is not in the graph"),
        ("detect FILE --method leiden --affinities", "--affinities needs"),
        ("detect FILE --repeats first", "repeats must be"),
        ("evaluate FILE", "--truth"),
        ("generate lfr --mixing 2", "mixing must be"),
        ("generate drift --story merge,boom", "story must be"),
    ],
)
def test_bad_usage_is_refused_with_its_cause(cli, bow_tie, arguments, cause):
    status, out, err = cli(*(bow_tie if word == "FILE" else word for word in arguments.split()))
    assert (status, out) == (2, "")
    assert cause in err


def test_the_help_names_every_method():
    assert METHOD_HELP.rstrip(".").replace(" or ", ", ").split(", ") == list(detection.METHODS)


def test_every_form_of_a_graph_is_the_same_graph():
    club = nx.karate_club_graph()
    edges, matrix = list(club.edges(data="weight")), nx.to_scipy_sparse_array(club)
    halves = nx.MultiDiGraph([(v, u, {"weight": w / 2}) for u, v, w in edges * 2])
    parts = [range(17), range(17, 34)]
    wanted = nx.community.modularity(club, map(set, parts))
    for form in (club, edges, np.array(edges), matrix, triu(matrix).T, halves):
        assert stream_comm.evaluate(parts, graph=form)["modularity"] == pytest.approx(wanted)
    assert "(0, 1)" in stream_comm.detect(nx.grid_2d_graph(3, 3), "louvain").names


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"graph": "edges.txt"}, "stream_comm.read"),
        ({"graph": csr_array((2, 3))}, "square"),
        ({"graph": csr_array([[0, -1], [-1, 0]])}, "negative"),
        ({"truth": {"a": 1, "b": [2]}}, "truth must be communities"),
        ({"truth": ["ab", "cd"]}, "truth must be communities"),
        ({}, "give a truth"),
    ],
)
def test_what_is_no_graph_or_cover_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        stream_comm.evaluate([["a", "b"]], **arguments)


@pytest.mark.parametrize("module", [detection, evaluation])
def test_the_examples_in_the_docstrings(module):
    assert doctest.testmod(module) == (0, 1)


def test_the_examples_in_the_manual(cli, tmp_path, monkeypatch):
    page = Path(__file__).parents[2] / "docs" / "methods.md"
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0
    monkeypatch.chdir(tmp_path)
    lines = [
        line for line in page.read_text("utf-8").splitlines() if line.startswith("stream-comm")
    ]
    assert [cli(*line.split()[1:]).status for line in lines] == [0, 0, 0]


def test_a_refusal_spells_options_as_flags(cli):
    assert "max-degree must be" in cli("generate", "lfr", "--nodes", 50).err
    said = cli("detect", "my_edges.txt", "-k", 2).err
    assert "--overlap-factor, --communities, --min-size" in said and "_" not in said


def test_a_new_graph_takes_the_truths_of_the_old_one_away(cli, tmp_path):
    for flags, truths in (["--groups", 4], 2), ([], 1):
        assert cli("generate", "lfr", *flags, "--out", tmp_path).status == 0
        assert len(list(tmp_path.glob("truth*.cmty"))) == truths
