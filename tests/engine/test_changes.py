import json

from stream_comm.engine.changes import records
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.events.texts import pack_bytes, unpack_bytes
from tests.engine.graphs import clique, group, of_type


def core_with_two_cliques():
    core = Core(Settings())
    core.pin({"a0": ["first"]})
    edges = clique([*group("a", 7), "x"]) + clique([*group("b", 6), "x"])
    return core, [core.apply(as_batch(edges)), core.resolve(final=True)]


def test_every_outlet_shares_one_encoding(monkeypatch):
    encode, calls = records.encode, []
    monkeypatch.setattr(records, "encode", lambda *it: calls.append(1) or encode(*it))
    _, (_, changes) = core_with_two_cliques()
    assert not calls
    lines = changes.json_lines().splitlines()
    messages = [line.rstrip() for line in unpack_bytes(changes.membership_messages().lines)]
    assert lines == messages + changes.community_json + changes.quality_json
    assert list(changes) == list(map(json.loads, lines))
    assert list(changes.with_quality_fields(more=1))[-1] == json.loads(lines[-1]) | {"more": 1}
    assert len(calls) == 1 and messages and changes.community_json


def test_a_node_is_restated_as_it_was_published_and_an_unknown_one_as_gone():
    core, published = core_with_two_cliques()
    log = of_type([record for changes in published for record in changes], "membership")
    first_seq, last = core.next_seq, {record["node"]: record for record in log}
    restated = core.restate(pack_bytes([b"\xff\n", b"x"]), pack_bytes([]), [], None)
    names, lines, is_present = restated.membership_messages()
    assert unpack_bytes(names) == [b"\xff\n", b"x"] and is_present.tolist() == [False, True]
    assert len(last["x"]["communities"]) == 2
    assert json.loads(unpack_bytes(lines)[1]) == last["x"] | {"seq": first_seq + 1}
    assert core.next_seq == first_seq + 2
