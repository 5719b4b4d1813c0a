"""Avro, Protobuf and JSON Schema: from Confluent's serializers, through a real registry."""

import base64
import json
import os
import random
import subprocess
import sys
import urllib.error
import urllib.request
import uuid
from datetime import UTC, datetime
from importlib import import_module

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from stream_comm.events.messages import encode
from stream_comm.events.options import FieldMap
from stream_comm.journal.brokers import Connection, RegistryAccess
from stream_comm_connectors.schemas.decoder import FramedDecoder
from stream_comm_connectors.schemas.registry import SchemaRegistry
from tests.connectors.kafka.servers import https_server
from tests.streams import clique
from tools.audit import check_once
from tools.local_kafka import UnavailableError
from tools.local_registry import LocalRegistry

pytestmark = pytest.mark.slow

NOON = datetime(2024, 5, 1, 12, tzinfo=UTC)
USER = {"type": "record", "name": "co.User", "fields": [{"name": "id", "type": "long"}]}
FOLLOW = [
    {"name": "user", "type": "co.User"},
    {"name": "friend", "type": ["null", {"type": "string", "logicalType": "uuid"}]},
    {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}},
]
ACT = {"name": "act", "type": {"type": "enum", "name": "Act", "symbols": ["ADD", "UNDO"]}}
USER_PROTO = 'syntax = "proto3"; package co; message User { int64 id = 1; }'
FEED_PROTO = """syntax = "proto3"; package co;
import "user.proto"; import "google/protobuf/timestamp.proto";
message Follow {
  enum Act { ADD = 0; UNDO = 1; }
  User user = 1; string friend_name = 2; google.protobuf.Timestamp at = 3; Act act = 4;
  double weight = 5;
}
message Lists {
  message Friends { int64 node = 1; repeated string neighbors = 2; bool replace = 3; }
}
"""
PATHS = {"source": "user.id", "target": "friend", "ts": "at", "op": "act"}
FIELDS = FieldMap(PATHS, remove_when=("undo",), fallbacks={"target": ("friendName",)})


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    try:
        local = LocalRegistry(tmp_path_factory.mktemp("registry"))
    except UnavailableError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    with local:
        yield local


@pytest.fixture(scope="module")
def client(registry):
    return SchemaRegistryClient({"url": registry.url})


def on_new_topic(serializer):
    context = SerializationContext(uuid.uuid4().hex, MessageField.VALUE)
    return lambda value: serializer(value, context)


def avro(client, fields, references=()):
    schema = json.dumps({"type": "record", "name": "co.Follow", "fields": fields})
    return on_new_topic(AvroSerializer(client, Schema(schema, "AVRO", list(references))))


@pytest.fixture(scope="module")
def follows(client):
    """The serializers of a schema that refers to another, and of its next version."""
    client.register_schema("user", Schema(json.dumps(USER), "AVRO"))
    user = [SchemaReference("co.User", "user", 1)]
    return avro(client, FOLLOW, user), avro(client, [ACT, *FOLLOW[::-1]], user)


