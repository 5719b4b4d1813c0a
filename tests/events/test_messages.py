import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_comm.events import json_text, messages, records
from stream_comm.events.batch import Kind
from stream_comm.events.columns import from_events
from stream_comm.events.limits import MAX_ID_BYTES, MAX_NESTING
from stream_comm.events.messages import decode_messages, encode
from stream_comm.events.options import FieldMap
from stream_comm.events.records import parse_record, parse_records
from stream_comm.events.texts import unpack
from stream_comm.support.errors import InputError
from stream_comm.support.wording import with_flags

EDGE = {"source": "a", "target": "b"}


def decoded(*events, fields=None):
    return decode_messages([json.dumps(event).encode() for event in events], fields)


def test_the_five_forms_as_columns():
    batch, rejections, _ = decoded(
        {**EDGE, "weight": 2.5, "ts": 1700000000},
        {"op": "remove", **EDGE},
        {"node": "a", "neighbors": ["b", "c"]},
        {"node": "a", "neighbours": {"d": 3}, "replace": True},
        {"op": "remove", "node": "a"},
        {"op": "seed", "node": "a", "labels": ["physics"]},
    )
    assert not rejections
    assert batch.kind.tolist() == [0, 1, 2, 3, 4, 5]
    assert batch.first_name.tolist() == [0, 2, 4, 7, 9, 10, 12]
    assert unpack(batch.names) == [*"abababcadaa", "physics"]
    assert batch.weight[[1, 5, 6, 8]].tolist() == [2.5, 1, 1, 3]
    assert batch.time[0] == 1700000000
    assert np.isnan(batch.time[1:]).all()


