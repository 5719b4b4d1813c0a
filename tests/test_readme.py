"""The examples of the README and of the Python page, as a new user runs them."""

from stream_comm import Engine
from tests.engine.graphs import planted
from tests.streams import example_in, examples_in, log_in, run_in_shell


def test_the_own_file_and_the_test_on_it(tmp_path, monkeypatch):
    printed = run_in_shell(example_in("../README.md", "sh"), tmp_path)
    rows = [line.split(",") for line in printed.partition("strength,label\n")[2].splitlines()]
    home = {node: community for node, community, *_ in rows}
    assert home["ann"] == home["bo"] == home["cy"] != home["di"] == home["eve"] == home["flo"]

    monkeypatch.chdir(tmp_path)
    exec(example_in("../README.md", "python"), names := {})
    names["test_the_two_circles_stay_apart"]()


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(example_in("python.md", "python"), names := {})
    assert [r["event"] for r in names["records"] if r["type"] == "community"] == ["birth"] * 2
    for example in examples_in("python.md", "python")[1:]:
        exec(example, names)
    assert list(names["frame"]) == ["node", "community", "strength", "label"]


def test_python_gives_the_records_of_the_command(cli, tmp_path):
    edges, _ = planted(overlapping=0.2)
    (tmp_path / "edges.txt").write_text("".join(f"{u} {v}\n" for u, v in edges.tolist()))
    assert cli("replay", tmp_path / "edges.txt", "--out", tmp_path).status == 0
    engine = Engine()
    assert [*engine.update(edges), *engine.resolve()] == log_in(tmp_path)


def test_the_pages_on_suggestions_and_names(tmp_path):
    exec(example_in("suggestions.md", "python"), {})
    assert "Ann" in run_in_shell(example_in("names.md", "sh"), tmp_path)
