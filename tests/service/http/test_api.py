import json
import re
import shutil
from pathlib import Path
from urllib.parse import quote

import pytest

from stream_comm.service.http import snapshots
from tests.service.http.serving import clique, group, serving, two_groups


def every_page(served, path, limit):
    items, offset = [], 0
    while offset is not None:
        page = served.get(path, offset=offset, limit=limit)
        assert len(page["items"]) <= limit
        items, offset = items + page["items"], page["next"]
    assert len(items) == page["total"]
    return items


def test_a_node_has_its_strengths_and_the_weights_behind_them(served):
    node = served.get("nodes/x")
    found = {each["id"]: (each["weight"], each["strength"]) for each in node["communities"]}
    assert found == {
        served.home("a0"): (12, pytest.approx(12 / 22, abs=1e-3)),
        served.home("b0"): (10, pytest.approx(10 / 22, abs=1e-3)),
    }
    assert node["events"] == len(two_groups())


def test_communities_come_largest_first_with_all_their_members(served):
    large, small = every_page(served, "communities", 1)
    assert (large["size"], small["size"]) == (13, 11)
    assert large.items() <= served.get(f"communities/{large['id']}").items()
    for community, own in ((large, group("a", 12)), (small, group("b", 10))):
        members = every_page(served, f"communities/{community['id']}/members", 4)
        assert sorted(each["node"] for each in members) == sorted([*own, "x"])
        away = [each["node"] for each in members if not each["home"]]
        assert away == ([] if served.home("x") == community["id"] else ["x"])
    assert served.get("communities", offset=2)["items"] == []


def test_the_map_has_links_and_shared_members(served):
    (link,) = served.get("map")["links"]
    assert {link["source"], link["target"]} == {served.home("a0"), served.home("b0")}
    assert link["shared"] == 1
    assert link["weight"] == (10 if served.home("x") == served.home("a0") else 12)


def test_history_outlives_a_community(served):
    dead = served.home("b0")
    served.send([{"op": "remove", "node": node} for node in group("b", 10)])
    assert served.http.get(f"api/v1/communities/{dead}").status_code == 404
    announced = every_page(served, f"communities/{dead}/history", 1)
    assert [record["event"] for record in announced] == ["death", "birth"]
    assert served.get("lifecycle")["total"] == 3
    assert served.get("quality")["items"][0]["nodes"] == 13
    assert served.get("quality")["items"][-1]["nodes"] == 23


def test_any_id_can_be_found_and_asked_for(served):
    names = ["a/b", "50%", "why?#", "<script>", "Zoë Straße", "007", "zo"]
    served.send(clique(names))
    for name in names:
        assert served.get(f"nodes/{quote(name, safe='')}")["node"] == name
    assert served.get("nodes", search="ZO")["items"] == ["zo", "Zoë Straße"]
    assert served.get("nodes", search="OË STRASSE")["items"] == ["Zoë Straße"]
    assert served.get("nodes", search="a1", limit=2)["items"] == ["a1", "a10"]
    assert served.get("nodes", search="b")["items"][-1] == "a/b"
    assert served.get("nodes", search="0\nb")["items"] == []


def test_lists_share_a_snapshot_until_it_has_rested_or_a_write_comes(served, monkeypatch):
    monkeypatch.setattr(snapshots, "REST_FACTOR", 1e12)
    monkeypatch.setattr(snapshots, "LONGEST_REST", 1e9)
    before = served.get("communities")
    served.send(clique(group("c", 8)))
    assert served.get("communities") == before
    served.http.put("api/v1/seeds/c0", json={"labels": ["new"]})
    assert served.get("communities")["items"][2]["label"] == "new"


