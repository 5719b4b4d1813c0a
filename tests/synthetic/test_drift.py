import json

import networkx as nx
import pytest

from stream_comm.events.batch import Kind
from stream_comm.events.texts import unpack
from stream_comm.support.errors import InputError
from stream_comm.synthetic.drift import CHANGES, SHAPE, drift


@pytest.fixture(scope="module")
def stream():
    return drift(story=CHANGES * 2, seed=1)


def test_each_phase_ends_with_a_graph_of_its_truth(stream):
    events = [json.loads(line) for line in stream.json_lines()]
    graph = nx.Graph()
    for phase in stream.phases:
        for event in events[phase.start : phase.end]:
            edge = event["source"], event["target"]
            assert graph.has_edge(*edge) == (event["op"] == "remove")
            (graph.remove_edge if event["op"] == "remove" else graph.add_edge)(*edge)
        graph.remove_nodes_from(list(nx.isolates(graph)))
        assert set(graph) == set(phase.truth.names)
        assert 2 * graph.size() / len(graph) == pytest.approx(SHAPE.degree, rel=0.03)
        inside = set()
        for members in phase.truth.communities().values():
            community = graph.subgraph(members)
            assert 2 * community.size() / len(members) > 0.65 * SHAPE.degree
            inside |= set(map(frozenset, community.edges))
        assert 1 - len(inside) / graph.size() == pytest.approx(SHAPE.mixing, abs=0.015)
    assert phase.end == len(events)


def test_each_phase_changes_what_it_says_and_nothing_else(stream):
    truths = [
        {id_: set(members) for id_, members in phase.truth.communities().items()}
        for phase in stream.phases
    ]
    for was, now, phase in zip(truths, truths[1:], stream.phases[1:], strict=False):
        assert {id_ for id_ in was | now if was.get(id_) != now.get(id_)} == set(phase.communities)
        match phase.change, phase.communities:
            case "merge", (kept, gone):
                assert (now[kept], now.get(gone)) == (was[kept] | was[gone], None)
            case "split", (kept, part):
                assert now[kept] == was[kept] - now[part]
                assert len(now[kept]) > len(now[part]) > 0.4 * len(was[kept])
            case "birth", (born,):
                assert all(now[born].isdisjoint(members) for members in was.values())
            case "death", (dead,):
                assert dead not in now
            case other:
                assert other == ("steady", ())


def test_a_batch_holds_the_same_events_as_the_lines(stream):
    start = stream.phases[1].start
    events = [json.loads(line) for line in stream.json_lines()][start : start + 500]
    batch = stream.batch(start, start + 500)
    assert unpack(batch.names) == [event[end] for event in events for end in ("source", "target")]
    assert batch.time.tolist() == [event["ts"] for event in events]
    assert (batch.kind == Kind.REMOVE_EDGE).tolist() == [e["op"] == "remove" for e in events]


@pytest.mark.parametrize("story", [["grow"], ["death"] * 100])
def test_a_story_that_cannot_be_told_is_refused(story):
    with pytest.raises(InputError, match="story"):
        drift(story=story)
