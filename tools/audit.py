"""Read the output topics as any user would, and hold them to the promise."""

import csv
import json
import sqlite3
from collections import Counter, defaultdict
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

from kafka import KafkaConsumer, TopicPartition


def read_topic(address: str, topic: str) -> list[Any]:
    """Every committed message so far, by a plain consumer."""
    with KafkaConsumer(
        bootstrap_servers=address,
        isolation_level="read_committed",
        fetch_max_wait_ms=20,
    ) as consumer:
        places = [TopicPartition(topic, at) for at in consumer.partitions_for_topic(topic)]
        if not places:
            return []
        consumer.assign(places)
        consumer.seek_to_beginning()
        ends = consumer.end_offsets(places)
        messages = []
        while any(consumer.position(place) < ends[place] for place in places):
            for part in consumer.poll(50, 10_000).values():
                messages += part
    return messages


def read_records(address: str, topic: str) -> list[dict[str, Any]]:
    return [json.loads(message.value) for message in read_topic(address, topic) if message.value]


def fold(messages: list[Any]) -> dict[str, list[int]]:
    """Each node's community ids, home first."""
    latest = {message.key.decode(): message.value for message in messages}
    return {node: _ids(json.loads(value)) for node, value in latest.items() if value}


def final_edges(events: list[dict[str, Any]]) -> dict[frozenset[str], float]:
    """What is left of plain edge events, worked out with no help from the product."""
    weights: dict[frozenset[str], float] = {}
    for event in events:
        edge = frozenset((str(event["source"]), str(event["target"])))
        if event.get("op") == "remove":
            weights.pop(edge, None)
        else:
            weights[edge] = weights.get(edge, 0) + event.get("weight", 1)
    return weights


def check_memberships(address: str, name: str, out: Path) -> None:
    """The topic folds to the service's communities and homes, and no record says nothing new."""
    messages = read_topic(address, f"{name}.memberships")
    held: dict[bytes, object] = {}
    for message in messages:
        said = message.value and _meaning(json.loads(message.value))
        assert said != held.get(message.key), f"offset {message.offset} repeats what was known"
        held[message.key] = said
    seqs = [json.loads(message.value)["seq"] for message in messages if message.value]
    assert seqs == sorted(set(seqs)), "a seq came twice or out of order"

    own = defaultdict(list)
    with (out / "memberships.csv").open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            own[row["node"].removeprefix("'")].append(int(row["community"]))
    folded = {node: (ids[0], set(ids)) for node, ids in fold(messages).items()}
    assert folded == {node: (ids[0], set(ids)) for node, ids in own.items()}, "the fold differs"


def check_levels(address: str, topic: str, out: Path) -> list[tuple[str, Any]]:
    """The topic folds to levels.csv, and no record says nothing new. Returns its messages."""
    published = _keyed(read_topic(address, topic))
    held: dict[str, Any] = {}
    for node, record in published:
        assert (record and record["levels"]) != held.get(node), f"{node} is repeated"
        held[node] = record and record["levels"]
    seqs = [record["seq"] for _, record in published if record]
    assert seqs == sorted(set(seqs)), "a seq came twice or out of order"
    assert {node: ids for node, ids in held.items() if ids} == levels_in(out), "the fold differs"
    return published


def check_levels_once(address: str, topic: str, out: Path) -> None:
    """The topic holds each record of levels.jsonl once, and nothing else."""
    log = [json.loads(line) for line in (out / "levels.jsonl").read_bytes().splitlines()]
    assert [record["seq"] for record in log] == list(range(1, len(log) + 1))
    logged = [(record["node"], record if record["levels"] else None) for record in log]
    assert check_levels(address, topic, out) == logged, "levels differs from the log"


def check_history(state: Path, out: Path) -> int:
    """From where it begins, the history has just the log's memberships. Returns how many rows."""
    log = [json.loads(line) for line in (out / "changes.jsonl").read_bytes().splitlines()]
    with closing(sqlite3.connect(state / "history.sqlite")) as tables:
        (since,) = tables.execute("SELECT since FROM span").fetchone()
        query = "SELECT seq, node, community FROM memberships WHERE seq > ? ORDER BY seq, place"
        rows = tables.execute(query, [since]).fetchall()
        sizes = dict(tables.execute("SELECT id, size FROM communities WHERE size"))
    records = [it for it in log if it["type"] == "membership"]
    logged = [(it["seq"], it["node"], id_) for it in records for id_ in _ids(it) or [None]]
    assert rows == [it for it in logged if it[0] > since], "the history differs from the log"
    latest = {it["node"]: _ids(it) for it in records}
    assert sizes == Counter(chain(*latest.values())), "the history's sizes differ from the log"
    return len(rows)


def levels_in(out: Path) -> dict[str, dict[str, int]]:
    """Each node's id at each level, as in a `levels` record."""
    levels: dict[str, dict[str, int]] = defaultdict(dict)
    with (out / "levels.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            levels[row["node"].removeprefix("'")][row["level"]] = int(row["community"])
    return levels


def check_once(address: str, name: str, out: Path) -> int:
    """The topics hold each record of the change log once, and nothing else. Returns how many."""
    check_memberships(address, name, out)
    log = [json.loads(line) for line in (out / "changes.jsonl").read_bytes().splitlines()]
    seqs = [record["seq"] for record in log]
    assert seqs == list(range(seqs[0], seqs[0] + len(log))), "the change log skips or repeats"
    for kind, topic in ("community", "communities"), ("quality", "quality"):
        logged = [record for record in log if record["type"] == kind]
        assert read_records(address, f"{name}.{topic}") == logged, f"{topic} differs from the log"
    published = _keyed(read_topic(address, f"{name}.memberships"))
    changes = [record for record in log if record["type"] == "membership"]
    logged = [(record["node"], record if record["communities"] else None) for record in changes]
    assert published == logged, "memberships differs from the log"
    return len(log)


def _keyed(messages: list[Any]) -> list[tuple[str, Any]]:
    return [(it.key.decode(), it.value and json.loads(it.value)) for it in messages]


def _ids(record: dict[str, Any]) -> list[int]:
    return [community["id"] for community in record["communities"]]


def _meaning(record: dict[str, Any]) -> object:
    labels = {community["id"]: community.get("label") for community in record["communities"]}
    return _ids(record)[0], labels