@pytest.fixture(scope="module")
def protos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protos")
    (folder / "user.proto").write_text(USER_PROTO)
    (folder / "feed.proto").write_text(FEED_PROTO)
    command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--python_out=."]
    subprocess.run([*command, "user.proto", "feed.proto"], cwd=folder, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return import_module("feed_pb2")


def decoder_of(registry, fields=FIELDS):
    return FramedDecoder(
        fields, SchemaRegistry(RegistryAccess(registry.url), Connection(()), 0, False)
    )


def decoded(registry, messages, fields=FIELDS):
    batch, rejections, _ = decoder_of(registry, fields).decode(messages)
    return encode(batch), list(rejections.values())


def test_avro_with_a_reference_logical_types_and_a_later_version(registry, follows):
    friend = uuid.UUID(int=7)
    record = {"user": {"id": 0}, "friend": friend, "at": NOON}
    edge = {"source": "0", "target": str(friend), "ts": NOON.timestamp()}
    messages = [follows[0](record), None, follows[1](record | {"act": "UNDO"})]
    assert decoded(registry, messages) == ([edge, edge | {"op": "remove"}], [])


def test_avro_whose_top_is_a_union_of_references_or_an_array(registry, follows):
    user = [{"name": "co.User", "subject": "user", "version": 1}]
    union = registry.frame("union", '["string", "co.User"]', references=user)
    array = registry.frame("array", '{"type": "array", "items": "co.User"}', references=user)
    fields = FieldMap({"source": "id", "target": "id"})
    events, causes = decoded(registry, [union + b"\2\2", array + b"\4\4\6\0"], fields)
    assert ([it["source"] for it in events], causes) == (["1", "2", "3"], [])


@pytest.mark.parametrize("is_text", [False, True])
def test_protobuf_with_imports_nested_messages_and_unset_fields(registry, client, protos, is_text):
    follow = protos.Follow(user={"id": 0}, friend_name="bo", at=NOON)
    values = [
        follow,
        protos.Follow(user={"id": 5}, friend_name="bo", act="UNDO"),
        protos.Lists.Friends(node=0, neighbors=["x", "y"], replace=True),
        protos.Follow(friend_name="no user"),
    ]
    messages = [on_new_topic(ProtobufSerializer(type(it), client))(it) for it in values]
    if is_text:  # as Java's serializer registers it
        registry.frame("user-text", USER_PROTO, "PROTOBUF")
        user = [{"name": "user.proto", "subject": "user-text", "version": 1}]
        frame = registry.frame("feed-text", FEED_PROTO, "PROTOBUF", user)
        messages = [frame + message[5:] for message in messages]
    events, (cause,) = decoded(registry, messages)
    assert events == [
        {"source": "0", "target": "bo", "ts": NOON.timestamp()},
        {"op": "remove", "source": "5", "target": "bo"},
        {"node": "0", "neighbors": ["x", "y"], "replace": True},
    ]
    assert "the event has no 'user.id'" in cause
    assert "'friend_name'" in decoded(registry, messages[:1], FieldMap())[1][0]


def test_a_damaged_body_never_raises_and_never_touches_its_neighbours(
    registry, client, follows, protos
):
    record = {"user": {"id": 1}, "friend": uuid.UUID(int=7), "at": NOON, "act": "ADD"}
    follow = protos.Follow(user={"id": 1}, friend_name="bo", at=NOON)
    rng, decoder = random.Random(0), decoder_of(registry)
    for good in follows[1](record), on_new_topic(ProtobufSerializer(type(follow), client))(follow):
        (event,) = encode(decoder.decode([good]).batch)
        assert len(decoder.decode([good[:-1], good + b"\xff", good[:5]]).rejections) == 3
        for _ in range(300):
            at = rng.randrange(5, len(good))
            bad = good[:at] + rng.randbytes(rng.randrange(4)) + good[at + rng.randrange(3) :]
            batch = decoder.decode([good, bad, good]).batch
            assert len(batch) == 3 and encode(batch)[0] == encode(batch)[-1] == event


def test_bytes_that_only_look_framed_stop_nothing(registry):
    events, causes = decoded(
        registry, [bytes(9), b"\0" + b"\xff" * 8, b"\0\x7f\xff\xff\xff", b"\0"]
    )
    assert (events, len(causes)) == ([], 4)


def test_avro_that_nests_or_repeats_without_end_is_rejected(registry):
    def frame(kind):
        schema = {"type": "record", "name": "Link", "fields": [{"name": "next", "type": kind}]}
        return registry.frame(uuid.uuid4().hex, json.dumps(schema))

    deep = frame(["null", "Link"]) + b"\2" * 1_000_000 + b"\0"
    hollow = {"type": "record", "name": "Hollow", "fields": [{"name": "none", "type": "null"}]}
    arrays = (frame({"type": "array", "items": items}) for items in ("null", hollow))
    events, causes = decoded(registry, [deep, *(it + b"\xfe" * 8 + b"\1\0" for it in arrays)])
    assert (events, len(causes)) == ([], 3)


def test_a_date_out_of_range_in_another_field_rejects_nothing(registry, client):
    ends = [{"name": name, "type": "string"} for name in ("source", "target")]
    never = {"name": "expires", "type": ["null", FOLLOW[2]["type"]]}
    message = avro(client, [*ends, never])({"source": "a", "target": "b", "expires": 2**63 - 1})
    assert decoded(registry, [message], FieldMap()) == ([{"source": "a", "target": "b"}], [])


def test_the_service_reads_each_form_and_rejects_only_the_bad_messages(feed, registry, client):
    ends = [{"name": name, "type": "string"} for name in ("source", "target")]
    schema = json.dumps({"$schema": "http://json-schema.org/draft-07/schema#", "title": "Edge"})
    forms = avro(client, ends), on_new_topic(JSONSerializer(schema, client)), lambda event: event
    messages = [forms[n % 3](event) for n, event in enumerate(clique("a"))]
    feed.produce([])
    feed.send(b"\0\0\1\0\0", messages[0][:-1], *messages)
    feed.run("--schema-registry", registry.url)
    assert (feed.summary()["edges"], feed.summary()["rejected"]) == (10, 2)
    unknown, cut = (it["reason"] for it in feed.records("rejected"))
    assert "has no schema 65536" in unknown and "does not fit its Avro schema" in cut
    check_once(feed.address, feed.topic, feed.out)
    refusal = feed.run(status=1).err
    assert "accepted before are rejected now" in refusal and "give --schema-registry URL" in refusal
    assert len(feed.memberships()) == 5
    assert "give --schema-registry URL" in feed.run("--name", f"{feed.topic}-without").err


def test_a_login_tls_and_an_outage_reject_nothing(feed, broker, registry, client):
    outages = [3]

    def gateway(request):
        if request.headers["Authorization"] != f"Basic {base64.b64encode(b'me:s3cret').decode()}":
            return 401, {}
        outages[0] -= 1
        try:
            with urllib.request.urlopen(registry.url + request.path) as answer:
                return (200, json.load(answer)) if outages[0] < 0 else (503, {})
        except urllib.error.HTTPError as error:
            return error.code, {}

    serialize = avro(client, [{"name": name, "type": "string"} for name in ("source", "target")])
    feed.produce([])
    feed.send(*map(serialize, clique("a")))
    with https_server(gateway, broker.own_certificate) as url:
        login = "--schema-registry-user", "me", "--schema-registry-password", "s3cret"
        # A TLS file also switches TLS on for the brokers.
        trust = "--brokers", broker.certificate_address, "--tls-ca", broker.certificate
        trust += "--tls-cert", broker.client_certificate
        for flags, cause in (
            (("--schema-registry", url, *login), "CERTIFICATE_VERIFY_FAILED"),
            (("--schema-registry", url, *login, *trust, login[2], "s3cret?"), "HTTP status 401"),
            (("--schema-registry", registry.url + "/typo"), "Confluent's interface"),
        ):
            error = feed.run(*flags, status=1).err
            assert cause in error and "s3cret" not in error
        outcome = feed.run("--schema-registry", url, *login, *trust)
    assert "waiting for the schema registry" in outcome.err
    assert (feed.summary()["edges"], feed.records("rejected")) == (10, [])
    error = feed.run("--schema-registry", url, "--give-up-after", "1s", status=1).err
    assert "gave up" in error and "schema registry" in error
