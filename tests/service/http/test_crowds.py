"""No crowd of clients, and no client that has left, keeps the others out."""

import socket
import sqlite3
import threading
from contextlib import ExitStack, closing

import pytest

from stream_comm.service.history.past import Past
from stream_comm.service.http import api, server
from tests.service.http.serving import PATIENCE, clique, group, serving, two_groups
from tests.streams import wait_until

ENDLESS = "WITH RECURSIVE it(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM it) SELECT max(n) FROM it"


def asking(served, path):
    client = socket.create_connection(("127.0.0.1", served.http.base_url.port), PATIENCE)
    client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return client


def test_followers_are_limited_and_outlast_a_crowd_and_the_probes_get_in(monkeypatch):
    monkeypatch.setattr(api, "MOST_FOLLOWERS", 5)
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 8)
    with serving() as served, ExitStack() as stack:
        clients = [stack.enter_context(asking(served, "/api/v1/changes")) for _ in range(7)]
        statuses = [client.recv(12)[-3:] for client in clients]
        assert sorted(statuses) == [b"200"] * 5 + [b"503"] * 2
        for _ in range(20):
            assert stack.enter_context(asking(served, "/healthz")).recv(12) == b"HTTP/1.1 200"
        assert served.http.get("metrics").status_code == 200

        served.send(two_groups())
        for client in (
            it for it, status in zip(clients, statuses, strict=True) if status == b"200"
        ):
            with client.makefile("rb") as lines:
                assert b"event: membership\n" in lines
            client.close()
        wait_until(
            lambda: stack.enter_context(asking(served, "/api/v1/changes")).recv(12)[-3:] == b"200"
        )


def test_questions_whose_clients_have_left_are_stopped_or_never_begun(monkeypatch):
    begun, ended = [], threading.Semaphore(0)

    def endless(past, *_):
        begun.append(None)
        try:
            past.value(ENDLESS)
        finally:
            ended.release()

    monkeypatch.setattr(Past, "diff", endless)
    with serving() as served:
        served.send(two_groups())
        clients = [asking(served, "/api/v1/diff?from=seq:1") for _ in range(2)]
        wait_until(lambda: len(begun) == 2)
        clients += [asking(served, "/api/v1/diff?from=seq:1") for _ in range(60)]
        assert served.http.get("metrics").status_code == 200 and served.home("a0")
        for client in reversed(clients):
            client.close()
        assert ended.acquire(timeout=PATIENCE) and ended.acquire(timeout=PATIENCE)
        assert served.get("nodes/a0", at="now")["communities"]
    assert len(begun) == 2


@pytest.mark.slow
def test_a_locked_history_does_not_pass_an_old_moment_for_now(monkeypatch):
    with serving() as served:
        served.send(clique(group("a", 5), ts=100))
        then = served.get("nodes/a0", at="now")["seq"]
        real = served.history.past
        monkeypatch.setattr(served.history, "past", lambda seconds, stop: real(0.05, stop))
        with closing(sqlite3.connect(served.history.path)) as user:
            user.execute("BEGIN IMMEDIATE")
            served.send(clique(group("b", 5), ts=200))
            life = f"communities/{served.home('b0')}/life"
            for path in "map?at=now", "map?at=-1s", "diff?from=seq:1", "nodes/b0/history", life:
                assert served.http.get(f"api/v1/{path}").status_code == 503, path
            assert served.get("nodes/a0", at=f"seq:{then}")["communities"]
        wait_until(lambda: served.http.get("api/v1/nodes/b0?at=now").status_code == 200)