def test_pins_and_history_are_in_the_checkpoint_when_a_write_is_answered(tmp_path):
    state, crashed = tmp_path / "state", tmp_path / "crashed"
    with serving(state=state) as served:
        served.send(two_groups())
        for node in ("a0", "b0", "not-yet"):
            answer = served.http.put(f"api/v1/seeds/{node}", json={"labels": [node.upper()]})
            assert answer.status_code == 204
        assert served.http.delete("api/v1/seeds/b0").status_code == 204
        announced = served.get("lifecycle")
        shutil.copytree(state, crashed)
    with serving(state=crashed) as served:
        assert every_page(served, "seeds", 1) == [
            {"node": "a0", "name": None, "labels": ["A0"]},
            {"node": "not-yet", "name": None, "labels": ["NOT-YET"]},
        ]
        assert served.get("nodes/a5")["communities"][0]["label"] == "A0"
        assert served.get("nodes/b5")["communities"][0]["label"] is None
        assert served.get("nodes/not-yet")["communities"] == []
        assert served.get("lifecycle") == announced and announced["total"] == 2


def test_a_re_solve_can_be_asked_for(served):
    before = served.pipeline.resolved_at
    assert served.http.post("api/v1/resolve").status_code == 204
    assert served.pipeline.resolved_at > before


def test_mistakes_get_a_status_and_a_reason(served):
    for method, path, body, status, reason in [
        ("GET", "nodes/nobody", None, 404, "nobody"),
        ("GET", "nodes/a%00", None, 400, "control"),
        ("GET", f"communities/{10**30}/members", None, 404, "no community"),
        ("GET", "communities/three", None, 400, "id"),
        ("GET", "communities?limit=1001", None, 400, "limit"),
        ("GET", f"seeds?offset={10**30}", None, 400, "offset"),
        ("GET", "changes?type=gossip", None, 400, "membership"),
        ("PUT", "seeds/a0", '{"label": "x"}', 400, "labels"),
        ("PUT", "seeds/a0", '{"labels": [NaN]}', 400, "labels"),
        ("PUT", "seeds/a0", '{"labels": [""]}', 400, "empty"),
        ("PUT", "seeds/a0", '{"labels": ["\\ud800"]}', 400, ""),
        ("PUT", "seeds/a0", json.dumps({"labels": group("l", 17)}), 400, "16"),
        ("PUT", "seeds/a0", "[" * 50_000, 400, ""),
        ("PUT", "seeds/a0", " " * 70_000, 413, "Large"),
    ]:
        headers = {"Content-Type": "application/json"}
        answer = served.http.request(method, f"api/v1/{path}", content=body, headers=headers)
        assert (path, answer.status_code) == (path, status)
        assert reason in answer.json()["detail"]
    as_curl_d = {"Content-Type": "application/x-www-form-urlencoded"}
    answer = served.http.put("api/v1/seeds/a0", content='{"labels": ["x"]}', headers=as_curl_d)
    assert answer.status_code == 400 and "Content-Type" in answer.json()["detail"]
    chunked = served.http.put("api/v1/seeds/a0", content=iter([b" " * 70_000]), headers=headers)
    assert chunked.status_code == 413 and chunked.json()["detail"]
    assert served.get("seeds")["total"] == 0


def test_nothing_is_answered_from_a_graph_that_is_not_recovered():
    with serving(started=False) as served:
        assert served.http.get("healthz").status_code == 200
        for method, path in [("GET", "readyz"), ("GET", "api/v1/map"), ("POST", "api/v1/resolve")]:
            answer = served.http.request(method, path)
            assert (answer.status_code, served.pipeline.unready in answer.text) == (503, True)
        assert "stream_comm_nodes" not in served.http.get("metrics").text
        served.start()
        assert served.http.get("readyz").status_code == 200
        assert served.get("map")["communities"] == served.get("nodes", search="a")["items"] == []


def test_the_docs_page_names_every_route(served):
    paths = served.http.get("openapi.json").json()["paths"]
    page = (Path(__file__).parents[3] / "docs" / "http.md").read_text("utf-8")
    listed = re.findall(r"^\| `(GET|PUT|DELETE|POST) ([^`?]+)", page, re.MULTILINE)
    assert sorted(listed) == sorted(
        (method.upper(), path.removeprefix("/api/v1")) for path in paths for method in paths[path]
    )
