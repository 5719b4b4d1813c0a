"""Signals, suggestions, trends and names over HTTP."""

from stream_comm.display.node_table import NodeTable
from stream_comm.engine.settings import Settings
from tests.engine.test_signals import chatter, with_burst
from tests.service.http.serving import clique, group, serving, two_groups


def test_names_traits_suggestions_and_what_is_near():
    people = [(it, {"name": f"Ann {it}", "team": "Sales"}) for it in group("a", 12)]
    people += [(it, {"team": "Legal"}) for it in group("b", 10)]
    with serving() as served:
        served.pipeline.nodes = NodeTable(people)
        served.send(two_groups()[1:] + clique(["a/suggestions", "a5"]))
        node, a, b = served.get("nodes/a0"), served.home("a0"), served.home("b0")
        assert (node["name"], node["attributes"]) == ("Ann a0", {"team": "Sales"})
        assert served.get("nodes/b0")["name"] is None
        assert served.get("nodes", search="ann A11")["items"] == ["a11"]
        assert served.get(f"communities/{a}")["description"] == "Sales"
        assert served.get(f"communities/{a}/members", limit=50)["items"][3]["name"][:4] == "Ann "

        (best,) = served.get("nodes/a0/suggestions", limit=1)["items"]
        assert (best["node"], best["name"], best["community"]) == ("a1", "Ann a1", a)
        assert best["reason"].startswith("11 common neighbours, such as Ann a")
        assert served.get("nodes/a%2Fsuggestions")["node"] == "a/suggestions"
        for path in "nodes/a0/nearest", f"communities/{a}/nearest":
            (near,) = served.get(path)["items"]
            assert (near["id"], near["description"]) == (b, "Legal")
        for path in "nodes/no/suggestions", "nodes/no/nearest", "communities/99/nearest", "signals":
            assert served.http.get(f"api/v1/{path}").status_code == 404


def test_a_communitys_name_is_confirmed_and_outlasts_a_restart(tmp_path):
    with serving(state=tmp_path) as served:
        served.send(two_groups())
        id_, seq = served.home("a0"), served.get("status")["seq"]
        path = f"api/v1/communities/{id_}/name"
        assert served.http.put(path, json={"name": "<i>Shop</i>"}).status_code == 204
        assert served.http.put(path, json={"name": "two\nlines"}).status_code == 400
        assert served.http.put("api/v1/communities/99/name", json={"name": "x"}).status_code == 404
        assert served.get("status")["seq"] == seq
    with serving(state=tmp_path) as served:
        assert served.get(f"communities/{id_}")["name"] == "<i>Shop</i>"
        assert served.http.delete(path).status_code == 204
        assert served.get(f"communities/{id_}")["name"] is None


def test_signals_and_trends():
    events = chatter(60, lambda own, hour: 5 if own == 3 and hour > 58 else 1)
    events = with_burst(events, 0, range(35, 300, 30), 57)
    with serving(settings=Settings(signals=True, batch_span=600)) as served:
        for start in range(0, len(events), 4000):
            part = events[start : start + 4000]
            served.send([{"source": u, "target": v, "ts": ts} for u, v, _, ts in part])
        (surge,) = served.get("signals", signal="surge")["items"]
        assert (
            surge["id"]
            == served.home(90)
            == served.get("communities", sort="trend")["items"][0]["id"]
        )
        assert served.get("signals", node="0")["total"] == 1
        assert 'stream_comm_signals_total{signal="surge"} 1.0' in served.http.get("metrics").text
        assert served.http.get("api/v1/communities?sort=trend&level=1").status_code == 400
