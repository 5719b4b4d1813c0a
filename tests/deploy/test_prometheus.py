import json
import re
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx2
import pytest
import yaml

from stream_comm.engine.settings import Settings
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.standby import election
from stream_comm.service.standby.member import Member
from tests.journal.memory import MemoryBroker
from tests.programs import program
from tests.service.http.serving import clique, group, serving, two_groups
from tests.streams import wait_until
from tools.local_kafka import free_ports

pytestmark = pytest.mark.slow

DEPLOY = Path(__file__).parents[2] / "deploy"
RULES = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]


def test_each_alert_fires_when_it_should():
    cases = DEPLOY / "prometheus/alerts_test.yml"
    subprocess.run([program("promtool"), "test", "rules", cases], check=True)
    tested = set(re.findall(r"alertname: (\w+)", cases.read_text()))
    documented = set(
        re.findall(r"`(StreamComm\w+)`", (DEPLOY / "../docs/monitoring.md").read_text())
    )
    assert tested == documented == {rule["alert"] for rule in RULES}


@contextmanager
def prometheus(folder, target):
    """With our own configuration, but for the target's address and the intervals."""
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    del config["scrape_configs"][0]["dns_sd_configs"]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [target]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_ports(1)[0]}"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    command = [program("prometheus"), *flags, f"--web.listen-address={address}"]
    with (
        subprocess.Popen(command, cwd=folder) as process,
        httpx2.Client(base_url=f"http://{address}/api/v1/", trust_env=False) as http,
    ):

        def is_ready():
            assert process.poll() is None
            with suppress(httpx2.ConnectError):
                return http.get("rules").is_success

        try:
            wait_until(is_ready)
            yield (
                lambda path, **query: http.get(path, params=query).raise_for_status().json()["data"]
            )
        finally:
            process.kill()


def test_prometheus_evaluates_every_query_against_the_service(tmp_path, monkeypatch):
    monkeypatch.setattr(Pipeline, "lag", {("t", 0): 5, ("t", 1): 0})  # which only Kafka gives
    dashboard = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
    panels = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    monkeypatch.setattr(election, "LEASE_SECONDS", 0.5)
    monkeypatch.setattr(election, "HEARTBEAT_SECONDS", 0.05)
    monkeypatch.setattr(Member, "standbys", 1)
    journal, settings = MemoryBroker().open(standby=True), Settings(signals=True)
    with serving(state=tmp_path / "state", settings=settings, journal=journal) as served:
        wait_until(lambda: not served.pipeline.is_standby)
        monkeypatch.setattr(served.pipeline.endpoints.checkpoints, "written_at", 1.0)
        instance = f"127.0.0.1:{served.http.base_url.port}"
        served.send([{**event, "ts": 1_700_000_000} for event in two_groups()])
        with prometheus(tmp_path, instance) as ask:

            def values(query):
                query = query.replace("$instance", instance).replace("$__rate_interval", "1m")
                return [each["value"][1] for each in ask("query", query=query)["result"]]

            wait_until(lambda: values("stream_comm_nodes") == ["23"])
            star = clique(group("c", 24))[:23]
            served.send(star)
            wait_until(lambda: values("stream_comm_nodes") == ["47"])
            served.send(clique(group("c", 24)))  # new pairs enough for a prediction score
            wait_until(lambda: values("stream_comm_prediction_score"))
            for query in panels:
                assert set(values(query)) - {"NaN"}, query
            for rule in RULES:
                # A healthy service raises none; and with the thresholds gone, each finds its data.
                assert values(rule["expr"]) == [], rule["alert"]
                condition = rule["expr"].partition("unless")[0]
                assert values(re.sub(r" (==|<|>) ", r" \1 bool ", condition)), rule["alert"]
            wait_until(
                lambda: {rule["health"] for rule in ask("rules")["groups"][0]["rules"]} == {"ok"}
            )
