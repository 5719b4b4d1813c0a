"""Settings from flags, variables and a TOML file."""

import json

import pytest

from stream_comm.cli.main import COMMANDS
from tests.streams import clique, example_in, write_events


@pytest.fixture
def edges_kept(cli, tmp_path):
    """The window that was in force, told by how many of three triangles it kept."""
    events = clique("a", 3, ts=0) + clique("b", 3, ts=100) + clique("c", 3, ts=200)
    file = write_events(tmp_path / "in.jsonl", events)
    return lambda *flags: json.loads(cli("replay", file, *flags).out)["edges"]


def test_a_flag_beats_a_variable_which_beats_the_file(edges_kept, tmp_path, monkeypatch):
    config = tmp_path / "settings.toml"
    config.write_text('json = true\nwindow = "1h"\nbrokers = ["a:1", "b:2"]\n[replay]\nwindow = 50')
    assert edges_kept("--config", config) == 3
    monkeypatch.setenv("STREAM_COMM_CONFIG", str(config))
    monkeypatch.setenv("STREAM_COMM_WINDOW", "150s")
    assert edges_kept() == 6
    assert edges_kept("--window", "1d") == 9


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("windw = 1", "did you mean 'window'"),
        ("[replay]\nbrokers = 'a:1'", "no setting 'brokers'"),
        ("[repaly]", "no command 'repaly'"),
        ("window = ", "settings.toml"),
        ("batch_size = 1.5", "--batch-size"),
    ],
)
def test_a_bad_file_is_refused(cli, tmp_path, text, complaint):
    (tmp_path / "settings.toml").write_text(text)
    status, _, err = cli("replay", "-", f"--config={tmp_path / 'settings.toml'}")
    assert status == 2 and complaint in err


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--brokers", "kafka://user:secret@host"], "HOST:PORT"),
        (["--brokers", "host:99999"], "HOST:PORT"),
        (["--topic", "no spaces", "--name", "both"], "no topic name"),
        (["--sasl-password", "secret"], "SASL needs all of"),
        (["--tls-key", "key.pem"], "needs --tls-cert"),
        (["--tls-ca", "missing.pem"], "missing.pem"),
        (["--tls-cert", __file__, "--tls-key-password", "secret"], "cannot be read"),
    ],
)
def test_a_bad_way_to_kafka_is_refused_before_any_connection(cli, monkeypatch, flags, complaint):
    monkeypatch.setattr("stream_comm_connectors.kafka.cluster.connect", None)
    status, _, err = cli("run", "--brokers", "host:9092", "--topic", "t", *flags)
    assert status == 2 and complaint in err and "secret" not in err


def test_the_documented_file_is_valid(edges_kept, tmp_path):
    (tmp_path / "settings.toml").write_text(example_in("commands.md", "toml"))
    assert edges_kept("--json", "--config", tmp_path / "settings.toml") == 9


def test_help_and_version(cli):
    listing = cli("--help").out
    for command in COMMANDS:
        assert command in listing and cli(command, "--help").status == 0
    assert cli("--version").out.startswith("stream-comm 0.")
    assert cli("nonsense").status == 2
