import json

import pytest

from stream_comm.engine.settings import Settings
from tests.service.http.serving import group, serving, three_levels
from tests.service.http.test_api import every_page
from tests.service.http.test_changes import records_of


@pytest.fixture
def served():
    with serving(settings=Settings(level_changes=True)) as served:
        served.send(three_levels())
        yield served


def members_of(served, id_):
    return {each["node"] for each in every_page(served, f"communities/{id_}/members", 50)}


def test_one_walks_from_the_top_down_to_a_node_and_up_again(served):
    path = served.get("nodes/n0")["levels"]
    assert [members_of(served, id_) for id_ in path.values()] == [
        set(group("n", size)) for size in (6, 12, 36)
    ]
    for place, (level, id_) in enumerate(path.items()):
        community = served.get(f"communities/{id_}")
        assert community["level"] == int(level)
        assert community["parent"] == [*path.values(), None][place + 1]
        children = every_page(served, f"communities/{id_}/children", 2)
        assert len(children) == community["children"] == (0, 2, 3)[place]
        assert all(child["parent"] == id_ for child in children)
        assert served.get("communities", level=level)["total"] == (24, 12, 4)[place]
    refused = served.http.get("api/v1/communities?level=3")
    assert refused.status_code == 404 and "no level 3" in refused.json()["detail"]


def test_metrics_count_each_level(served):
    counts = served.get("status")["quality"]["communities_by_level"]
    assert list(counts.values()) == [24, 12, 4]
    metrics = served.http.get("metrics").text
    for level, count in counts.items():
        assert f'stream_comm_level_communities{{level="{level}"}} {count}.0' in metrics


def test_the_map_leaves_out_what_only_repeats_a_community(served):
    served.send([{"source": "x", "target": "y"}])
    map_, lone = served.get("map"), served.get("nodes/x")["levels"]
    drawn = {each["id"]: each for each in map_["communities"] + map_["nested"]}
    assert [level for level, id_ in lone.items() if id_ in drawn] == ["0"]
    assert drawn[lone["0"]]["inside"] is None and len(drawn) == 24 + 12 + 4 + 1
    assert all(each["inside"] == each["parent"] for each in drawn.values() if each["size"] > 2)


def test_level_changes_are_a_stream_of_their_own(served):
    held = {}
    with served.http.stream("GET", "api/v1/level-changes?after=0") as answer:
        served.send([{"op": "remove", "node": "n7"}])
        for seq, record in enumerate(records_of(answer.iter_lines()), 1):
            assert record["seq"] == seq
            held[record["node"]] = record["levels"]
            if not record["levels"]:
                break
    assert held["n7"] == {} and held["n0"] == served.get("nodes/n0")["levels"]


def test_that_stream_is_opt_in():
    with serving() as served:
        answer = served.http.get("api/v1/level-changes")
    assert answer.status_code == 404 and "--level-changes" in json.loads(answer.text)["detail"]
