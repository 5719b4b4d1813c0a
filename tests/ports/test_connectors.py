"""The connector of docs/connectors.md, as a package of its own, is found and used by commands."""

import sqlite3
import sys
import tomllib
from contextlib import closing
from itertools import combinations

import pytest

from stream_comm.ports import connectors
from tests.streams import example_in, log_in, summary_in


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """What `pip install` leaves behind: the module, and its metadata."""
    groups = tomllib.loads(example_in("connectors.md", "toml"))["project"]["entry-points"]
    [(group, entries)] = groups.items()
    [(name, module)] = entries.items()
    metadata = tmp_path / "site" / f"{module}-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(f"[{group}]\n{name} = {module}\nbroken = missing\n")
    metadata.with_name(f"{module}.py").write_text(example_in("connectors.md", "python"))
    monkeypatch.syspath_prepend(metadata.parent)
    monkeypatch.chdir(tmp_path)
    yield
    sys.modules.pop(module, None)
    connectors.load_connector.cache_clear()


def add_rows(rows):
    with closing(sqlite3.connect("calls.db")) as database, database:
        database.execute("create table if not exists edges (source, target)")
        database.executemany("insert into edges values (?, ?)", rows)


def test_a_source_and_a_sink_of_another_package_are_used_and_resumed(cli, tmp_path):
    command = "replay", "sqlite://calls.db", "--state", "state", "--out", "out"
    for letters in "abcde", "vwxyz":
        add_rows(combinations(letters, 2))
        outcome = cli(*command, "--sink", "sqlite://alerts.db")
        assert outcome.status == 0, outcome.err
    summary = summary_in(tmp_path / "out")
    assert (summary["resumed_from"], summary["events"], summary["communities"]) == (10, 20, 2)
    with closing(sqlite3.connect("alerts.db")) as database:
        alerts = database.execute("select * from alerts").fetchall()
    logged = [
        (it["seq"], it["event"], it["id"]) for it in log_in(tmp_path / "out") if "event" in it
    ]
    assert alerts == logged and len(alerts) == 2
    assert len(cli("detect", "sqlite://calls.db").out.splitlines()) == 2


def test_a_bad_event_is_named_by_its_place_in_that_source(cli):
    add_rows([("a", "b"), ("c", "")])
    outcome = cli("replay", "sqlite://calls.db")
    assert outcome.status == 2 and "calls.db, row 2: " in outcome.err


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        (["other://user:secret@host"], 2, "no installed package offers a connector for other://"),
        (["kafka://secret"], 2, "the connector for kafka:// has no source"),
        (["broken://secret"], 1, "the connector broken cannot be loaded"),
        (["sqlite://secret", "more.csv"], 2, "sqlite:// must be the only input"),
        (["sqlite://calls.db", "--sink", "secret"], 2, "NAME://"),
        (["sqlite://calls.db", "--sink", "sqlite://a", "--sink", "sqlite://b"], 2, "one address"),
    ],
)
def test_an_address_that_cannot_be_used_is_refused_and_never_shown(
    cli, arguments, status, complaint
):
    outcome = cli("replay", *arguments)
    assert outcome.status == status and complaint in outcome.err and "secret" not in outcome.err
