"""The guides that need no broker. tests/connectors/kafka/test_guide.py has the third."""

import json
import re

import pytest

from tests.guides import follow_guide
from tests.programs import program

pytestmark = pytest.mark.slow


def test_monitoring_a_network(tmp_path):
    program("curl")
    _, summary, signals, live, answers, _ = follow_guide("network.md", tmp_path)
    services = re.findall(r" 25  \[(\w+)\]", summary)
    assert sorted(services) == ["billing", "mail", "search", "shop"]
    (signal,) = map(json.loads, signals.strip().splitlines())
    assert (signal["signal"], signal["node"]) == ("stray", "10.0.1.7")
    assert 0 <= signal["ts"] - (1767225600 + 5 * 3600) <= 60
    assert "10.0.1.7" in live
    assert 'signals_total{signal="stray"} 1.0' in answers and "communities 4.0" in answers


def test_replaying_a_log(tmp_path):
    _, table, tests, summary = follow_guide("replay.md", tmp_path)
    rows = re.findall(r"^2026-03-0\d +(.*)", table, re.MULTILINE)
    sizes = [[*map(int, row.split())] for row in rows]
    assert [sorted(row) for row in sizes] == [[10, 10, 10]] * 4 + [[0, 10, 20]] * 4
    assert sizes[4:] == [sizes[4]] * 4
    assert "2 passed" in tests and "communities  2," in summary
