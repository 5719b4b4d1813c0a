"""Edge events as Avro and Protobuf messages, as a company's producers would send them."""

import json
from collections.abc import Callable
from contextlib import closing
from io import BytesIO

import fastavro
from google.protobuf import message_factory

from stream_comm.journal.brokers import Connection
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.outgoing import outgoing
from stream_comm_connectors.kafka.writer import BATCH_BYTES, Writer
from stream_comm_connectors.schemas.descriptors import file_descriptor
from stream_comm_connectors.schemas.registry import Schema
from tools.local_registry import LocalRegistry

Serializer = Callable[[dict], bytes]

ENDS = [{"name": name, "type": "string"} for name in ("source", "target")]
OP_AND_TIME = [
    {"name": "op", "type": ["null", "string"], "default": None},
    {"name": "ts", "type": ["null", "double"], "default": None},
]
PROTO = 'syntax = "proto3"; message Edge { string source = 1; string target = 2; }'


def avro_serializer(registry: LocalRegistry, fields: list[dict] = ENDS) -> Serializer:
    edge = {"type": "record", "name": "Edge", "fields": fields}
    frame, schema = registry.frame("avro", json.dumps(edge)), fastavro.parse_schema(edge)

    def serialize(event: dict) -> bytes:
        fastavro.schemaless_writer(body := BytesIO(), schema, event)
        return frame + body.getvalue()

    return serialize


def protobuf_serializer(registry: LocalRegistry) -> Serializer:
    frame = registry.frame("protobuf", PROTO, "PROTOBUF") + b"\0"
    file = file_descriptor(Schema("PROTOBUF", PROTO, {}))
    edge = message_factory.GetMessageClass(file.message_types_by_name["Edge"])
    return lambda event: frame + edge(**event).SerializeToString()


def json_serializer(registry: LocalRegistry) -> Serializer:
    frame = registry.frame("json", '{"$schema": "http://json-schema.org/draft-07/schema#"}', "JSON")
    return lambda event: frame + json.dumps(event, separators=(",", ":")).encode()


def send(address: str, topic: str, messages: list[bytes], partitions: int) -> None:
    """Deal the messages out to the partitions in turn."""
    with closing(KafkaCluster(Connection((address,)), 120)) as cluster:
        found = topics.ensure(cluster, topic, partitions, {})
        writer = cluster.retrying(lambda: Writer(cluster, BATCH_BYTES))
        for partition in range(min(partitions, len(messages))):
            own = [(None, message) for message in messages[partition::partitions]]
            writer.send_to(found, partition, outgoing(own))
        writer.confirm(120)
        writer.producer.abandon()
