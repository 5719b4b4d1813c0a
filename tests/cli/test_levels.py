"""Levels from the generator, through `replay` and `detect`, to the files and `evaluate`."""

import json

import networkx as nx
import pytest

from tests.streams import summary_in, write_events
from tools.audit import levels_in

SHAPE = "--nodes", 1500, "--min-size", 25, "--max-size", 40, "--max-degree", 30


@pytest.mark.parametrize("command", ["replay", "detect"])
def test_planted_levels_reach_every_file(cli, tmp_path, command):
    out = tmp_path / "out"
    assert cli("generate", "lfr", *SHAPE, "--groups", 6, "--out", tmp_path).status == 0
    assert cli(command, tmp_path / "edges.txt", "--out", out).status == 0
    assert summary_in(out)["communities_by_level"]["1"] == 6
    assert not (out / "levels.jsonl").exists()

    scoring = "evaluate", out / "levels.csv", "--truth", tmp_path / "truth-1.cmty"
    every, one = (json.loads(cli(*scoring, "--json", *it).out) for it in ([], ["--level", 1]))
    assert every["levels"]["1"] == one and one["ari"] > 0.95 > every["ari"]
    assert cli(*scoring).out.split()[:3] == ["level", "0", "1"]
    assert "no level 2, only 0, 1" in cli(*scoring, "--level", 2).err
    as_truth = cli("evaluate", out / "partition.cmty", "--truth", out / "levels.csv", "--json")
    assert json.loads(as_truth.out)["ari"] == 1

    levels = levels_in(out)
    nodes = nx.read_gexf(out / "graph.gexf").nodes.values()
    assert {it["label"]: {"0": it["home"], "1": it["level_1"]} for it in nodes} == levels
    groups = nx.read_gexf(out / "communities.gexf", node_type=int).nodes(data="level_1")
    assert dict(groups) == {path["0"]: path["1"] for path in levels.values()}


def test_names_stay_text_in_levels_csv_and_come_back(cli, tmp_path):
    names = ["=1+1", 'a,"b"', "'x", "007"]
    events = [{"source": u, "target": v} for u in names for v in names if u < v]
    file = write_events(tmp_path / "in.jsonl", events)
    assert cli("replay", file, "--out", tmp_path, "--level-changes").status == 0
    assert "'=1+1,0," in (tmp_path / "levels.csv").read_text()
    records = map(json.loads, (tmp_path / "levels.jsonl").read_text().splitlines())
    assert {it["node"]: it["levels"] for it in records} == levels_in(tmp_path)
    scores = cli("evaluate", tmp_path / "levels.csv", "--graph", file)
    assert scores.status == 0 and "are in both" not in scores.err


def test_a_bad_level_or_number_of_groups_is_named(cli, tmp_path):
    (tmp_path / "levels.csv").write_text("node,level,community\na,0,1\nb,top,1\n")
    outcome = cli("evaluate", tmp_path / "levels.csv", "--truth", tmp_path / "levels.csv")
    assert "line 3: the level 'top' is not a whole number" in outcome.err
    for groups, cause in ("4,3", "multiple of the next"), ("x", "one number"), ("40", "under two"):
        assert cause in cli("generate", "lfr", "--groups", groups).err
