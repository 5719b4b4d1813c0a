import json
import socket
import time
import tracemalloc
from contextlib import ExitStack, contextmanager
from itertools import count

import httpx2
import pytest

from stream_comm.service.http import feed
from tests.service.http.serving import clique, group, serving, two_groups


@contextmanager
def following(served, headers=None, **query):
    with served.http.stream("GET", "api/v1/changes", params=query, headers=headers) as answer:
        assert answer.headers["content-type"].startswith("text/event-stream")
        lines = answer.iter_lines()
        assert next(lines) == ":"
        yield records_of(lines)


def records_of(lines):
    fields = {}
    for line in lines:
        name, _, value = line.partition(": ")
        fields[name] = value
        if name == "data":
            record = json.loads(value)
            assert (fields["id"], fields["event"]) == (str(record["seq"]), record["type"])
            yield record


def up_to(records, seq):
    taken = [next(records)]
    while taken[-1]["seq"] < seq:
        taken.append(next(records))
    return taken


def test_a_client_gets_the_change_log_and_can_resume_anywhere(monkeypatch):
    monkeypatch.setattr(feed, "PIECE_BYTES", 300)
    with serving() as served:
        logged = []
        served.pipeline.add_observer(
            lambda turn: logged.extend(r for output in turn.outputs for r in output.changes)
        )
        with following(served) as records:
            served.send(two_groups())
            last = logged[-1]["seq"]
            assert up_to(records, last) == logged
        for at in (0, 7, 8):
            with following(served, {"Last-Event-ID": str(logged[at]["seq"])}, after=0) as records:
                assert up_to(records, last) == logged[at + 1 :]
        with following(served, type="community", after=logged[0]["seq"]) as records:
            assert [next(records), next(records)] == [r for r in logged if r["type"] == "community"]


def test_a_client_that_is_too_far_behind_is_told(served, monkeypatch):
    monkeypatch.setattr(feed, "PIECE_BYTES", 300)
    monkeypatch.setattr(feed, "BACKLOG_BYTES", 3000)
    start = served.get("status")["seq"]
    served.send(clique(group("c", 60)))
    with following(served, type="community", after=start) as records:
        assert next(records)["type"] == "community"  # memberships did not push it out
    for after, prefix in ((start, "d"), (10**9, "e")):
        with following(served, after=after) as records:
            assert next(records) == {"type": "gap", "seq": served.get("status")["seq"]}
            served.send(clique(group(prefix, 3)))
            assert next(records)["node"].startswith(prefix)


@pytest.mark.slow
def test_a_client_that_never_reads_holds_no_memory_and_stops_nothing(monkeypatch):
    monkeypatch.setattr(feed, "BACKLOG_BYTES", 1 << 20)
    names = (f"{number:0200}" for number in count())
    with socket.socket() as stalled, serving() as served:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", served.http.base_url.port))
        stalled.sendall(b"GET /api/v1/changes HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.1 200"

        def come_and_go(rounds):
            for _ in range(rounds):  # each gives about 600 kB of records
                edges = [{"source": next(names), "target": next(names)} for _ in range(500)]
                served.send(edges)
                served.send([{"op": "remove", **edge} for edge in edges])
                time.sleep(feed.POLL_SECONDS)

        come_and_go(10)  # fills the kernel's buffers
        tracemalloc.start()
        come_and_go(15)
        assert served.history.catch_up(60)  # it holds what it is taking in
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert held < 4 << 20


def test_the_stream_ends_when_the_service_does():
    with ExitStack() as client:
        with serving() as served:
            http = client.enter_context(httpx2.Client(base_url=served.address, trust_env=False))
            answer = client.enter_context(http.stream("GET", "api/v1/changes"))
            served.send(two_groups())
            last = served.get("status")["seq"]
        assert list(records_of(answer.iter_lines()))[-1]["seq"] == last