@pytest.mark.parametrize(
    ("event", "meaning"),
    [
        ({"source": 7, "target": "007"}, {"source": "7", "target": "007"}),
        ({"source": 7.0, "target": -(2**70)}, {"source": "7", "target": str(-(2**70))}),
        ({"source": "Zoe\u0308", "target": " b "}, {"source": "Zo\u00eb", "target": " b "}),
        ({**EDGE, "op": "ADD", "weight": None, "ts": None, "colour": [{}]}, EDGE),
        ({**EDGE, "weight": "2.5"}, {**EDGE, "weight": 2.5}),
        ({**EDGE, "ts": "1970-01-02"}, {**EDGE, "ts": 86400}),
        ({**EDGE, "ts": "1970-01-01T02:00:00.5+01:00"}, {**EDGE, "ts": 3600.5}),
        ({**EDGE, "ts": -5}, {**EDGE, "ts": -5}),
        ({**EDGE, "op": "remove", "weight": 0}, {"op": "remove", **EDGE}),
        ({"node": 1, "neighbors": [2], "weight": 4}, {"node": "1", "neighbors": {"2": 4}}),
        ({"node": "a", "neighbors": [], "replace": True},) * 2,
        ({"op": "seed", "node": "a", "labels": []},) * 2,
        (
            {"op": "seed", "node": "a", "labels": [1, "1"]},
            {"op": "seed", "node": "a", "labels": ["1"]},
        ),
    ],
)
def test_meaning(event, meaning):
    assert encode(decoded(event).batch) == [meaning]


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({**EDGE, "source": ""}, "source is empty"),
        ({**EDGE, "target": "a\tb"}, "control character"),
        ({**EDGE, "target": "a\x85"}, "control character"),
        ({**EDGE, "target": "é" * (MAX_ID_BYTES // 2 + 1)}, "longer than 4,096 bytes"),
        ({**EDGE, "source": True}, "neither text nor"),
        ({**EDGE, "source": 1.5}, "neither text nor"),
        ({**EDGE, "source": 1e20}, "exact whole number"),
        ({"source": "a"}, "--field target="),
        ({**EDGE, "node": "c"}, "not all three"),
        ({**EDGE, "weight": 0}, "not positive"),
        ({**EDGE, "weight": -1}, "not positive"),
        ({**EDGE, "weight": 1e31}, "outside"),
        ({**EDGE, "weight": 1e-31}, "outside"),
        ({**EDGE, "weight": 10**400}, "outside"),
        ({**EDGE, "weight": True}, "not a number"),
        ({**EDGE, "weight": float("nan")}, "NaN"),
        ({**EDGE, "ts": 1700000000000}, "in milliseconds, say --time-format ms"),
        ({**EDGE, "ts": "yesterday"}, "ISO 8601"),
        ({**EDGE, "op": "unfollow"}, "op 'unfollow' is unknown"),
        ({"node": "a"}, "needs"),
        ({"node": "a", "neighbors": "bc"}, "a list or an object"),
        ({"node": "a", "neighbors": ["b", None]}, "neighbor is missing"),
        ({"node": "a", "neighbors": {"b": -1}}, "not positive"),
        ({"node": "a", "neighbors": [], "replace": "no"}, "true or false"),
        ({"op": "remove", "node": "a", "neighbors": ["b"]}, "whole node"),
        ({"op": "seed", "node": "a", "labels": "physics"}, "are a list"),
        ({"op": "seed", "node": "a", "labels": list(range(17))}, "at most 16"),
        ("text", "a JSON object"),
    ],
)
def test_a_bad_event_is_rejected_alone(event, cause):
    batch, rejections, _ = decoded(EDGE, event, EDGE)
    assert list(rejections) == [1]
    assert cause in with_flags(rejections[1])
    assert batch.kind[1] == Kind.REJECTED
    assert encode(batch) == [EDGE, EDGE]


def test_each_event_knows_its_message():
    edge = json.dumps(EDGE).encode()
    result = decode_messages(
        [b"[%b,7,%b]" % (edge, edge), None, b"[]", b"{", b"\xff", b"\xef\xbb\xbf" + edge]
    )
    assert result.message.tolist() == [0, 0, 0, 3, 4, 5]
    assert list(result.rejections) == [1, 3, 4]
    assert "not UTF-8" in result.rejections[4]
    assert len(decode_messages([]).batch) == 0


def test_nesting_is_limited_but_brackets_in_text_are_not():
    def nested(depth):
        return {**EDGE, "extra": json.loads("[" * (depth - 1) + "]" * (depth - 1))}

    result = decoded(nested(MAX_NESTING), nested(MAX_NESTING + 1), {**EDGE, "x": '"' + "[" * 99})
    assert result.rejections == {1: "the JSON is nested more than 64 deep"}


def test_sizes_are_limited(monkeypatch):
    for module in messages, json_text:
        monkeypatch.setattr(module, "MAX_MESSAGE_BYTES", 200)
    monkeypatch.setattr(messages, "MAX_MESSAGE_EVENTS", 2)
    monkeypatch.setattr(records, "MAX_NEIGHBORS", 2)
    causes = decoded({**EDGE, "x": "x" * 200}, [EDGE] * 3, {"node": 0, "neighbors": [1, 2, 3]})[1]
    assert "longer than" in causes[0]
    assert "events in one message" in causes[1]
    assert "more than 2 neighbors" in causes[2]


def test_a_feed_of_follows_needs_no_converter():
    paths = {"source": "actor.id", "target": "objects.0.id", "op": "verb", "ts": "at.ms"}
    feed = [
        {"actor": {"id": 1}, "objects": [{"id": 2}], "verb": verb, "at.ms": 1500}
        for verb in ("follow", "Unfollow", "block")
    ]
    follow = {"source": "1", "target": "2", "ts": 1.5}
    lenient = decoded(*feed, fields=FieldMap(paths, ("unfollow",), time_format="ms"))
    assert encode(lenient.batch) == [follow, {"op": "remove", **follow}, follow]
    strict = decoded(*feed, fields=FieldMap(paths, ("unfollow",), ("follow",)))
    assert list(strict.rejections) == [2]


def test_a_flag_can_mean_removal_and_a_field_can_be_ignored():
    fields = FieldMap({"op": "deleted", "node": ""}, ("true",))
    events = [{**EDGE, "node": "host-1", "deleted": value} for value in (True, False, None)]
    assert decoded(*events, fields=fields).batch.kind.tolist() == [1, 0, 0]


@pytest.mark.parametrize("bad", [{"paths": {"colour": "c"}}, {"time_format": "%Q"}])
def test_a_bad_field_map_is_refused(bad):
    with pytest.raises(InputError) as refusal:
        FieldMap(**bad)
    assert with_flags(refusal.value.message).startswith("--")


ids = st.text("ab7é\u0301\x00\x9f字", max_size=3) | st.integers(-2, 2)
numbers = st.floats() | st.integers() | st.sampled_from([1, 2.5, "3", "2024-01-31", 1e-30, 1e11])
anything = (
    st.none() | st.booleans() | ids | numbers | st.lists(ids) | st.dictionaries(st.text(), ids)
)
events = st.fixed_dictionaries(
    {"source": ids, "target": ids},
    optional={"weight": numbers, "ts": numbers, "op": st.sampled_from(["add", "remove"])},
) | st.dictionaries(
    st.sampled_from(["source", "target", "weight", "ts", "op", "node", "neighbors", "labels"]),
    anything | st.just("seed"),
)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(events, max_size=6))
def test_the_fast_path_gives_what_the_slow_path_gives(some):
    fast = parse_records(some, FieldMap())
    exact = from_events(range(len(some)), lambda row: parse_record(some[row], FieldMap()))
    assert fast.rejections == exact.rejections
    assert encode(fast.batch) == encode(exact.batch)
    assert encode(decoded(encode(fast.batch)).batch) == encode(fast.batch)


SCALARS = st.sampled_from([None, "a", "", "é", "add", "del", "2024-01-01", 7, -1, 2.5, 10**30])


@settings(derandomize=True, deadline=None)
@given(
    st.lists(
        st.dictionaries(st.sampled_from(["source", "to", "weight", "ts", "op"]), SCALARS),
        min_size=1,
    )
)
def test_edges_decoded_as_structs_are_read_as_dicts_are(events):
    fields = FieldMap({"target": "to"})
    events = [{"source": "x", "to": "y"} | event for event in events] + events
    texts = [json.dumps(events[0]).encode(), json.dumps(events[1:]).encode()]
    assert messages._decode_as_edges(texts, fields) is not None
    batch, rejections, origins = decode_messages(texts, fields)
    usual, usual_rejections = parse_records(events, fields)
    assert (encode(batch), rejections) == (encode(usual), usual_rejections)
    assert origins.tolist() == [0] + [1] * (len(events) - 1)
