"""The reading options as the commands take them, and the examples of docs/inputs.md."""

import json
import re
import shlex
from pathlib import Path

import pytest

from stream_comm.cli.reading import read_seeds
from tests.files.reading import read, written

PAGE = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text("utf-8")


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_documented_events_and_seeds(tmp_path):
    lines = examples("json")[0]
    assert read(written(tmp_path, lines)).events == list(map(json.loads, lines.splitlines()))
    seeds = read_seeds(written(tmp_path, examples("csv")[0]))
    assert seeds == {"Ann": ["physics", "chess"], "Bob": ["physics"]}


def test_the_documented_feed_of_follows(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    unfollow = examples("json")[1]
    follow = unfollow.replace("unfollow", "follow")
    written(tmp_path, follow + follow.replace("9", "8") + unfollow, "follows.jsonl")
    status, out, err = cli(*shlex.split(examples("sh")[0].replace("\\\n", ""))[1:], "--json")
    assert status == 0
    assert (json.loads(out)["events"], json.loads(out)["edges"]) == (3, 1)
    assert "source = 'actor.id'" in err


def test_flags_for_tables(tmp_path, cli):
    path = written(tmp_path, "кто:сколько:кому\nЯ:1.500:Ж\n".encode("cp1251"))
    flags = "--columns Source,weight,target --delimiter : --decimal , --encoding cp1251 --header"
    _, out, _ = cli("replay", path, *flags.split(), "--json")
    assert json.loads(out)["total_weight"] == 1500


@pytest.mark.parametrize(
    "flag",
    [
        "--columns source,colour",
        "--columns source,source,target",
        "--columns source,weight",
        "--delimiter ::",
        "--decimal x",
        "--encoding hex",
        "--field source",
        "--format xlsx",
        "--time-format weeks",
    ],
)
def test_a_bad_flag_is_refused_by_name(tmp_path, cli, flag):
    status, _, err = cli("replay", written(tmp_path, "a b\n"), *flag.split())
    assert status == 2
    assert flag.split()[0] in err


def test_the_sentence_on_how_a_file_is_read_names_flags(tmp_path, cli):
    path = written(tmp_path, '{"source": "a", "target": "b"}\n')
    assert "--columns is for tables only" in cli("replay", path, "--columns", "source,target").err
