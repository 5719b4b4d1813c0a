"""Sizes, leaders and members by kind."""

from stream_comm.engine.settings import Settings
from tests.service.http.serving import serving, shop, two_groups


def test_the_api_gives_each_kind_apart_now_and_in_the_past():
    with serving(settings=Settings(bipartite="user,item")) as served:
        served.send(shop())
        largest = served.get("communities")["items"][0]
        assert largest["kinds"]["item"] == {"size": 2, "leaders": ["item:0", "item:1"]}
        assert (largest["size"], largest["kinds"]["user"]["size"]) == (8, 6)
        assert served.get("map")["communities"][0]["kinds"] == largest["kinds"]
        members = f"communities/{largest['id']}/members"
        assert served.history.catch_up(60)
        for when in {}, {"at": "now"}:
            page = served.get(members, kind="item", limit=1, **when)
            assert (page["total"], page["items"][0]["node"]) == (2, "item:0")
        refusal = served.http.get(f"api/v1/{members}?kind=shop")
        assert refusal.is_client_error and "user or item" in refusal.text
        refusal = served.http.put("api/v1/seeds/3", json={"labels": ["x"]})
        assert refusal.is_client_error and "user:3" in refusal.text


def test_a_one_mode_graph_has_no_kinds(served):
    served.send(two_groups())
    largest = served.get("communities")["items"][0]
    refusal = served.http.get(f"api/v1/communities/{largest['id']}/members?kind=user")
    assert largest["kinds"] is None and refusal.is_client_error and "--bipartite" in refusal.text
