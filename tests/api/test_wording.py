"""A message names an option as its reader would give it: as a flag, or as a Python keyword."""

import ast
import doctest
import inspect
import json
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest

import stream_comm
from stream_comm import Engine, InputError, detect, read
from stream_comm.cli.main import COMMANDS, command_group
from stream_comm.cli.terminal import log_to_stderr
from stream_comm.support import wording
from stream_comm.support.errors import warn_once
from stream_comm.support.wording import Message, Option, with_flags
from tests.streams import write_events
from tests.test_released_names import flags

PACKAGE = Path(stream_comm.__file__).parent
EDGE = {"source": "a", "target": "b"}
IN_MILLISECONDS = EDGE | {"ts": 1.7e12}


def refusal_of(call):
    with pytest.raises(InputError) as refusal:
        call()
    return refusal.value


def test_the_example_in_the_docstring():
    assert doctest.testmod(wording) == (0, 3)


@pytest.mark.parametrize(
    ("option", "keyword", "flag"),
    [
        (Option("min_size"), "min_size", "--min-size"),
        (Option("k"), "k", "-k"),
        (Option("directed", True), "directed=True", "--directed"),
        (Option("encoding", of="read"), "read(encoding=...)", "--encoding"),
        (Option("header", False, of="read"), "read(header=False)", "--no-header"),
        (Option("split", ";", of="read"), "read(split=';')", "--split ';'"),
        (Option("field", {"op": "x"}, of="read"), "read(field={'op': 'x'})", "--field op=x"),
    ],
)
def test_each_form_of_an_option(option, keyword, flag):
    nested = Message("line 3: ", Message("say ", option))
    assert (nested, with_flags(nested)) == (f"line 3: say {keyword}", f"line 3: say {flag}")


@pytest.mark.parametrize(
    ("call", "keyword", "arguments", "flag"),
    [
        (
            lambda: detect([EDGE], min_size=0),
            "min_size must be a whole number",
            "detect --min-size 0",
            "--min-size must be a whole number",
        ),
        (
            lambda: detect([EDGE], "clag"),
            "clag needs the option k",
            "detect --method clag",
            "clag needs the option -k",
        ),
        (
            lambda: detect([EDGE], "leiden", min_links=1),
            "leiden has no option 'min_links'; it takes resolution, min_size, seed",
            "detect --method leiden --min-links 1",
            "leiden has no option '--min-links'; it takes --resolution, --min-size, --seed",
        ),
        (
            lambda: Engine(overlap_factor=-1),
            "overlap_factor must be a number",
            "replay --overlap-factor -1",
            "--overlap-factor must be a number",
        ),
        (
            lambda: Engine(half_life="soon"),
            "half_life: 'soon' is not a duration",
            "replay --half-life soon",
            "--half-life: 'soon' is not a duration",
        ),
        (
            lambda: Engine(bipartite="user"),
            "bipartite takes two",
            "replay --bipartite user",
            "--bipartite takes two",
        ),
        (
            lambda: read("edges.csv", time_format="weeks"),
            "time_format 'weeks' is neither",
            "replay --time-format weeks",
            "--time-format 'weeks' is neither",
        ),
    ],
)
def test_a_bad_option_is_spelled_both_ways(cli, tmp_path, call, keyword, arguments, flag):
    assert str(refusal_of(call)).startswith(keyword)
    status, _, err = cli(*arguments.split(), write_events(tmp_path / "in.jsonl", [EDGE]))
    assert status == 2 and f"error: {flag}" in err


def test_a_bad_event_is_spelled_both_ways(cli, tmp_path):
    events = [EDGE | {"ts": 5}, IN_MILLISECONDS]
    assert str(refusal_of(lambda: Engine().update(events))).endswith("say read(time_format='ms')")

    replay = "replay", write_events(tmp_path / "in.jsonl", events), "--time-format", "s"
    assert "say --time-format ms (--skip-bad-lines" in cli(*replay).err
    assert "say --time-format ms\n" in cli(*replay, "--skip-bad-lines", "--out", tmp_path).err
    rejected = json.loads((tmp_path / "rejected.jsonl").read_text())
    assert rejected["reason"].endswith("say --time-format ms")


def test_a_warning_is_spelled_both_ways(caplog, capsys):
    warn_once.cache_clear()
    with log_to_stderr():
        for _ in range(2):
            warn_once(Message("100% sure? Say ", Option("directed", True)))
    assert caplog.messages == ["100% sure? Say directed=True"]
    assert capsys.readouterr().err == "warning: 100% sure? Say --directed\n"


def test_an_error_keeps_its_options_in_a_pickle():
    error = pickle.loads(pickle.dumps(refusal_of(lambda: Engine(batch_span="x"))))
    assert str(error).startswith("batch_span") and with_flags(error.message).startswith("--batch-")


@pytest.mark.parametrize("text", ["--encoding", "say --split x", "max-time-jump", "min_size"])
def test_a_users_text_that_looks_like_an_option_is_never_rewritten(cli, tmp_path, caplog, text):
    for event in EDGE | {"weight": text}, {"source": "a", text: 1}, EDGE | {"op": text}:
        assert repr(text) in str(refusal_of(lambda event=event: Engine().update([EDGE, event])))
        assert repr(text) in cli("replay", write_events(tmp_path / "in.jsonl", [EDGE, event])).err

    removal = {"op": "remove", "node": text}
    assert repr(text) in str(refusal_of(lambda: Engine(bipartite="a,b").update([removal])))
    warn_once.cache_clear()
    Engine().update(pd.DataFrame([EDGE | {text: 2}]))
    assert f"the column {text!r} is ignored" in caplog.text


def nodes_in(*patterns):
    for path in (path for pattern in patterns for path in PACKAGE.glob(pattern)):
        yield from ast.walk(ast.parse(path.read_text("utf-8")))


def test_every_option_that_a_message_names_exists():
    known_flags = {words.split()[-1] for words in flags(command_group(COMMANDS), "")}
    calls = [
        node
        for node in nodes_in("api/*.py", "events/*.py", "files/**/*.py", "engine/*.py")
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "Option"
        if isinstance(node.args[0], ast.Constant)
    ]
    assert len(calls) > 10
    for call in calls:
        name = call.args[0].value
        is_off = [*map(ast.unparse, call.args[1:])] == ["False"]
        assert Option(name, False if is_off else None).as_flag() in known_flags
        assert "of='read'" not in ast.unparse(call) or name in inspect.signature(read).parameters


def test_the_readers_write_no_flag_into_a_message():
    nodes = list(nodes_in("api/*.py", "events/*.py", "files/reading/*.py"))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
    written = {flag for text in texts for flag in re.findall(r"--[a-z][a-z-]+", str(text))}
    assert written <= {"--state"}  # only a command can resume
