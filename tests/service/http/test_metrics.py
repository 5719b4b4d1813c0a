import re
import subprocess
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.programs import program
from tests.service.http.serving import group, two_groups


def scrape(served):
    families = text_string_to_metric_families(served.http.get("metrics").text)
    return {
        (sample.name.removeprefix("stream_comm_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_the_figures_are_those_of_the_stream(served):
    served.send(
        [
            {"source": "a0", "target": "a0"},
            {"source": "a0"},
            {"op": "remove", "source": "a0", "target": "a1", "ts": 1_700_000_000},
        ]
    )
    found, edges = scrape(served), len(two_groups())
    wanted = {
        ("events_total", "add_edge", "accepted"): edges + 1,
        ("events_total", "remove_edge", "accepted"): 1,
        ("events_total", "unknown", "rejected"): 1,
        ("skipped_events_total", "self_loop"): 1,
        ("batch_duration_seconds_count",): 2,
        ("stage_duration_seconds_count", "live"): 2,
        ("lifecycle_events_total", "birth"): 2,
        ("nodes",): 23,
        ("edges",): edges - 1,
        ("communities",): 2,
        ("community_size_nodes", "max"): 13,
        ("overlapping_nodes_ratio",): pytest.approx(1 / 23, abs=1e-5),
        ("event_timestamp_seconds",): 1_700_000_000,
        ("resolve_pending",): 0,
        ("ready",): 1,
    }
    assert {key: found[key] for key in wanted} == wanted


def test_the_series_do_not_grow_with_the_graph(served):
    before = scrape(served).keys()
    served.send([{"source": u, "target": u + "'"} for u in group("pair", 300)])
    assert {key for key in scrape(served).keys() - before if "stage" not in key[0]} == set()


def test_promtool_finds_the_names_conventional(served):
    command = [program("promtool"), "check", "metrics"]
    check = subprocess.run(command, input=served.http.get("metrics").content, capture_output=True)
    assert (check.returncode, check.stderr) == (0, b"")


def test_the_docs_page_names_every_metric(served):
    page = (Path(__file__).parents[3] / "docs" / "monitoring.md").read_text("utf-8")
    names = re.findall(r"^# TYPE stream_comm_(\w+)", served.http.get("metrics").text, re.MULTILINE)
    assert len(names) > 20
    assert [name for name in names if f"`{name}`" not in page] == []
